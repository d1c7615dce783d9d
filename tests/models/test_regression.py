"""`independent-regression`, against SciPy's quadrature of the rows' joint normal density."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

from exactcheck.diagnostics import assert_invariant, check_invariance
from exactcheck.models import InputError, Model, load_model, save_model, simulate
from exactcheck.samplers import Gibbs, Surrogate

SPREADS = {
    "sd=student-t(3,0,2.5,low=0)": (lambda x: np.log(2) + stats.t.logpdf(x, 3, 0, 2.5), 2),
    "sd=lognormal(-1,0.4)": (stats.lognorm(0.4, scale=np.exp(-1)).logpdf, 2),
    "precision=gamma(2,0.5)": (stats.gamma(2, scale=2).logpdf, -1),
}
ROWS = np.random.default_rng(0).normal(size=(6, 3))
DATA = {
    "one covariate": ROWS[:, :2],
    "two": ROWS,
    "none": ROWS[:, :1],
    "far from the prior": ROWS[:, :2] + [40, 0],
    "a far covariate": ROWS[:, :2] + [0, 300],
    "a binary covariate": np.column_stack([ROWS[:, 0], [0, 0, 0, 1, 1, 0], ROWS[:, 2]]),
}


def log_given(rows, variances, mu, sigma0):
    x = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    axes, roots, _ = np.linalg.svd(x * sigma0)
    totals = np.pad(roots**2, (0, len(rows) - len(roots))) + variances[:, None]
    return stats.norm.logpdf((rows[:, 0] - x @ mu) @ axes, 0, totals**0.5).sum(axis=1)


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("spread", [*SPREADS, "sd=0.6", "variance=0.36"])
def test_marginals_agree_with_quadrature(data, spread):
    rows = DATA[data]
    mu, sigma0 = (values[: rows.shape[1]] for values in ([0.3, -0.5, 1.0], [2.0, 0.7, 1.2]))
    spec = f"independent-regression:response=x1,mu={mu},sigma0={sigma0},{spread}"
    table = Model(rows, "dp", spec).log_f_table(cohesion=False)
    for size in range(1, 7):
        for items in itertools.islice(itertools.combinations(range(6), size), 0, None, 3):
            if spread in SPREADS:
                (log_law, power), t = SPREADS[spread], np.linspace(-25, 12, 3701)
                logs = log_given(rows[list(items)], np.exp(power * t), mu, sigma0)
                expected = logsumexp(logs + log_law(np.exp(t)) + t, b=0.01)
            else:
                (expected,) = log_given(rows[list(items)], np.array([0.36]), mu, sigma0)
            assert table[sum(1 << item for item in items)] == pytest.approx(expected, abs=1e-6)


def test_that_joint_density_is_the_models():
    """For one row, by integrating the two coefficients out directly."""
    y, x = ROWS[0, :2]

    def density(a, b):
        return np.exp(-((y - a - b * x) ** 2 / 0.36 + (a - 0.3) ** 2 / 4 + b**2 / 0.49) / 2)

    total = integrate.dblquad(density, -6, 6, -15, 15)[0] / (0.6 * 2 * 0.7 * (2 * np.pi) ** 1.5)
    assert log_given(ROWS[:1, :2], np.array([0.36]), [0.3, 0], [2, 0.7]) == pytest.approx(
        np.log(total)
    )


@pytest.mark.parametrize(("kernel", "sd"), [(Surrogate(), "half-normal(1)"), (Gibbs(), "0.7")])
@pytest.mark.slow
def test_the_samplers_keep_its_posterior(kernel, sd):
    """At a false-alarm rate of 1e-4. The control has another prior on the coefficients."""
    spec = f"independent-regression:response=y,sd={sd},sigma0="
    model = simulate(6, "dp", f"{spec}1.5", features=3, seed=1).model
    options = {"chains": 2000, "sweeps": 8, "false_alarm_rate": 1e-4, "diagnose": False}
    assert_invariant(kernel, model, tolerance=0.1, **options)
    wrong = kernel.bind(Model(model.table, "dp", f"{spec}3"))
    control = check_invariance(lambda z, n, rng: wrong(z, n, rng).labels, model, **options)
    assert control.verdict == "fail"


def test_rows_on_a_line_need_a_least_sd():
    spec = "independent-regression:response=y,sd=half-normal(1)"
    data = {"x": [0.1, 0.2, 0.4, 0.5, 0.9], "y": [1.3, 1.6, 2.2, 0.3, 3.7]}
    with pytest.raises(InputError, match=r"improper.*one line.*low=0\.03") as refusal:
        Model(data, "dp", spec)
    assert np.isfinite(Model(data, "dp", str(refusal.value).split("'")[-2]).log_f([0, 1, 2, 4]))


def test_a_chance_tie_among_many_items_gets_its_bound_and_a_note():
    y, spec = np.append(np.arange(40) * 0.037, 0), "independent-normal:sd=half-cauchy(1)"
    model = Model(y, "dp", spec)
    assert "half-cauchy(1,low=0.01)" in model.describe()[1]
    assert "2 rows are tied" in model.table.notes[0]
    with pytest.raises(InputError, match="improper: 3 rows"):
        Model(np.append(y, 0), "dp", spec)


@pytest.mark.parametrize(
    "spec", ["independent-regression:response=x1,sd=2", "normal:mu~student-t(3,0,1)"]
)
def test_its_model_file_opens_again(spec, tmp_path):
    save_model(model := Model(ROWS, "dp", spec), path := tmp_path / "model.toml")
    assert load_model(path, ROWS).to_dict() == model.to_dict()
