"""From a trace's evidence to its answers: what is blamed, what is advised, and by which view."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import EXACT, MODEL, PARTITIONS, POSTERIOR, of_independent, reference, tilted
from test_reference_parts import FEW_PAIRS, made_up
from test_rules import FINE, THETA, off
from test_trace_parts import chains_of, measured

from exactcheck.diagnostics.matching.outcome import Match
from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.parameters import Slots
from exactcheck.diagnostics.statistics.run_error import Measure
from exactcheck.diagnostics.trace import answers, flaws, method, rules, standards
from exactcheck.diagnostics.trace.conditioned import best_of
from exactcheck.diagnostics.trace.evidence import Arrangement, StillChain
from exactcheck.diagnostics.trace.measuring import standard_for
from exactcheck.models import InputError, Model
from exactcheck.oracle import CancellationError

RUNS = {
    "right": chains_of(2, 4000),
    "short": chains_of(2, 100, seed=1),
    "wrong": chains_of(2, 2000, p=tilted("pair", 0.2)),
    "still": [PARTITIONS[[7] * 50].astype(np.int16)],
    "in step": 2 * chains_of(1, 150, seed=1),
}


def answers_of(run, **fields):
    found = measured(RUNS[run], **fields)
    return answers.answer(found, found.errors(EXACT), found.right_answer(POSTERIOR))


@pytest.mark.parametrize(
    ("run", "verdict", "accuracy", "more_draws"),
    [
        ("right", "pass", "accurate", False),
        ("short", "inconclusive", "inaccurate", True),
        ("wrong", "fail", "inaccurate", False),
        ("still", "inconclusive", "inaccurate", False),
        ("in step", "inconclusive", "inaccurate", False),
    ],
)
def test_an_inaccurate_run_is_put_down_to_chance_or_a_fault(run, verdict, accuracy, more_draws):
    found = answers_of(run)
    assert (found.ruling.verdict, found.accuracy) == (verdict, accuracy)
    assert bool(found.flaws) == (accuracy == "inaccurate")
    assert bool(found.draws_for_accuracy) == more_draws
    assert not found.modes_apart
    assert (found.cut, found.parameter_faults, found.labels_switch) == (None, (), False)


@pytest.mark.parametrize("run", ["short", "wrong", "still"])
def test_nothing_else_is_blamed_or_advised_if_the_model_is_different(run):
    found = answers_of(run, match=Match("different"))
    assert (found.flaws, found.cut, found.modes_apart) == ((), None, False)
    assert (found.draws_for_accuracy, found.ruling.more_draws) == (None, None)


def test_by_an_untrusted_reference_only_what_needs_no_size_is_a_flaw():
    errors, still = (
        Errors(reference(50), of_independent(tilted("pair", 0.3), 999)),
        StillChain(2, 0),
    )
    assert flaws.flaws(errors, (), 0.05) == ()
    assert flaws.flaws(errors, (still,), 0.05, Arrangement(None)) == (((2,),), Arrangement(None))


@pytest.mark.parametrize(("exact", "names"), [(True, "sm"), (False, "sabm")])
def test_beside_a_reference_the_two_plainest_residuals_come_first(exact, names):
    residuals = tuple(off(10.0**-power, name) for power, name in zip((9, 8, 7), "abc", strict=True))
    state = (replace(THETA, suspects=(off(1e-9, "s"),)),)
    evidence = replace(FINE[rules], exact=exact, residuals=residuals, hyperparameters=state)
    with_means = replace(evidence, means=(off(1e-9, "m"),))
    assert [found.statistic for found in rules.rule(with_means).findings] == list(names)
    assert [found.statistic for found in rules.rule(evidence).findings] == list("sabc")


def test_a_doubt_names_its_plainest_finding_and_the_draws_that_would_settle_it():
    evidence = replace(FINE[rules], means=(off(1e-9, "first"), off(1e-8, "second")))
    assert rules.rule(evidence).subject.statistic == "first"
    assert rules.rule(replace(evidence, orderless=True)).subject.statistic == "first"
    wide = replace(FINE[rules], hyperparameters=(replace(THETA, bound=0.1),))
    assert rules.rule(wide).more_draws == 10_000 * (1.5 * 4 - 1)


def test_labels_are_read_in_the_first_way_that_fits_or_else_the_least_surprising():
    readings = [SimpleNamespace(surprise=surprise, fits=surprise < 7) for surprise in (9, 8, 6, 1)]
    assert best_of(readings) is readings[2]
    assert best_of(readings[:2]) is readings[1]
    assert best_of([]) is None


@pytest.mark.parametrize(
    ("dependent", "column", "orderless"),
    [("value", 3, False), ("spread", 0, False), ("value", 4, True)],
)
def test_an_order_may_show_in_the_first_parameters_or_in_their_spread(dependent, column, orderless):
    rng = np.random.default_rng(0)
    values, slow = rng.normal(size=(2000, 5, 1)), rng.normal(size=(200, 1)).repeat(10, axis=0)
    signs = np.sign(values[:, column]) if dependent == "spread" else 1
    values[:, column], values[:, 1] = slow * signs, 0.5
    found = measured(chains_of(1, 2000, 0.0), slots=Slots([], [], {"mean": [values]}))
    assert found._orderless == orderless


def test_a_standard_with_other_statistics_gets_its_own_averages_and_error():
    found, chains = measured(RUNS["right"]), np.concatenate(RUNS["right"])
    standard = standard_for(made_up(10**6, FEW_PAIRS), found.draws.most_k)
    errors, exactly = found.errors(standard), found.errors(EXACT)
    assert errors.mean[standard.statistics.pairs] == pytest.approx(
        [np.mean(chains[:, 0] == chains[:, 1])]
    )
    assert found.run_error(errors) is found.run_error(errors)
    assert found.run_error(exactly).whole.value == max(exactly.size) < max(errors.size)
    assert (found.evidence(errors).sampled_pairs, found.evidence(exactly).exact) == (1, True)
    assert found.without_standard().absent


@pytest.mark.parametrize(
    ("followed", "of_all", "growth"),
    [
        ((0.02, 0.0, 0.04), (0.02, 0.0, 0.04), 1),
        ((0.2, 0.1, 0.3), None, 1),
        ((0.02, 0.0, 0.04), (0.06, 0.015, 0.1), 1.1 * 4),
        ((0.04, 0.0, 0.1075), None, 1.1 * 9),
        ((0.04, 0.0, 0.0625), None, 1.1),
    ],
)
def test_a_reference_grows_by_the_square_of_the_narrowing_that_an_answer_needs(
    followed, of_all, growth
):
    """Only a run that seems accurate in the followed pairs needs the search of the others."""
    found = SimpleNamespace(
        tolerance=0.05,
        error_in_followed=lambda _: SimpleNamespace(whole=Measure(*followed)),
        run_error=lambda _: SimpleNamespace(whole=Measure(*of_all)),
    )
    assert standards._growth_for_accuracy(found, None) == pytest.approx(growth)


@pytest.mark.parametrize(
    ("mcse", "for_verdict", "for_accuracy", "growth"),
    [(None, 1, 1, 1), (0.0025, 1, 3, 4.4), (None, 0.0025, 3, 4.4), (0.0025, 0.0025, 5, 5)],
)
def test_a_reference_grows_for_whichever_of_its_purposes_needs_most(
    mcse, for_verdict, for_accuracy, growth, monkeypatch
):
    monkeypatch.setattr(standards, "run_until", lambda ask, *_: ask(made_up(10_000)))
    monkeypatch.setattr(standards, "_mcse_for_verdict", lambda *_: for_verdict)
    monkeypatch.setattr(standards, "_growth_for_accuracy", lambda *_: for_accuracy)
    found = standards.reference_for(measured(RUNS["short"]), None, mcse)
    assert found == pytest.approx(growth, rel=1e-3)


@pytest.mark.parametrize(
    ("n", "likelihood", "plain"),
    [(30, "normal", True), (31, "normal", False), (9, "normal:sigma~gamma(2,1)", False)],
)
def test_only_a_plain_model_gets_over_30_seconds_of_the_oracle_unasked(n, likelihood, plain):
    model = Model(np.arange(n) / 9, "dp", likelihood)
    assert method.affordable(model, SimpleNamespace(seconds=29))
    assert method.affordable(model, SimpleNamespace(seconds=31)) == plain


def test_only_auto_falls_back_on_a_reference_if_the_oracle_declines(monkeypatch):
    def declines(*_):
        raise CancellationError("too much cancellation")

    def known(name, answer=None):
        return method.Method(method=name, answer=answer).known(MODEL)

    given = made_up(400)
    assert known("auto", given) is given
    assert known("local") is None
    assert known("auto").p_k == pytest.approx(POSTERIOR.p_k)
    monkeypatch.setattr(method, "carry_out", declines)
    assert known("auto") is None
    for answer, name, words in [
        (None, "exact", "cancellation"),
        (given, "exact", "not exact"),
        (None, "quick", "choose from auto"),
    ]:
        with pytest.raises((InputError, CancellationError), match=words):
            known(name, answer)
