"""The reference run. Each comparison with an exact answer has a false-alarm rate of 0.001."""

import json
import logging
from pathlib import Path

import gallery
import numpy as np
import pytest
from uses import MODEL, with_prior

from exactcheck.core import progress
from exactcheck.diagnostics import check_trace, load_reference, reference_run, save_reference
from exactcheck.diagnostics.reference import _chains
from exactcheck.diagnostics.statistics.pairs import Pairs
from exactcheck.models import InputError, Model, simulate
from exactcheck.samplers import Gibbs, Resplit, auto, run_chains, search

CROSSED = "separated modes: two, unequal"
QUICK = [
    CROSSED,
    "separated modes: two, among 60 items",
    "separated modes: with their own σ",
    "fine partitions: pairs, σ random",
    "many columns: 200 binary",
    "full finite mixtures: 6 groups in 3",
    "outliers: in ten columns",
    "outliers: under a half-normal sd",
    "vague priors: on the precisions",
    "settings with two peaks: heights",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_it_is_right_on_hard_posteriors(name):
    word, _, z, reference = gallery.outcome(name, 0, mcse=0.015)
    assert word == "right", z
    assert reference.largest_mcse <= 0.015


def test_with_gibbs_alone_it_knows_that_it_has_not_mixed(monkeypatch):
    monkeypatch.setattr(search.LocalMoves, "sampler", lambda *_: Gibbs())
    for module in (_chains, auto):
        monkeypatch.setattr(module, "with_jumps", lambda local, partitions: local)
    assert (
        gallery.outcome("separated modes: two, among 60 items", 0, sweeps=9000)[0] == "not trusted"
    )


def test_the_gallery_can_tell_a_wrong_reference(monkeypatch):
    other = gallery.answer("separated modes: two, equal").model
    monkeypatch.setattr(
        gallery, "reference_run", lambda _, **options: reference_run(other, **options)
    )
    assert gallery.outcome(CROSSED, 0, mcse=0.015)[0] == "wrong"


def test_its_errors_keep_falling_and_it_keeps_to_its_limit():
    word, error, _, reference = gallery.outcome(CROSSED, 0, mcse=0, sweeps=400_000)
    assert word == "right"
    assert reference.largest_mcse < 0.001
    assert error < 0.004
    assert 380_000 < reference.sweeps <= 400_000


def test_threads_change_nothing(use_threads):
    """Of a reference, the residuals or a diagnosis."""
    wrong, records = run_chains(with_prior("dp:theta=4"), draws=1000), []
    for count in (3, 1):
        use_threads(count)
        records.append(check_trace(reference_run(MODEL, mcse=0.02), wrong).to_dict())
    assert records[0]["explanations"]
    assert records[0] == records[1]


def test_an_item_between_two_clusters_is_followed_in_both():
    z = np.arange(600) % 6
    y = 10.0 * z + gallery.noise(600) / 3
    y[599] = 45
    pairs = Pairs.anchored(Model(y, "dp", "normal:sigma0=50").kind, z[None], seed=0).items
    assert set(pairs.ravel()) == set(range(600))
    assert {4, 5} <= set(z[pairs[pairs[:, 1] == 599, 0]])


@pytest.mark.parametrize("n", [40, 320])
def test_a_saved_reference_gives_the_same_check(n, tmp_path):
    model = simulate(n, "dp", "normal:sigma0=9", labels=np.arange(n) % 3).model
    reference, path = reference_run(model, mcse=0.03), tmp_path / "reference.json"
    save_reference(reference, path)
    trace = np.vstack([run_chains(model, draws=100, chains=1).labels[0], np.arange(n)])
    checks = (check_trace(standard, trace) for standard in (reference, load_reference(path, model)))
    assert len({json.dumps(check.to_dict()) for check in checks}) == 1

    with pytest.raises(InputError, match="computed for another prior"):
        load_reference(path, with_prior("dp:theta=2", model))
    with pytest.raises(InputError, match="computed for other data"):
        load_reference(path, Model(np.array(model.table) + 1e-9, "dp", "normal:sigma0=9"))
    whole = json.loads(path.read_text())
    for damage, message in [
        ({"format_version": 4}, "newer|upgrade"),
        ({"mean": whole["mean"][1:]}, "not a whole"),
        ({"time": [0] * len(whole["time"])}, "not a whole"),
        ({"sweeps": np.inf}, "not a whole"),
        ({"kept": [{"draws": 5, "bytes_per_label": 1, "labels": "AAAA"}]}, "not a whole"),
        ({"format": "exactcheck-posterior"}, "not a whole"),
    ]:
        path.write_text(json.dumps(whole | damage))
        with pytest.raises(InputError, match=message):
            load_reference(path, model)


def test_a_challenge_refutes_a_reference_that_missed_its_mode(monkeypatch):
    model, truth = gallery.replicates(20, 2, "normal:sigma=0.005,sigma0=30"), np.arange(40) // 2
    found, trace = reference_run(model, mcse=0.05), np.tile(truth, (300, 1))
    assert "reference run missed" not in check_trace(found, np.zeros((300, 40))).reason
    monkeypatch.setattr(auto, "explore", _stuck_search)
    for module in (auto, _chains):
        monkeypatch.setattr(module, "with_jumps", lambda sampler, modes: sampler)
    lost = reference_run(model, mcse=0.05)
    result = check_trace(lost, trace)
    assert lost.mixed
    assert result.verdict == "inconclusive"
    assert "reference run missed part of the posterior" in result.reason
    assert (result.accuracy, result.next_step) == (
        "unknown",
        "Check again without the saved reference.",
    )


def _stuck_search(model, *_):
    """It finds one cluster, and moves that cannot leave it."""

    class Stuck(search.LocalMoves):
        def sampler(self, like):
            return Resplit(gibbs=0)

    return search.Found(np.zeros((1, model.n), np.int16), Stuck(model, False), 0)


def test_long_work_is_announced_and_a_failure_said_first(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_WORTH_ANNOUNCING", 0)
    with caplog.at_level(logging.INFO, "exactcheck"):
        check_trace(MODEL, run_chains(with_prior("dp:theta=4"), draws=1000), method="local")
    words = [
        "conditionals",
        "FAILS",
        "search for modes",
        "weighing",
        "reference run should",
        "cause",
    ]
    said = [next(word for word in words if word in message) for message in caplog.messages]
    assert list(dict.fromkeys(said)) == words


def test_the_commands_limit_save_and_reuse_it(cli):
    cli("simulate -n 40 --output data.csv")
    cli("sample data.csv --draws 300 --output t.csv")
    line = "check data.csv t.csv --json"
    first = cli(f"{line} --reference-sweeps 9000 --save-reference r.json").json
    assert first["reference"]["sweeps"] <= 9000
    assert cli(f"{line} --reference r.json").json["reference"] == first["reference"]
    ranking = cli("compare data.csv --draws 100 --repeats 1 --reference r.json --json").json
    assert (ranking["reference"], ranking["subsample"]) == (first["reference"], None)
    assert cli("compare problem:easy --draws 100 --repeats 1 --save-reference r.json").status == 0
    assert "computed for 12 items, not 40" in cli(f"{line} --reference r.json").err
    for options, message in [
        ("--reference r.json --reference-sweeps 5", "as it was saved"),
        ("--save-reference s.json --method exact", "not exact"),
        ("--save-reference s.json --engine tied", "oracle's place"),
        ("--save-reference data.csv", "already an input"),
        ("--reference-sweeps 0", "at least 1"),
    ]:
        result = cli(f"{line} {options}")
        assert result.status == 2
        assert message in result.err
    assert not Path("s.json").exists()
