"""Benchmarks and rankings. Each verdict has the default false-alarm rate of 0.001."""

import csv
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import exactcheck
from exactcheck import Model
from exactcheck.core import apart
from exactcheck.diagnostics import SUITE, Reference, SavedRun, load_benchmark, problem, rank
from exactcheck.models import InputError
from exactcheck.samplers import Gibbs, repeat_runs, run_chains

STORED = Path(__file__).parents[1] / "release/stored"
MODEL = problem("dp-normal").model
POSTERIOR = exactcheck.exact_posterior(MODEL)
WRONG = exactcheck.exact_posterior(Model(MODEL.table, "dp:theta=4", MODEL.terms))
RIGHT_DRAWS, WRONG_DRAWS = (x.sample(100_000) for x in (POSTERIOR, WRONG))
ODD_NAME = "=a_b & <c>|$d$"


@pytest.fixture(scope="module")
def result():
    """The functions are local, as a user's in a notebook would be."""
    right, wrong = RIGHT_DRAWS, WRONG_DRAWS
    samplers = {
        "gibbs": "gibbs",
        "twin": Gibbs(),
        ODD_NAME: lambda start, sweeps, rng: [rng.choice(right) for _ in range(sweeps)],
        "wrong": lambda labels, rng: wrong[rng.integers(len(wrong))],
        "raises": lambda labels, rng: 1 / 0,
        "slow": lambda labels, rng: [sum(range(20_000_000)), labels][1],
        "saved": [SavedRun("", x, 0.5, independent=True) for x in np.split(right[:8000], 2)],
    }
    return exactcheck.benchmark(samplers, {"mine": MODEL}, seconds=0.2, repeats=3)


def test_each_sampler_gets_its_verdict_and_a_mishap_stops_no_other(result):
    summary = result.summary.set_index("sampler")
    assert summary.verdict[["gibbs", "wrong", "raises", "slow"]].tolist() == [
        "pass",
        "fail",
        "crashed",
        "overran",
    ]
    assert "ZeroDivisionError" in summary.note["raises"]
    assert summary["rank"]["gibbs"] == summary["rank"]["twin"] < summary["rank"]["wrong"]
    assert np.isnan(summary["rank"]["raises"])
    assert (summary.repeats["saved"], summary.draws["saved"]) == (2, 4000)


def test_a_wrong_samplers_error_is_the_distance_between_the_posteriors(result):
    of_pairs = np.abs(WRONG.cooccurrence - POSTERIOR.cooccurrence).max()
    expected = max(of_pairs, np.abs(WRONG.p_k - POSTERIOR.p_k).sum() / 2)
    errors = result.runs.query("sampler == 'wrong'").error
    assert errors.to_numpy() == pytest.approx(expected, abs=0.05)


def test_live_runs_use_their_cpu_time(result):
    runs = result.runs.query("sampler in ('gibbs', 'wrong')")
    assert runs.cpu_seconds.between(0.15, 0.3).all()
    assert runs.seed.nunique() == 3


