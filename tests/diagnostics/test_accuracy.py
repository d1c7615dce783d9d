"""Can this run be used? Errors are worked out here from the draws and the oracle's summaries."""

from pathlib import Path

import awkward
import numpy as np
import pandas as pd
import pytest
from uses import MODEL, TWO_MODES, gibbs_on, lazy, posterior_of, with_prior

from exactcheck.diagnostics import assert_accurate, check_trace, reference_run, write_report
from exactcheck.diagnostics.display.run_plots import misjudged_items
from exactcheck.models import InputError, Model
from exactcheck.samplers import run_chains

POSTERIOR = posterior_of(MODEL)
DRAWS = POSTERIOR.sample(8000, seed=1)
KNOWN = posterior_of(awkward.KNOWN.model)


def true_error(posterior, draws, weights=None):
    k = np.array([len(set(draw)) for draw in draws])
    p_k = np.average(k[:, None] == np.arange(1, posterior.n + 1), axis=0, weights=weights)
    together = np.average(draws[:, :, None] == draws[:, None], axis=0, weights=weights)
    return max(abs(p_k - posterior.p_k).sum() / 2, abs(together - posterior.cooccurrence).max())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::exactcheck.diagnostics.WeakTestWarning")
@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("name", awkward.USES)
def test_awkward_runs(name, control):
    assert awkward.USES[name](0, control)


@pytest.mark.parametrize("count", [1, 30, 8000])
def test_the_oracle_gives_the_error_exactly_whatever_the_order(count):
    draws = DRAWS[:count]
    truth = true_error(POSTERIOR, draws)
    for trace in (draws, draws[np.lexsort(draws.T)]):
        result = check_trace(POSTERIOR, trace, layout="draws-by-items")
        assert result.run_error_interval == pytest.approx((truth, truth))
        assert result.accuracy == ("accurate" if truth < 0.05 else "inaccurate")


def test_one_stuck_item_among_tied_ones_counts_in_full():
    posterior = posterior_of(Model(np.repeat([-0.8, 1.2], [25, 15]), "dp", "normal:sigma0=2.5"))
    draws = posterior.sample(3000)
    draws[:, 7] = draws[:, 30]
    result = check_trace(posterior, draws, diagnose=False)
    assert result.run_error == pytest.approx(true_error(posterior, draws))


@pytest.mark.parametrize(("theta", "word"), [(1.6, "accurate"), (2.2, "inaccurate")])
def test_a_reference_runs_until_it_is_clear(theta, word):
    """The interval misses with probability 0.002."""
    draws = posterior_of(with_prior(f"dp:theta={theta}")).sample(4000)
    result = check_trace(MODEL, draws, method="local", diagnose=False)
    low, high = result.run_error_interval
    assert result.accuracy == word
    assert low < true_error(POSTERIOR, draws) < high


def test_only_a_reference_that_falls_short_leaves_it_unknown():
    short = reference_run(MODEL, mcse=0, sweeps=2000)
    result = check_trace(short, DRAWS, tolerance=0.005 + check_trace(short, DRAWS).run_error)
    assert result.accuracy == "unknown"
    assert "reference" in result.next_step


def flawed(name):
    chains = DRAWS.reshape(4, -1, 8).copy()
    match name:
        case "never has 4 clusters":
            return DRAWS[DRAWS.max(axis=1) != 3]
        case "never separates items 1 and 2":
            return DRAWS[DRAWS[:, 0] == DRAWS[:, 1]]
        case "warm-up is too short":
            chains[:, :350] = np.arange(8)
        case "Chain 2 never moved":
            chains[1] = 0
        case "Chain 3 sits in a minor mode":
            chains[2] = posterior_of(with_prior("dp:theta=30")).sample(2000)
    return chains


@pytest.mark.parametrize(
    "words",
    [
        "never has 4 clusters",
        "never separates items 1 and 2",
        "warm-up is too short",
        "Chain 2 never moved",
        "Chain 3 sits in a minor mode",
    ],
)
def test_an_inaccurate_run_is_told_what_it_gets_wrong(words):
    reasons = " ".join(check_trace(POSTERIOR, flawed(words), diagnose=False).accuracy_reasons)
    assert words in reasons
    blames = ("warm-up", "never moved", "minor mode")
    assert [blame in reasons for blame in blames] == [blame in words for blame in blames]
    with pytest.raises(AssertionError, match=words):
        assert_accurate(POSTERIOR, flawed(words), diagnose=False)


def test_weights_count():
    draws, logs = awkward.importance_sample(0, theta=3)
    truth = true_error(KNOWN, draws, np.exp(logs))
    for given in ({"weights": 7 * np.exp(logs)}, {"log_weights": logs - 5000}):
        result = assert_accurate(KNOWN, draws, **given)
        assert (result.run_error, result.verdict) == (pytest.approx(truth), "inconclusive")
    assert check_trace(KNOWN, draws, diagnose=False).accuracy == "inaccurate"
    local = check_trace(awkward.KNOWN.model, draws, log_weights=logs, method="local")
    assert local.run_error_interval[0] < truth < local.run_error_interval[1]


