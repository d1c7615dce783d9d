"""Models that call a user's function when a value is needed.

A right sampler fails each check with probability 0.001.
"""

import itertools
import json
import math
import pickle
from functools import cache
from pathlib import Path

import naive
import numpy as np
import pytest
from numba import njit

from exactcheck.core.labels import canonical
from exactcheck.diagnostics import (
    check_trace,
    load_reference,
    reference_run,
    save_reference,
    write_report,
)
from exactcheck.diagnostics.trace import budget
from exactcheck.models import InputError, Model, draw_state
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import run_chains

Y = np.random.default_rng(0).normal(np.arange(110) % 3 * 2.5 - 2.5)
BUILT_IN = Model(Y, "dp", "normal:sigma=1,sigma0=2")


def normal(items):
    m, x = len(items), Y[items]
    spread = (x * x).sum() - x.sum() ** 2 * 4 / (1 + 4 * m)
    return -(m * math.log(2 * math.pi) + math.log(1 + 4 * m) + spread) / 2


def chained(z):
    """Its labels have a meaning, and it rules some out."""
    total = -np.inf if z[0] == 0 and z[1] == 2 else 0.0
    for i in range(len(z)):
        total += 0.8 * (z[i] == z[i - 1]) - 0.3 * (Y[i] / 2 - z[i] + 0.7) ** 2
    return total


compiled_normal, compiled_chained = njit(normal), njit(chained)


def as_density(z):
    clusters = (np.flatnonzero(z == label) for label in range(z.max() + 1))
    return sum(normal(cluster) + math.lgamma(len(cluster)) for cluster in clusters) - math.lgamma(
        111
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: Model.from_log_f(110, compiled_normal, "dp"),
        lambda: Model.from_log_f(110, normal, "dp"),
        lambda: Model.from_log_density(110, as_density),
    ],
)
def test_a_built_in_likelihood_as_a_function_has_its_conditionals(make):
    model, draws = pickle.loads(pickle.dumps(make())), run_chains(BUILT_IN, draws=3).labels[:, -1]
    assert model.log_joint(draws) == pytest.approx(BUILT_IN.log_joint(draws), abs=1e-9)
    for labels in draws:
        found, expected = (
            m.kind.place_probabilities(labels, np.zeros(0)) for m in (model, BUILT_IN)
        )
        assert found == pytest.approx(expected, abs=1e-10)
    with pytest.raises(InputError, match="an exact answer needs"):
        exact_posterior(model)


@pytest.mark.slow
def test_and_gives_its_answers(tmp_path):
    model, right = Model.from_log_f(110, compiled_normal, "dp"), run_chains(BUILT_IN, "sams")
    found, expected = check_trace(model, right), check_trace(BUILT_IN, right)
    assert found.accuracy == expected.accuracy
    assert found.verdict != "fail"
    errors = np.hypot(found.reference.largest_mcse, expected.reference.largest_mcse)
    assert np.abs(found.reference.cooccurrence - expected.reference.cooccurrence).max() < 5 * errors

    save_reference(found.reference, tmp_path / "r.json")
    wrong = run_chains(Model(Y, "dp:theta=2.5", BUILT_IN.terms), draws=1000)
    saved = load_reference(tmp_path / "r.json", Model.from_log_f(110, compiled_normal, "dp"))
    assert check_trace(saved, wrong, diagnose=False).verdict == "fail"
    with pytest.raises(InputError, match="other data"):
        load_reference(tmp_path / "r.json", Model.from_log_f(110, lambda items: 1.0, "dp"))


@cache
def summed(components):
    """By listing every labelling of five items."""
    logs = {}
    for z in map(np.array, itertools.product(range(components), repeat=5)):
        key = tuple(canonical(z))
        logs[key] = np.logaddexp(logs.get(key, -np.inf), chained(z))
    return naive.Enumeration(5, lambda z: logs.get(tuple(z), -np.inf))


@pytest.mark.parametrize("components", [1, 3, 7])
def test_a_few_items_with_components_are_exact(components):
    model = Model.from_log_density(5, chained, components=components)
    truth = summed(components)
    assert exact_posterior(model).probability(truth.labels) == pytest.approx(truth.p)


def test_a_state_names_its_clusters_by_their_conditional():
    model, rng = Model.from_log_density(3, chained, components=2), np.random.default_rng(0)
    odds = math.exp(chained(np.array([1, 1, 0])) - chained(np.array([0, 0, 1])))
    share = np.mean([draw_state(model, [0, 0, 1], rng).labels[0] for _ in range(1000)])
    assert share == pytest.approx(odds / (1 + odds), abs=0.06)  # 4 standard errors.


