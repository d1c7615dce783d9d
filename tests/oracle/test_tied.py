import itertools
import json
import math
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import convolve

from exactcheck.models import InputError, Model, Table, simulate
from exactcheck.oracle import exact_posterior, load_posterior, plan, posterior, save_posterior
from exactcheck.oracle.tied import _engine, series

CASES = Path(__file__).with_name("cases")
WIDER = [
    "beta-binomial:trials=m,alpha=0.7",
    "regression:response=y,alpha=3",
    "independent-normal-gamma:alpha=3",
    "independent-normal:sd=uniform(0.3,2)",
]


def repeated(model, rows):
    columns = {name: values[rows] for name, values in model.table.columns.items()}
    return Model(Table(columns, tuple(map(str, range(len(rows))))), model.prior, model.terms)


@pytest.mark.parametrize("name", ["tied-classes-80", "tied-normal-150"])
def test_reference_cases(name):
    case = json.loads((CASES / f"{name}.json").read_text())
    found = exact_posterior(Model(CASES / f"{name}.csv", case["prior"], case["likelihood"]))
    pairs = np.array(case["cooccurrence_by_type"])[np.ix_(*[case["type_of_item"]] * 2)]
    np.fill_diagonal(pairs, 1)
    assert found.engine == "tied"
    assert found.truncation_error < 1e-12
    assert found.log_evidence == pytest.approx(case["log_evidence"], abs=1e-9)
    assert found.p_k[: len(case["p_k"])] == pytest.approx(case["p_k"], abs=1e-9)
    assert np.abs(found.cooccurrence - pairs).max() < 1e-9


@pytest.mark.parametrize("prior", naive.PRIORS)
@given(rows=st.lists(st.integers(0, 4), min_size=1, max_size=9), seed=st.integers(0, 10**6))
@settings(max_examples=4)
def test_it_equals_the_direct_engine(prior, rows, seed):
    wide = [("normal:sigma0=30", 40), ("beta-bernoulli:alpha=0.3", 400)]
    for spec, features in [(spec, 2) for spec in naive.LIKELIHOODS + WIDER] + wide:
        model = repeated(simulate(5, prior, spec, features=features, seed=seed).model, rows)
        tied, direct = exact_posterior(model, "tied"), exact_posterior(model, "direct")
        for key in ("log_evidence", "p_k", "cooccurrence", "cluster_sizes"):
            assert getattr(tied, key) == pytest.approx(getattr(direct, key), abs=1e-9)
        assert tied.cluster_probability([0]) == pytest.approx(direct.cluster_probability([0]))
        ours, theirs = tied._summary, direct._summary
        assert ours.mean_log_probability == pytest.approx(theirs.mean_log_probability, abs=1e-7)
        assert ours.least_log_probability <= theirs.least_log_probability + 1e-7


def test_what_is_left_out_is_within_its_bound():
    """With no data to speak of, p(k) is the prior's: unsigned Stirling numbers over n!."""
    n, stirling = 120, [1]
    for m in range(n):
        stirling = [m * a + b for a, b in zip([*stirling, 0], [0, *stirling], strict=True)]
    found = exact_posterior(Model(np.arange(n) % 2, "dp", "normal:sigma0=1e-9"))
    expected = np.array([count / math.factorial(n) for count in stirling[1:]])
    assert found.p_k == pytest.approx(expected, abs=1e-12)
    assert 0 < expected[found.p_k == 0].sum() <= found.truncation_error < 1e-12


def test_summing_in_logarithms(monkeypatch):
    """Three far types must share two clusters, in one of three ways."""
    monkeypatch.setattr(_engine, "_LEAST_SAFE_EVIDENCE", 0.0)
    model = Model(np.repeat(60 * np.eye(3), 3, axis=0), "finite:components=2", "normal:sigma0=50")
    tied = exact_posterior(model, "tied")
    assert tied._tables.powers._in_logs
    assert tied.cooccurrence == pytest.approx(exact_posterior(model, "direct").cooccurrence)
    assert len(np.unique(tied.sample(100), axis=0)) == 3


@pytest.mark.parametrize("shape", [(1,), (14,), (5, 27), (2, 3, 9, 13)])
@pytest.mark.parametrize("in_logs", [False, True])
def test_a_tiled_product_is_the_plain_one(shape, in_logs):
    f, g = np.random.default_rng(0).random((2, *shape))
    expected = convolve(f, g, method="direct")[tuple(map(slice, shape))]
    found = series.multiply(np.log(f), np.log(g), in_logs, lambda _: None)
    assert np.exp(found) == pytest.approx(expected, rel=1e-12)


def test_draws_follow_the_posterior():
    """False-alarm rate 1e-4. The control is another prior's draws."""
    right, wrong = (Model([0, 2, 0, 1, 2, 0, 0], f"dp:theta={t}", "normal") for t in (3, 3.5))
    truth = naive.Enumeration(7, right.log_joint)
    fits = [truth.fit(exact_posterior(model, "tied").sample(60_000)) for model in (right, wrong)]
    assert fits[0] > 1e-4 > fits[1]


def test_auto_takes_the_cheapest_and_refuses_at_once():
    assert plan(Model(np.arange(28) % 3, "dp", "normal"), tables=True).engine == "tied"
    assert plan(Model(np.arange(24) % 22, "dp", "normal")).engine == "fast"
    large = Model(np.arange(600) % 6, "dp", "normal")
    for engine, message in (("auto", "600 items are too many"), ("tied", "6 different rows")):
        with pytest.raises(InputError, match=message):
            plan(large, engine)
    with pytest.raises(InputError, match="no hyperparameter but θ"):
        plan(Model(np.arange(9) % 3, "dp", "normal:sigma~gamma(9,9)"), "tied")


@pytest.mark.parametrize("most", [1500, 10])
def test_a_saved_posterior_opens_whole(most, monkeypatch, tmp_path):
    monkeypatch.setattr(posterior, "MOST_ITEMS_IN_JSON", most)
    model = Model(list(itertools.islice(itertools.cycle([0, 1, 1]), 60)), "dp", "normal")
    fresh = exact_posterior(model)
    save_posterior(fresh, tmp_path / "p.json")
    loaded = load_posterior(tmp_path / "p.json", model)
    assert loaded.to_dict() == fresh.to_dict()
    assert (loaded.cooccurrence == fresh.cooccurrence).all()
    assert (loaded.sample(20) == fresh.sample(20)).all()