def test_a_draw_of_no_weight_may_be_impossible():
    model = with_prior("finite:components=2")
    draws = np.vstack([np.arange(8), posterior_of(model).sample(5000)])
    assert_accurate(model, draws, log_weights=np.append(-np.inf, np.zeros(5000)))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"weights": [1, -1, 1]}, "weight -1"),
        ({"weights": [1, np.nan, 1]}, "weight nan"),
        ({"log_weights": [1, np.inf, 1]}, "weight inf"),
        ({"weights": [0, 0, 0]}, "every draw"),
        ({"weights": [1, 1]}, r"2 number\(s\), which does not fit 1 chain"),
        ({"weights": "log_w"}, "log_weights="),
        ({"weights": [1, 1, 1], "log_weights": [0, 0, 0]}, "not both"),
    ],
)
def test_bad_weights(given, words):
    with pytest.raises(InputError, match=words):
        check_trace(POSTERIOR, DRAWS[:3], **given)


def test_the_shell_takes_weights_and_judges_the_run(cli):
    draws, logs = awkward.importance_sample(0, draws=8000, theta=2)
    table = pd.DataFrame(draws).add_prefix("z")
    table.assign(weight=np.exp(logs), log_weight=logs).to_csv("t.csv", index=False)
    line = "check problem:dp-known-variance t.csv --judge run"
    flags = "--weights weight", "--log-weights log_weight", "--no-weights", "", "--weights none"
    assert [cli(f"{line} {flag}").status for flag in flags] == [0, 0, 1, 2, 2]
    record = cli("check problem:dp-known-variance t.csv --weights weight --json")
    assert (record.status, record.json["accuracy"]) == (3, "accurate")
    assert record.json["run_error"] == pytest.approx(true_error(KNOWN, draws, np.exp(logs)))
    last = cli(f"{line} --weights weight").out.splitlines()[-3:]
    assert [text.split("  ")[0] for text in last] == ["This run", "The sampler", "Next"]


def test_advice_settles_the_question_or_is_withheld():
    def check(model, draws, sampler="gibbs"):
        return check_trace(posterior_of(model), run_chains(model, sampler, draws=draws, seed=3))

    slow = lazy(gibbs_on(MODEL), 3)
    first = check(MODEL, 200, slow)
    assert (first.accuracy, first.verdict) == ("inaccurate", "inconclusive")
    assert check(MODEL, 200 + first.draws_for_accuracy // 4, slow).accuracy == "accurate"
    assert check(MODEL, 200 + first.more_draws // 4, slow).verdict == "pass"
    unmixed = check(TWO_MODES, 30)
    assert (unmixed.more_draws, unmixed.draws_for_accuracy) == (None, None)
    assert "exact starts" not in repr(unmixed)


def test_sensitivity_covers_the_truth_and_a_slip_beyond_it_is_seen():
    """Each of the five intervals misses about 2 times in 100."""
    found = {
        limits.setting: limits for limits in check_trace(POSTERIOR, run_chains(MODEL)).sensitivity
    }
    assert found.keys() == {"theta", "alpha", "beta", "mu", "tau"}
    assert all(limits.low < limits.stated < limits.high for limits in found.values())
    theta = found["theta"]
    beyond = with_prior(f"dp:theta={theta.stated + 2 * (theta.high - theta.low)}")
    failed = check_trace(POSTERIOR, run_chains(beyond), diagnose=False)
    assert (failed.verdict, failed.sensitivity) == ("fail", ())


@pytest.mark.parametrize(
    "data",
    [
        {"$x_": [0.1, 0.5, np.nan, 2.0, 2.2]},
        {"a": [0.1, 0.5, 1.0, 2.0, 2.2], "b": list("uuvvw"), "c": [0, 1, 1, 0, 1]},
    ],
)
def test_the_page_leads_with_the_answers_and_marks_the_item_that_is_off(data, tmp_path):
    posterior = posterior_of(Model(data))
    draws = posterior.sample(4000)
    draws[:, 3] = 9
    result = check_trace(posterior, draws, diagnose=False)
    assert misjudged_items(result).tolist() == [3]
    write_report(result, tmp_path / "r.html")
    page = Path(tmp_path, "r.html").read_text(encoding="utf-8")
    places = [page.index(text) for text in ("This run: inaccurate", "The sampler", "Next", "<img")]
    assert places == sorted(places)
    assert "<h1>Check of 4,000 draws on 5 items</h1>" in page
    assert ("predictive density" in page) == (len(data) == 1)