@pytest.mark.slow
@pytest.mark.parametrize("components", [None, 3, 7])
@pytest.mark.parametrize(
    "sampler", ["gibbs", "split-merge:gibbs=0,proposals=4,scans=1", "jump:gibbs=0,proposals=4"]
)
def test_moves_on_a_density_keep_it(sampler, components):
    """The false-alarm rate is 1e-4 on draws this far apart. Another density is the control."""
    truth = summed(components) if components else naive.Enumeration(5, chained)
    model = Model.from_log_density(5, compiled_chained, components=components, tabulate=False)
    draws = run_chains(model, sampler, draws=20_000).labels[:, ::20].reshape(-1, 5)
    assert truth.fit(draws) > 1e-4
    assert naive.Enumeration(5, lambda z: -1.0 * z.max()).fit(draws) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["sams:gibbs=0,proposals=4", "jump", "exact-block"])
def test_moves_on_a_called_log_f_keep_it_where_some_clusters_are_impossible(sampler):
    def log_f(items):
        return -np.inf if {0, 1} <= items or len(items) > 3 else normal(items) / 3

    truth = naive.Enumeration(6, Model.from_log_f(6, log_f, "dp").log_joint)
    model = Model.from_log_f(6, log_f, "dp", tabulate=False)
    assert truth.fit(run_chains(model, sampler, draws=20_000).labels[:, ::20].reshape(-1, 6)) > 1e-4


def test_a_compiled_function_is_tabulated_like_a_plain_one():
    plain, compiled = (
        Model.from_log_f(7, function).log_f_table() for function in (normal, compiled_normal)
    )
    assert compiled == pytest.approx(plain)


