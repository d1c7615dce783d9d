"""Programs in NumPyro, held against the oracle's answer for the same model as a spec.

Each verdict here has the default false-alarm rate of 0.001.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gallery
import numpy as np
import pytest
from scipy import stats

import exactcheck
from exactcheck import Model, Program, exact_posterior
from exactcheck.core.errors import InputError
from exactcheck.diagnostics import UntrustedWarning, load_reference, reference_run, save_reference
from exactcheck.programs.anatomy import anatomy_of
from exactcheck.programs.program import gradient, named, points_of, values
from exactcheck.programs.rounding import lost_to_rounding
from exactcheck.programs.space import Space

numpyro = pytest.importorskip("numpyro")

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpyro.distributions as dist  # noqa: E402

import programs  # noqa: E402

Y = np.array([-2.1, -1.7, -1.2, -0.9, -1.5, -0.2, 0.4, 1.1, 1.6, 2.2, 1.9, 2.8])
SPEC = Model(Y, *programs.TWO_NORMALS)
STORED = Path(__file__).parents[1] / "release/stored"


@pytest.fixture(scope="module")
def program():
    return Program.from_numpyro(programs.two_normals, Y)


@pytest.fixture(scope="module")
def reference(program):
    return reference_run(program, mcse=0.005)


@pytest.fixture(scope="module")
def right():
    """By our sampler for specs, which shares nothing with the one for programs."""
    drawn = exactcheck.sample(SPEC, draws=2000).posterior
    return {
        "w": drawn["weights"].values,
        "mean": drawn["mean"].values[..., 0],
        "sd": drawn["sd"].values[..., 0],
    }


def test_the_terms_and_the_density_are_the_programs_in_double_precision(program):
    draw = {"w": [0.3, 0.7], "mean": [-1.0, 2.0], "sd": [0.5, 1.5]}
    point = points_of(program, {name: np.array([x]) for name, x in draw.items()})
    terms = np.log(draw["w"]) + stats.norm.logpdf(Y[:, None], draw["mean"], draw["sd"])
    prior = stats.beta.logpdf(0.3, 2, 2) + stats.norm.logpdf(draw["mean"], 0, 3).sum()
    prior += stats.lognorm.logpdf(draw["sd"], 0.5).sum()
    jacobian = np.log(0.3 * 0.7 * 0.5 * 1.5)

    found = values(program, point)
    assert found.terms[0] == pytest.approx(terms, abs=1e-12)
    expected = prior + jacobian + np.logaddexp(*terms.T).sum()
    assert found.log_density[0] == pytest.approx(expected, abs=1e-11)
    assert named(program, point)["sd"][0] == pytest.approx(draw["sd"], abs=1e-14)
    assert not jax.config.jax_enable_x64


def test_labels_that_are_sampled_give_the_density_of_the_summed_program(program):
    def labelled(y):
        w = numpyro.sample("w", dist.Dirichlet(np.full(2, 2.0)))
        mean = numpyro.sample("mean", dist.Normal(0, 3).expand([2]))
        sd = numpyro.sample("sd", dist.LogNormal(0, 0.5).expand([2]))
        with numpyro.plate("item", len(y)):
            z = numpyro.sample("z", dist.Categorical(w))
            numpyro.sample("y", dist.Normal(mean[z], sd[z]), obs=y)

    points = np.random.default_rng(0).normal(size=(3, 5))
    found, expected = (gradient(x, points) for x in (Program.from_numpyro(labelled, Y), program))
    assert np.column_stack(found) == pytest.approx(np.column_stack(expected), abs=1e-9)


def test_the_users_own_fits_in_single_precision_work_before_and_after():
    y = Y + 0.5
    programs.nuts(programs.two_normals, [y], 0, draws=2)
    found = gradient(Program.from_numpyro(programs.two_normals, y), np.zeros((1, 5)))[0]
    prior = np.log(1.5 * 0.25) + 2 * stats.norm.logpdf(0, 0, [3, 0.5]).sum()
    assert found[0] == pytest.approx(prior + stats.norm.logpdf(y).sum(), abs=1e-11)
    assert programs.nuts(programs.two_normals, [y], 0, draws=2)[0]["w"].dtype == np.float32


def test_the_reference_errs_as_its_standard_errors_say(program):
    """The bounds on the mean square hold 999 times in 1,000, and half the errors would give 4."""
    exact, squares = exactcheck.exact_posterior(SPEC), []
    for seed in range(6):
        found = reference_run(program, mcse=1, seed=seed)
        errors = np.array(found.to_dict()["cooccurrence_mcse"])
        pairs = [0, 5, 6, 7, 2], [1, 6, 11, 10, 9]
        assert found.mixed
        squares += list(((found.cooccurrence - exact.cooccurrence)[pairs] / errors[pairs]) ** 2)
    assert 0.2 < np.mean(squares) < 2.6


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Model(Y, "finite:components=4,gamma=0.3", "normal:sigma=0.6,sigma0=3"),
        Model(Y, "dp:theta~gamma(4,6)", "normal:sigma=0.6,sigma0=3"),
    ],
    ids=["empty slots", "sticks"],
)
def test_slots_that_come_and_go_are_weighed(model):
    reference, error = programs.against_oracle(model, seed=0, mcse=0.008)
    assert reference.mixed
    assert error < 4 * reference.largest_mcse + 0.003


@pytest.mark.slow
def test_a_mode_of_many_tight_clusters_is_never_missed_in_silence():
    model = gallery.CASES["fine partitions: pairs, σ random"]()
    reference, error = programs.against_oracle(model, seed=0, sweeps=16_000)
    assert error < 0.05 or not reference.mixed


def test_a_right_run_is_accurate_and_passes(reference, right):
    result = exactcheck.check(right, reference)
    assert (result.accuracy, result.verdict) == ("accurate", "pass")
    assert result.run_error < 0.03


@pytest.mark.parametrize(
    "fault", [{"widening": 1.2}, {"jacobian": False}], ids=["a wider sd", "no Jacobian"]
)
def test_a_sampler_of_another_density_fails(reference, fault):
    (fit,) = programs.nuts(lambda y: programs.two_normals(y, **fault), [Y], 0, draws=1500)
    assert exactcheck.check(fit, reference).verdict == "fail"


@pytest.mark.slow
def test_variational_draws_fail(reference):
    """Until they are declared independent, they could be a slow right chain that was shuffled."""
    fit = programs.advi(programs.two_normals, [Y], 0)
    undeclared = exactcheck.check(fit, reference)
    assert (undeclared.accuracy, undeclared.verdict) == ("inaccurate", "inconclusive")
    assert "independent=True" in undeclared.next_step
    assert exactcheck.check(fit, reference, independent=True).verdict == "fail"


def test_narrow_intervals_are_inaccurate_under_the_programs_own_name(reference, right):
    narrow = right | {"sd": 0.8 * right["sd"].mean(axis=(0, 1)) + 0.2 * right["sd"]}
    result = exactcheck.check(narrow, reference)
    assert result.accuracy == "inaccurate"
    assert "`sd`" in " ".join(result.accuracy_reasons)


def test_a_saved_log_density_tells_whether_this_program_ran(program, reference, right):
    w, mean, sd = (right[name] for name in ("w", "mean", "sd"))

    def density(sigma0):
        terms = np.log(w[..., None, :]) + stats.norm.logpdf(
            Y[:, None], mean[..., None, :], sd[..., None, :]
        )
        each = (
            2 * np.log(w)
            + stats.norm.logpdf(mean, 0, sigma0)
            + stats.norm.logpdf(np.log(sd), 0, 0.5)
        )
        return np.logaddexp.reduce(terms, axis=-1).sum(axis=-1) + each.sum(axis=-1)

    words = [exactcheck.check(right | {"lp__": density(x)}, reference).model_match for x in (3, 2)]
    assert words == ["same", "different"]
    rounded = Program.from_numpyro(programs.two_normals, Y.astype(np.float32))
    result = exactcheck.check(right | {"lp__": density(3)}, rounded, reference_sweeps=1)
    assert result.model_match == "same"


def test_draws_that_lost_their_digits_at_a_bound_do_not_fail():
    """A stick of Beta(1, 0.1) is stored as 1 in a quarter of the draws, at six digits."""

    def sticks(y):
        v = numpyro.sample("v", dist.Beta(1, 0.1))
        parts = dist.Normal(jnp.array([0.0, 0.0]), 1.0)
        weights = dist.Categorical(jnp.array([v, 1 - v]))
        numpyro.sample("y", dist.MixtureSameFamily(weights, parts), obs=y)

    fit = {"v": np.random.default_rng(0).beta(1, 0.1, (4, 2000)).round(6)}
    assert exactcheck.check(fit, Program.from_numpyro(sticks, Y[:4])).verdict != "fail"


def test_sample_gives_the_programs_variables_with_slots_matched(program, right):
    drawn = exactcheck.sample(program, draws=500).posterior
    assert drawn.attrs["trusted"]
    for name, expected in right.items():
        ours, theirs = (x.mean(axis=(0, 1)) for x in (drawn[name].values, expected))
        order = [np.argsort(x["mean"].mean(axis=(0, 1))) for x in (drawn, right)]
        assert ours[order[0]] == pytest.approx(theirs[order[1]], abs=0.15)


def test_sample_says_so_if_its_chains_had_no_time_to_mix():
    model = Model(Y, "dp:theta=0.3", "normal:sigma=0.3,sigma0=100")
    with pytest.warns(UntrustedWarning, match="NOT to be trusted"):
        drawn = exactcheck.sample(programs.twin(model), draws=100, reference_sweeps=100)
    assert not drawn.posterior.attrs["trusted"]


@pytest.mark.slow
def test_other_processes_give_the_same_reference(program):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        elsewhere = reference_run(program, mcse=1, executor=pool)
    here = reference_run(program, mcse=1)
    assert elsewhere.cooccurrence == pytest.approx(here.cooccurrence, abs=0.04)


def test_a_saved_reference_opens_for_its_own_program_alone(program, reference, tmp_path):
    save_reference(reference, tmp_path / "r.json")
    assert load_reference(tmp_path / "r.json", program).to_dict() == reference.to_dict()
    for other in (Program.from_numpyro(programs.two_normals, Y, 1.1), SPEC):
        with pytest.raises(InputError, match="another program or other data"):
            load_reference(tmp_path / "r.json", other)


def test_a_saved_reference_of_version_3_still_opens(program):
    saved = load_reference(STORED / "reference-3.json.xz", program)
    exact = exactcheck.exact_posterior(SPEC)
    assert saved.cooccurrence == pytest.approx(exact.cooccurrence, abs=0.03)


def test_the_commands_check_rank_and_sample_a_program(cli, right):
    Path("model.py").write_text(
        "import numpy, programs, exactcheck\n"
        "def build():\n"
        "    return exactcheck.Program.from_numpyro(programs.two_normals, "
        f"numpy.array({Y.tolist()}))\n"
    )
    np.savez("a.npz", **right)
    np.savez("b.npz", share=right["w"], mean=right["mean"] + 0.5, sd=right["sd"])
    model = "--model model.py:build"

    saving = "--save-reference r.json --save-starts s.json --report page.html"
    assert cli(f"check a.npz {model} {saving} --json").json["accuracy"] == "accurate"
    assert json.loads(Path("s.json").read_text())[0].keys() == right.keys()
    assert "NumPyro program" in Path("page.html").read_text()

    assert "no variable 'w'" in cli(f"check b.npz {model}").err
    np.savez("b.npz", **right | {"mean": right["mean"] + 0.5})
    ranked = cli(f"compare {model} --reference r.json --trace bad=b.npz --trace good=a.npz --json")
    assert [row["rank"] for row in ranked.json["samplers"]] == [2, 1]

    assert cli(f"sample {model} --output ours.nc").status == 0
    assert cli(f"check ours.nc {model} --reference r.json --json").json["model_match"] == "same"


def hidden_markov(y):
    rows = numpyro.sample("rows", dist.Dirichlet(np.ones((2, 2))))
    z = numpyro.sample("z", dist.Categorical(np.full(2, 0.5)).expand([len(y)]))
    numpyro.factor("steps", jnp.log(rows[z[:-1], z[1:]]))
    numpyro.sample("y", dist.Normal(z), obs=y)


def no_mixture(y):
    numpyro.sample("y", dist.Normal(numpyro.sample("mean", dist.Normal())), obs=y)


def random_count(y):
    programs.two_normals(y, 1 + numpyro.sample("count", dist.Poisson(2)))


def scaled(y):
    numpyro.handlers.scale(programs.two_normals, 2.0)(y)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (hidden_markov, "`z` depend on each other"),
        (no_mixture, "no mixture in this program: it observes `y`"),
        (random_count, "`count` is discrete"),
        (scaled, "`y` do not add up"),
    ],
)
def test_what_is_no_finite_mixture_is_refused_by_name(function, words):
    with pytest.raises(InputError, match=words):
        Program.from_numpyro(function, Y)


def test_a_flat_prior_on_a_component_is_named_as_improper(right):
    def flat(y):
        w = numpyro.sample("w", dist.Dirichlet(np.ones(2)))
        mean = numpyro.sample("mean", dist.ImproperUniform(dist.constraints.real, (), (2,)))
        numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), dist.Normal(mean)), obs=y)

    result = exactcheck.check(right, Program.from_numpyro(flat, Y))
    assert result.accuracy == "unknown"
    assert "improper: its density does not fall as `mean` goes" in result.accuracy_reasons[0]
    assert str(result).count("improper") == 1


@pytest.mark.parametrize(
    ("law", "gap", "sampled"), [("gamma(1,4)", 2.5, 0.365), ("gamma(2,4)", 1.0, 0.715)]
)
def test_the_mass_that_sticks_lose_to_rounding_is_estimated(law, gap, sampled):
    """`sampled` is the p(k = 1) of a long run on the program, and the oracle gives the true one."""
    y = gallery.noise(12) + gap * (np.arange(12) % 2)
    model = Model(y, f"dp:theta~{law}", "normal:sigma0=5")
    program = programs.twin(model)
    point = np.random.default_rng(0).uniform(-1, 1, program.size)
    found = lost_to_rounding(Space(program, anatomy_of(program, point)), point, sampled)
    true = exact_posterior(model).p_k[0] - sampled
    assert found == {"hyper_theta": pytest.approx(true, rel=0.35)}


@pytest.mark.slow
def test_a_program_that_loses_much_to_rounding_is_refused_and_not_answered():
    y = gallery.noise(6) + 2.5 * (np.arange(6) % 2)
    program = programs.twin(Model(y, "dp:theta~gamma(1,4)", "normal:sigma0=5"))
    with pytest.raises(InputError, match="`hyper_theta` is near 0"):
        reference_run(program, mcse=0.02, sweeps=None)
