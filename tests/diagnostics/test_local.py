"""Checks with no oracle. A right sampler fails each with probability 0.001."""

import json
from pathlib import Path

import numpy as np
import pytest
from uses import CROSSED, MODEL, posterior_of, with_prior

from exactcheck.diagnostics import check_trace, plot, rank, reference_run, write_report
from exactcheck.models import InputError, Model, simulate
from exactcheck.oracle import fast, planning
from exactcheck.samplers import Gibbs, run_chains

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
GALAXIES = Model(
    EXAMPLES / "galaxies.csv",
    "dp-gamma:shape=3,rate=2",
    "normal-gamma:alpha=2.5,beta=0.3,mu=0.2,tau=0.15",
)


def groups(n, features=2):
    spec = "normal-gamma:alpha=3,tau=0.05"
    return simulate(n, "dp", spec, features=features, labels=np.arange(n) % 3).model


@pytest.mark.slow
def test_a_real_fault_is_found_and_explained_at_full_size():
    result = check_trace(GALAXIES, EXAMPLES / "galaxies-trace.csv.xz")
    best = result.explanations[0]
    assert (result.verdict, best.kind) == ("fail", "new-cluster-weight")
    assert abs(best.estimate - np.sqrt(2 * np.pi)) < 3.3 * best.standard_error
    assert "not an exact answer" in result.reason
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record["mode"] == "local"
    assert record["exact"] is None
    assert record["reference"]["mixed"]
    assert check_trace(result.reference, HERE / "galaxies-mended.npz").verdict != "fail"


def test_the_reference_agrees_with_the_oracle_within_its_errors():
    reference, exact = reference_run(MODEL, mcse=0.004), posterior_of(MODEL)
    assert reference.mixed
    assert np.abs(reference.p_k - exact.p_k).max() < 4 * reference.largest_mcse
    assert np.abs(reference.cooccurrence - exact.cooccurrence).max() < 4 * reference.largest_mcse


@pytest.mark.parametrize(("theta", "verdict"), [(1.6, "pass"), (2.0, "fail")])
def test_both_methods_give_one_verdict(theta, verdict):
    run = run_chains(with_prior(f"dp:theta={theta}"), draws=5000)
    exact, local = (
        check_trace(MODEL, run, method=method, diagnose=False) for method in ("exact", "local")
    )
    assert exact.verdict == local.verdict == verdict
    assert local.p_k_total_variation == pytest.approx(exact.p_k_total_variation, abs=0.02)


def test_one_chain_shows_a_fault_in_one_item():
    model = groups(60, features=1)
    moved = np.column_stack(list(model.table.columns.values()))
    moved[-1] += 1
    run = run_chains(Model(moved, model.prior, model.terms[0].likelihood), draws=6000, chains=1)
    result = check_trace(model, run, diagnose=False)
    assert result.verdict == "fail"
    assert np.abs(result.item_residuals).argmax() == 59


def test_a_right_chain_in_one_mode_neither_fails_nor_passes():
    run = run_chains(CROSSED, Gibbs(), chains=1, draws=10_000)
    assert check_trace(CROSSED, run, method="local").verdict == "inconclusive"


def test_pairs_are_sampled_among_many_items(tmp_path):
    model = groups(400, features=6)
    run = run_chains(model, "sams", draws=300, chains=2)
    result = check_trace(model, run)
    assert result.verdict != "fail"
    assert result.cooccurrence is None
    first, second = result.reference.pairs.T
    assert set(first) | set(second) == set(range(400))
    sampled = (run.labels[..., first] == run.labels[..., second]).mean(axis=(0, 1))
    assert np.allclose(result.to_dict()["pair_cooccurrence"], sampled)
    assert "Reference co-occurrence, 150 of 400 items" in [a.get_title() for a in plot(result).axes]
    write_report(result, tmp_path / "page.html")
    assert "not an exact answer" in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="400 items are too many"):
        check_trace(model, run, method="exact")


def test_a_reference_that_does_not_mix_supports_no_verdict():
    reference = reference_run(GALAXIES, sweeps=1)
    result = check_trace(reference, run_chains(GALAXIES, "sams", draws=4000))
    assert not reference.mixed
    assert result.verdict == "inconclusive"
    assert "did not mix" in result.reason


def test_an_oracle_that_declines_gives_way_to_a_reference(monkeypatch):
    model, run = groups(23), run_chains(groups(23), draws=200)
    monkeypatch.setitem(planning.MOST_ITEMS, "direct", 22)
    cancelled = type("Summary", (), {"rounding_error": 1.0})
    monkeypatch.setattr(fast, "solve", lambda *_: cancelled)
    assert check_trace(model, run).to_dict()["mode"] == "local"
    with pytest.raises(InputError, match="cancel"):
        check_trace(model, run, method="exact")


@pytest.mark.slow
def test_ranking_against_a_reference():
    model = groups(40)
    runs = [run_chains(m, "sams", draws=3000) for m in (model, with_prior("dp:theta=2", model))]
    ranking = rank(reference_run(model), runs)
    assert [score.check.verdict for score in ranking.scores] == ["pass", "fail"]
    assert ranking.to_dict()["exact"] is None


def test_compare_takes_all_rows_only_when_asked(cli):
    assert cli("simulate -n 40 --output data.csv").status == 0
    line = "compare data.csv --draws 500 --repeats 1 --sampler sams"
    assert "--all-rows" in cli(line).out
    record = cli(f"{line} --all-rows --json").json
    assert (record["subsample"], record["exact"], record["reference"]["n"]) == (None, None, 40)


@pytest.mark.slow
def test_items_that_all_but_never_move_do_not_spoil_an_explanation():
    model = groups(300, features=4)
    run = run_chains(with_prior("dp:theta=3", model), "sams", draws=1500)
    best = check_trace(model, run).explanations[0]
    assert best.setting == "theta"
    assert abs(best.estimate - 3) < 3.9 * best.standard_error
