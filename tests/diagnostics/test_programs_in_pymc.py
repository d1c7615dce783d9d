"""PyMC's ways to write one mixture, each held against the density as SciPy gives it."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import exactcheck
from exactcheck import Model, Program
from exactcheck.core.errors import InputError
from exactcheck.programs.anatomy import anatomy_of
from exactcheck.programs.program import points_of, values
from exactcheck.samplers.run import as_arviz

pytestmark = pytest.mark.filterwarnings("ignore")
jax = pytest.importorskip("jax")
pm = pytest.importorskip("pymc")

Y = np.array([-2.1, -1.7, -1.2, -0.9, -1.5, -0.2, 0.4, 1.1, 1.6, 2.2, 1.9, 2.8])


def labelled(w, mean):
    pm.Normal("y", mean[pm.Categorical("z", w, size=len(Y))], observed=Y)


def by_hand(w, mean):
    terms = pm.math.log(w) + pm.logp(pm.Normal.dist(mean), Y[:, None])
    pm.Potential("y", pm.math.logsumexp(terms, axis=1).sum())


WAYS = {
    "NormalMixture": lambda w, mean: pm.NormalMixture("y", w, mean, observed=Y),
    "a list": lambda w, mean: pm.Mixture(
        "y", w, [pm.Normal.dist(mean[0]), pm.Normal.dist(mean[1])], observed=Y
    ),
    "labels": labelled,
    "a potential": by_hand,
}


def written(way, **options):
    with pm.Model() as model:
        way(pm.Dirichlet("w", np.full(2, 2.0)), pm.Normal("mean", 0, 3, size=2, **options))
    return model


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_same_terms(way):
    program = Program.from_pymc(written(WAYS[way]))
    point = points_of(program, {"w": np.array([[0.3, 0.7]]), "mean": np.array([[-1.0, 2.0]])})
    expected = np.log([0.3, 0.7]) + stats.norm.logpdf(Y[:, None], [-1, 2])
    assert values(program, point).terms[0] == pytest.approx(expected, abs=1e-12)
    assert not jax.config.jax_enable_x64


def test_an_ordering_leaves_the_posterior_of_the_partition_as_it_was():
    ordered = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 1]}
    drawn = exactcheck.sample(written(WAYS["NormalMixture"], **ordered))
    assert (drawn.posterior["mean"].diff("mean_dim_0") > 0).all()

    spec = Model(Y, "finite:components=2,gamma=2", "normal:sigma0=3")
    fit = {name: drawn.posterior[name].values for name in ("w", "mean")}
    result = exactcheck.check(fit, spec, parameters={"weights": "w", "mean": "mean"})
    assert (result.accuracy, result.run_error < 0.04) == ("accurate", True)


def test_sticks_that_are_scaled_to_sum_to_one_are_seen_as_weights():
    with pm.Model() as model:
        v = pm.Beta("v", 1, pm.Gamma("alpha", 1, 1), size=6)
        raw = v * pm.math.concatenate([[1.0], (1 - v).cumprod()[:-1]])
        pm.NormalMixture("y", raw / raw.sum(), pm.Normal("mean", size=6), observed=Y)
    point = np.r_[0, np.full(6, 5.0), np.linspace(-1, 1, 6)]
    anatomy = anatomy_of(Program.from_pymc(model), point)
    assert anatomy.of_weights.tolist() == [1, 2, 3, 4, 5, 6]
    assert (anatomy.hyperparameters.tolist(), anatomy.kinds.tolist()) == ([0], [0] * 6)


def test_a_fit_of_other_data_is_refused():
    draws = {"w": np.full((1, 20, 2), 0.5), "mean": np.zeros((1, 20, 2))}
    posterior = xr.Dataset({name: (("chain", "draw", "slot"), x) for name, x in draws.items()})
    fit = as_arviz({"posterior": posterior, "observed_data": xr.Dataset({"y": ("item", Y + 1)})})
    with pytest.raises(InputError, match="other values of `y`"):
        exactcheck.check(fit, written(WAYS["NormalMixture"]))