def test_names_stay_text_in_tables_pages_and_figures(result, tmp_path):
    assert r"=a\_b \& \textless{}c\textgreater{}\textbar{}\$d\$" in result.to_latex()
    assert r"=a\_b \& \<c\>\|\$d\$" in result.to_markdown()
    result.write_table(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open() as file:
        assert f"'{ODD_NAME}" in [row["sampler"] for row in csv.DictReader(file)]
    exactcheck.diagnostics.write_report(result, tmp_path / "page.html")
    assert "=a_b &amp; &lt;c&gt;" in (tmp_path / "page.html").read_text()
    axes = Figure().add_subplot()
    result.plot(ax=axes)
    assert ODD_NAME in [text.get_text() for text in axes.get_legend().get_texts()]
    assert len(axes.collections) == 5
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_sampler_whose_sweeps_grow_dearer_is_not_blamed_for_our_pilot():
    def chain(start, sweeps, rng):
        began = time.thread_time()
        while time.thread_time() - began < 1e-4 * sweeps * (1 if sweeps < 300 else 3):
            pass
        return np.tile(start, (sweeps, 1))

    runs = exactcheck.benchmark([chain], MODEL, seconds=0.4, repeats=1).runs
    assert runs.verdict.item() != "overran"


def spin(seconds):
    began = time.thread_time()
    while time.thread_time() - began < seconds:
        pass


@pytest.mark.parametrize("where", ["thread", "child"])
def test_a_samplers_threads_and_children_count_and_its_sleep_does_not(where):
    def chain(start, sweeps, rng):
        if where == "thread":
            (thread := threading.Thread(target=spin, args=[0.1])).start()
            thread.join()
        else:
            code = "import time\nwhile time.process_time() < 0.1: pass"
            subprocess.run([sys.executable, "-S", "-c", code], check=True)
        time.sleep(0.3)
        return [start] * sweeps

    assert 0.08 < run_chains(MODEL, chain, draws=1, chains=1).sweep_seconds < 0.25


@pytest.mark.slow
def test_a_process_that_dies_or_hangs_is_replaced():
    def hangs():
        with apart.watched(0.2):
            sum(range(10**12))

    jobs = [lambda: os._exit(3), hangs, lambda: "done"]
    found = dict(apart.map_apart(jobs, None, 0.2))
    assert (found[0].text, found[1].overran, found[2]) == (
        "its process ended with the status 3",
        True,
        "done",
    )


def test_the_command_resumes_and_refuses_stale_runs(cli):
    source = "from exactcheck.samplers import Gibbs\nstep = Gibbs()\n"
    Path("mine.py").write_text(source)
    line = "benchmark sleep --sampler ours=mine.py:step --seconds 0.1 --output r.jsonl --json"
    first = cli(f"{line} --repeats 2 --table t.tex --runs r.csv --plot p.png").json
    Path("r.jsonl").write_bytes(Path("r.jsonl").read_bytes()[:-40])

    second = cli(f"{line} --repeats 3 --table t.tex --runs r.csv")
    assert "has 1 of the 3 runs already" in second.err
    assert sum(run in second.json["runs"] for run in first["runs"]) == 1
    assert len(load_benchmark("r.jsonl").runs) == 3

    assert "was run with --seed 0" in cli(f"{line} --seed 1").err
    Path("mine.py").write_text(source.replace("step = Gibbs()", "step = Gibbs() + Gibbs()"))
    assert "has changed since" in cli(line).err
    assert "would overwrite mine.py" in cli("benchmark sleep --output mine.py").err


def test_results_of_version_1_still_open():
    summary = load_benchmark(STORED / "benchmark-1.jsonl").summary
    assert summary.query("problem == 'sticky'").sampler.tolist() == ["auto", "gibbs"]


@pytest.mark.parametrize("entry", SUITE, ids=str)
def test_every_problem_of_the_suite_has_its_answer(entry):
    assert entry.answer.p_k.sum() == pytest.approx(1)
    if isinstance(entry.answer, Reference):
        assert entry.answer.mixed
        assert entry.answer.largest_mcse < 0.002


def test_a_model_that_was_used_here_can_still_be_sent_to_a_run():
    model = Model([-1.0, -0.8, 0.1, 2.0, 2.3], "finite:components=2", "independent-normal-gamma")
    saved = SavedRun("saved", run_chains(model, "auto", draws=200).labels, seconds=1.0)
    found = exactcheck.benchmark(["gibbs", saved], model, seconds=0.1, repeats=1)
    assert found.runs["accurate"].all()


def test_a_stored_reference_agrees_with_a_plain_gibbs_sampler():
    karate = problem("karate")
    run = run_chains(karate.model, "gibbs", draws=10_000)
    assert exactcheck.check(run, karate.answer).run_error < 0.03


def test_a_sampler_that_fails_only_in_its_last_repeat_fails():
    runs = [SavedRun("mine", x, independent=True) for x in np.split(RIGHT_DRAWS[:60_000], 3)]
    assert rank(POSTERIOR, runs).scores[0].verdict == "pass"
    ranking = rank(POSTERIOR, [*runs, SavedRun("mine", WRONG_DRAWS[:5000], independent=True)])
    (row,), (score,) = ranking.rows(), ranking.to_dict()["samplers"]
    assert (row["verdict"], row["accuracy"]) == (score["verdict"], score["accuracy"])
    assert (row["verdict"], row["accuracy"]) == ("fail", "inaccurate")
    assert score["false_alarm_rate"] == pytest.approx(0.001)
    assert "WARNING: mine failed in 1 of 4 runs" in repr(ranking)


def test_two_seeds_share_no_runs():
    seeds = [
        run.seed for seed in (0, 1) for run in repeat_runs(MODEL, "gibbs", 3, draws=2, seed=seed)
    ]
    assert len(set(seeds)) == 6


def test_a_sampler_with_cheap_sweeps_gets_as_much_time_as_the_slowest():
    def lazy(start, sweeps, rng):
        return rng.choice(RIGHT_DRAWS, sweeps // 50 + 1).repeat(50, axis=0)[:sweeps]

    def costly(start, sweeps, rng):
        spin(sweeps * 2e-5)
        return rng.choice(RIGHT_DRAWS, sweeps)

    ranking = exactcheck.compare(MODEL, [costly, lazy], draws=2000, repeats=2)
    assert [score.name for score in ranking.ranked] == ["lazy", "costly"]
    assert ranking.scores[1].error > 0.02


def test_closures_get_names_of_their_own():
    steps = [lambda labels, rng: labels, lambda labels, rng: labels]
    ranking = exactcheck.compare(MODEL, steps, draws=20, repeats=1)
    assert [score.name for score in ranking.scores] == ["<lambda>", "<lambda> 2"]


def test_a_list_of_problems_is_not_clustered_as_text():
    with pytest.raises(InputError, match=r"exactcheck\.benchmark"):
        exactcheck.compare(["problem:easy", "problem:sticky"])


@pytest.mark.parametrize("heading", ["ID", "patient_id", "SubjectID", "sample"])
def test_compare_starts_with_the_clusters_and_leaves_an_identifier_out(cli, heading):
    rows = zip([0.1, 0.2, 0.0, 9.1, 9.0, 9.3], [907, 13, 512, 14, 908, 511], strict=True)
    Path("d.csv").write_text(f"size,{heading}\n" + "".join(f"{x},{id_}\n" for x, id_ in rows))
    outcome = cli("compare d.csv --likelihood normal:sigma=0.2,sigma0=9 --repeats 1")
    lines = outcome.out.splitlines()
    assert [line.partition(": ")[2] for line in lines[1:3]] == ["1, 2, 3", "4, 5, 6"]
    assert lines[4].startswith("Use ")
    assert f"not used: {heading}" in lines
    assert "not used" not in cli(f"exact d.csv --columns size,{heading}").out
