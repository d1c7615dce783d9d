"""Each rule by itself, on made-up evidence: where it applies, and just where it does not."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from exactcheck.diagnostics.display import sentences
from exactcheck.diagnostics.starts import evidence as of_starts
from exactcheck.diagnostics.starts import rules as starts
from exactcheck.diagnostics.starts.long_run import ClosedSets
from exactcheck.diagnostics.statistics.findings import Finding, ImpossibleDraw, Suspect
from exactcheck.diagnostics.statistics.hyperparameters import Comparison
from exactcheck.diagnostics.trace import rules as trace
from exactcheck.diagnostics.trace.evidence import Evidence, Rates, Slowest, StillChain

RATES = Rates.of(0.001, variables=1)
IMPOSSIBLE = ImpossibleDraw(0, 3, np.arange(4))


def off(p_value, name="p(k = 2)"):
    return Suspect(Finding(name, 0.5, 0.6), -np.log(p_value))


THETA = Comparison(
    name="theta",
    draws=10_000,
    moves=True,
    time=2.0,
    draws_needed=400.0,
    suspects=(off(1), off(1)),
    error=0.01,
    bound=0.02,
    z=0.5,
)
FINE = {
    trace: Evidence(
        tolerance=0.05,
        rates=RATES,
        chains=4,
        draws=10_000,
        slowest=Slowest("k", 5.0, 1000.0),
        bound=0.03,
    ),
    starts: of_starts.Evidence(tolerance=0.05, rate=0.001, chains=1000, sweeps=10, bound=0.03),
}


def theta(**changes):
    return {"hyperparameters": (replace(THETA, **changes),)}


def state(**changes):
    return {"compared": (replace(THETA, **changes),)}


def means(p_value, despite_modes=1.0):
    return {"means": (off(p_value),), "inexcusable": -np.log(despite_modes)}


def orderless(evidence):
    return evidence | {"orderless": True}


def still(probability, **more):
    return {"still": (StillChain(0, probability),), **more}


CASES = [
    # The rule, its verdict, evidence to which it applies, and the nearest to which it does not.
    (trace.impossible_draw, "fail", {"impossible": IMPOSSIBLE}, {}),
    (trace.weighted_draws, "inconclusive", {"weighted": True}, {}),
    (trace.chains_in_step, "inconclusive", {"in_step": True, "residuals": (off(1e-9),)}, {}),
    (trace.labels_are_off, "fail", {"residuals": (off(4.1e-4),)}, {"residuals": (off(4.3e-4),)}),
    (trace.labels_are_off, "fail", means(1e-9, 2.7e-4), means(1e-9, 2.9e-4)),
    (
        trace.state_is_off,
        "fail",
        theta(suspects=(off(2.9e-4), off(1))),
        theta(suspects=(off(3.1e-4), off(1))),
    ),
    (
        trace.state_is_off,
        "fail",
        theta(suspects=(off(1), off(2.9e-4))),
        theta(suspects=(off(1), off(3.1e-4))),
    ),
    (trace.off_without_order, "inconclusive", orderless(means(1e-9, 1e-9)), means(1e-9, 1e-9)),
    (
        trace.off_without_order,
        "inconclusive",
        orderless(theta(suspects=(off(1e-9), off(1)))),
        orderless({}),
    ),
    (
        trace.off_without_order,
        "inconclusive",
        orderless({"at_face_value": (off(4.1e-4),)}),
        orderless({"at_face_value": (off(4.3e-4),)}),
    ),
    (trace.stuck_chain, "inconclusive", still(0.98), still(0.995)),
    (trace.stuck_chain, "inconclusive", still(None), still(None, certain=True)),
    (trace.chains_not_mixed, "inconclusive", {"draws": 999}, {"draws": 1000}),
    (trace.reference_not_trusted, "inconclusive", {"trusted": False}, {"exact": False}),
    (trace.mode_may_be_missed, "inconclusive", means(9e-4), means(1.1e-3)),
    (trace.bound_too_wide, "inconclusive", {"bound": 0.05}, {"bound": 0.049}),
    (trace.state_in_doubt, "inconclusive", theta(moves=False), theta()),
    (trace.state_in_doubt, "inconclusive", theta(draws=399), theta(draws=400)),
    (trace.state_in_doubt, "inconclusive", theta(bound=0.05), theta(bound=0.049)),
    (trace.within_tolerance, "pass", theta(), {"bound": 0.05}),
    (starts.impossible_draw, "fail", {"impossible": IMPOSSIBLE}, {}),
    (starts.shared_seeds, "inconclusive", {"shared_seeds": True, "log_e_value": 9.0}, {}),
    (starts.drift, "fail", {"log_e_value": 7.0, "drifts": (off(0.1),)}, {"log_e_value": 6.9}),
    (starts.state_is_off, "fail", state(suspects=(off(2.9e-4),)), state(suspects=(off(3.1e-4),))),
    (starts.state_never_moves, "inconclusive", state(moves=False), state()),
    (
        starts.nothing_moved,
        "inconclusive",
        {"uncertain": False, "moved": False},
        {"uncertain": False},
    ),
    (starts.line_never_crossed, "inconclusive", {"obstacle": ClosedSets(0.4, 0.6)}, {}),
    (
        starts.bound_too_wide,
        "inconclusive",
        {"bound": 0.05, "next_run": (4e3, 10)},
        {"bound": 0.049},
    ),
    (starts.within_tolerance, "pass", {}, {"bound": 0.05}),
]


@pytest.mark.parametrize(
    ("rule", "verdict", "applies", "does_not"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_rule_in_both_directions(rule, verdict, applies, does_not):
    test, words = (trace, sentences.trace) if rule in trace.RULES else (starts, sentences.starts)
    evidence = replace(FINE[test], **applies)
    ruling = test.rule(evidence)
    assert (ruling.rule, ruling.verdict) == (rule, verdict)
    assert "None" not in words.reason(evidence, ruling)
    assert test.rule(replace(FINE[test], **does_not)).rule is not rule


def test_every_rule_is_tested_and_has_its_row_in_the_methods():
    rules = [*starts.RULES, *trace.RULES]
    assert {case[0] for case in CASES} == set(rules)
    pages = (Path(__file__).parents[2] / f"docs/methods/{x}.md" for x in ("exact-starts", "trace"))
    methods = "".join(page.read_text(encoding="utf-8") for page in pages)
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\| (\w+) \|$", methods)
    verdicts = {rule: verdict for rule, verdict, *_ in CASES}
    assert rows == [(rule.__name__, verdicts[rule]) for rule in rules]


@pytest.mark.parametrize(("variables", "looks"), [(0, 1), (0, 10), (3, 10)])
def test_the_shares_add_up_to_the_false_alarm_rate(variables, looks):
    rates = Rates.of(0.01, variables, looks)
    spent = rates.residuals + looks * rates.means + variables * rates.each_variable
    assert spent == pytest.approx(0.01)