@pytest.mark.slow
def test_hundreds_of_pairs_start_from_singletons():
    """Only items 2j and 2j + 1 may share a cluster, at even odds."""
    model = Model.from_log_f(
        320, njit(lambda items: 0.0 if items[0] // 2 == items[-1] // 2 else -np.inf), None
    )
    linked = (
        np.random.default_rng(0).random((8, 400, 160, 1))
        < np.array([0.5] * 4 + [0.4] * 4)[:, None, None, None]
    )
    labels = (2 * np.arange(160)[:, None] + [0, 1] * ~linked).reshape(8, 400, 320)
    right = check_trace(model, labels[:4], reference_sweeps=3000)
    assert right.verdict != "fail"
    assert right.reference.p_k @ np.arange(1, 321) == pytest.approx(240, abs=1)
    assert check_trace(right.reference, labels[4:], diagnose=False).verdict == "fail"


SIDES = np.arange(60) % 2


@njit
def two_namings(z):
    """Most items follow their side, or most oppose it. The second way is e^-24 as likely."""
    agreement = (2.0 * (z == SIDES) - 1).sum()
    return 1.2 * agreement**2 / 60 + 0.2 * agreement


@njit
def stay_named(f, z, sweeps, rng):
    out = np.empty((sweeps, len(z)), np.int64)
    for sweep in range(sweeps):
        for i in range(len(z)):
            now, z[i] = f(z), 1 - z[i]
            z[i] = z[i] if rng.random() * (1 + math.exp(now - f(z))) < 1 else 1 - z[i]
        out[sweep] = z
    return out


@pytest.mark.slow
@pytest.mark.parametrize("written", ["as named", "from 1", "in the minor naming", "renumbered"])
def test_a_right_chain_never_fails_by_its_naming(written):
    f, start = two_namings, SIDES ^ (written == "in the minor naming")
    z = stay_named(f, start, 1000, np.random.default_rng(0))
    z = canonical(z) if written == "renumbered" else z + (written == "from 1")
    model = Model.from_log_density(60, f, components=2)
    result = check_trace(model, z, warmup=50, reference_sweeps=600, independent=True)
    assert result.verdict != "fail"
    assert any(result.residuals.values())
    if written == "in the minor naming":  # The control: our own namings do not fit these draws.
        assert (
            check_trace(result.reference, canonical(z), warmup=50, independent=True).verdict
            == "fail"
        )


@pytest.mark.slow
def test_many_components_need_no_sum_over_namings():
    emissions = -((Y[:40, None] - np.linspace(-4, 4, 12)) ** 2)
    model = Model.from_log_density(
        40, njit(lambda z: np.diag(emissions[:, z]).sum()), components=12
    )
    noise = np.random.default_rng(0).gumbel(size=(2, 3000, 40, 12))
    p = np.exp(emissions - np.logaddexp.reduce(emissions, axis=1, keepdims=True))
    right = check_trace(model, (emissions + noise).argmax(axis=3), reference_sweeps=3000)
    expected = np.maximum(p @ p.T, np.eye(40))
    assert np.abs(right.reference.cooccurrence - expected).max() < 5 * right.reference.largest_mcse
    assert right.verdict != "fail"
    assert "renumbered" not in str(right.left_out)  # What else it has depends on the clock.
    assert check_trace(right.reference, (emissions * 0.8 + noise).argmax(axis=3)).verdict == "fail"
    renumbered = check_trace(right.reference, canonical((emissions + noise).argmax(axis=3)))
    assert renumbered.verdict != "fail"
    assert "renumbered" in str(renumbered.left_out)


def raising(entries):
    if entries[2] == entries[3]:
        raise KeyError("no such cell")
    return 0.0


@pytest.mark.parametrize("n", [5, 40])
@pytest.mark.parametrize("wrap", [njit, lambda f: f])
def test_a_failing_function_is_reported_with_its_input(n, wrap):
    with pytest.raises(InputError, match=r"raised KeyError .*no such cell.* labels \[0, ") as error:
        run_chains(Model.from_log_density(n, wrap(raising)), draws=10)
    assert isinstance(error.value, KeyError)
    assert (len(error.value.input), error.value.input[2]) == (n, error.value.input[3])
    with pytest.raises(InputError, match=r"is NaN for the items \[\d+, \d+, \d+\]"):
        run_chains(
            Model.from_log_f(n, wrap(lambda items: np.nan if len(items) == 3 else 0.0)), draws=50
        )


def test_a_function_never_sees_a_label_beyond_its_components():
    model = Model.from_log_density(20, lambda z: np.array([0.0, -1, 1])[z].sum(), components=3)
    result = check_trace(model, np.tile(np.arange(20) % 4, (5, 1)), reference_sweeps=600)
    assert "probability zero" in result.reason


def test_an_interrupt_passes_through_the_kernels():
    def interrupted(items):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reference_run(Model.from_log_f(40, interrupted))


def test_what_cannot_be_called_or_started_is_explained():
    with pytest.raises(InputError, match="must take an int64 array of the items and return one"):
        Model.from_log_f(40, njit(lambda items: items)).log_f([0])
    with pytest.raises(InputError, match="ruled out every start"):
        run_chains(Model.from_log_density(40, lambda z: -np.inf))
    with pytest.raises(InputError, match="a log density takes auto, gibbs, split-merge"):
        run_chains(Model.from_log_density(40, lambda z: 0.0), "sams")


@pytest.mark.slow
def test_a_slow_function_leaves_out_what_does_not_fit(tmp_path, monkeypatch):
    """Its time is stated, so that no clock decides the outcome."""
    model = Model.from_log_f(110, normal, "dp")
    monkeypatch.setattr(budget, "_timed_sweep", lambda *_: None)
    monkeypatch.setattr(model.kind.function, "seconds", lambda size: 3e-5)
    wrong = run_chains(Model(Y, "dp:theta=8", BUILT_IN.terms), draws=2000, chains=1)
    result = check_trace(model, wrong)
    assert (result.accuracy, result.reference, result.posterior) == ("unknown", None, None)
    assert "left out the reference run, the residuals of all but one draw in" in result.left_out[0]
    assert "@numba.njit" in repr(result)
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (record["run_error"], record["p_k_total_variation"]) == (None, None)
    write_report(result, tmp_path / "r.html")
    assert "no reference run" in (tmp_path / "r.html").read_text()


def test_a_very_slow_function_leaves_out_nearly_everything(monkeypatch):
    model = Model.from_log_f(110, normal, "dp")
    monkeypatch.setattr(budget, "_timed_sweep", lambda *_: None)
    monkeypatch.setattr(model.kind.function, "seconds", lambda size: 1.0)
    nothing = check_trace(model, run_chains(BUILT_IN, draws=2000, chains=1))
    assert (nothing.verdict, nothing.residuals) == ("inconclusive", {})
    assert "the reference run, the residuals, the log density of all but" in nothing.left_out[0]


@pytest.mark.slow
def test_from_the_shell(cli):
    examples = Path(__file__).parents[2] / "examples"
    model = [examples / "karate.csv", "--model", f"{examples / 'test_block_model.py'}:block_model"]
    assert cli("sample --draws 300 --output z.csv", *model).status == 0
    checked = cli("check --json --reference-sweeps 2000", model[0], "z.csv", *model[1:]).json
    assert checked["mode"] == "local"
    assert checked["verdict"] != "fail"
    ranked = cli(
        "compare --all-rows --json --draws 300 --repeats 1 --reference-sweeps 2000", *model
    )
    assert [entry["name"] for entry in ranked.json["samplers"]] == ["gibbs", "split-merge"]
