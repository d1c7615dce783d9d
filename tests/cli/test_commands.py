import json
import os
import re
import shlex
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from with_parameters import Y as FAITHFUL
from with_parameters import gibbs as gibbs_with_parameters
from with_parameters import two_normals

from exactcheck.cli import _user_code
from exactcheck.diagnostics import SavedRun, plot, problem, rank, read_trace
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior, planning
from exactcheck.samplers import Gibbs

ROOT = Path(__file__).parents[2]
CASE = ROOT / "tests/oracle/cases/core-dp-normal"
CHECK_KEYS = {
    "verdict",
    "reason",
    "p_k",
    "cooccurrence",
    "p_k_total_variation",
    "cooccurrence_max_error",
}


def test_exact_json(cli):
    case = json.loads(CASE.with_suffix(".json").read_text())
    line = f"exact --json --prior {case['prior']} --likelihood {case['likelihood']}"
    result = cli(line, CASE.with_suffix(".csv")).json
    assert (result["schema_version"], result["n"], len(result["mode"]["labels"])) == (1, 9, 9)
    assert result["mode"]["probability"] == pytest.approx(case["mode_probability"], abs=1e-9)
    for key in ("log_evidence", "p_k", "cooccurrence"):
        np.testing.assert_allclose(result[key], case[key], atol=1e-9, rtol=0)
    assert cli(line, "--engine", "fast", CASE.with_suffix(".csv")).json["mode"] is None


def test_sample_then_check_gives_each_status(cli):
    assert cli("sample problem:dp-normal --sampler exact --draws 3000 --output t.csv").status == 0
    passed = cli("check problem:dp-normal t.csv --json")
    assert (passed.status, passed.json["verdict"]) == (0, "pass")
    assert set(passed.json) >= CHECK_KEYS | {"schema_version", "exact", "seed", "model", "version"}
    failed = cli("check problem:dp-normal t.csv --prior dp:theta=0.8 --report r.html")
    assert failed.status == 1
    assert "FAIL" in failed.out
    assert "θ acts" in failed.out
    assert re.search("The sampler +FAIL.*\n +The draws fit θ", failed.out)
    page = Path("r.html").read_text()
    assert page.index("This run: inaccurate") < page.index("The sampler: fail")
    assert page.index("miss the posterior") < page.index("θ acts") < page.index("is too")
    assert page.index("is too") < page.index("<img") < page.index("exactcheck check")
    assert cli("check problem:dp-normal t.csv --warmup 2990").status == 3


def test_exact_starts_through_files(cli):
    model, rng = problem("dp-normal").model, np.random.default_rng(0)
    cli("starts problem:dp-normal --chains 3000 --output s.csv")
    starts = read_trace("s.csv", model).chains[0]
    for prior, status in [("dp:theta=1.6", 0), ("dp:theta=2", 1)]:
        chain = Gibbs().bind(type(model)(model.table, prior, model.terms))
        np.savetxt("c.txt", np.vstack([chain(z, 4, rng).labels for z in starts]), "%d")
        assert cli("check problem:dp-normal c.txt --starts s.csv").status == status


@pytest.mark.slow
def test_compare_subsamples_openly_and_others_refuse(cli):
    cli("simulate --items 60 --output big.csv")
    outcome = cli("compare big.csv --draws 200 --repeats 1")
    assert outcome.out.startswith("SUBSAMPLE: these results are for 20 of the 60 rows")
    result = cli("compare big.csv --draws 200 --subsample 6 --json --plot p.svg").json
    assert len(result["subsample"]["items"]) == result["exact"]["n"] == 6
    assert [entry["name"] for entry in result["samplers"]] == ["gibbs", "split-merge"]
    assert set(result["samplers"][0]) >= CHECK_KEYS | {"seconds", "ess_k"}
    again = cli("", *shlex.split(result["command"])[1:]).json
    assert again["samplers"][1]["p_k"] == result["samplers"][1]["p_k"]
    for line in (
        "exact big.csv",
        "check big.csv big.csv --prior dp --likelihood normal --method exact",
    ):
        refused = cli(line)
        assert refused.status == 2
        assert "--subsample" in refused.err


def test_a_users_sampler_joins_the_ranking_and_a_crash_is_no_verdict(cli):
    Path("my_steps.py").write_text(
        "def idle(labels, rng):\n    return labels\n\ndef broken(labels, rng):\n    return 1 / 0\n"
    )
    line = "compare problem:easy --draws 200 --json --sampler"
    outcome = cli(
        line, "my_steps:idle", "--sampler", "exact-proposal", "--proposal-prior", "uniform-k"
    )
    idle, proposal = outcome.json["samplers"]
    assert (outcome.status, idle["name"], idle["verdict"]) == (0, "idle", "inconclusive")
    assert 0 < proposal["acceptance_rate"] < 1
    assert cli(line, "my_steps:broken").status == 70


def test_saved_models_and_posteriors_repeat_a_run(cli):
    line = (
        "simulate -n 7 --likelihood normal@a,b --likelihood dirichlet-categorical@c --output d.csv"
    )
    cli(line, "--save-model", "m.toml")
    assert len(json.loads(Path("d.csv.json").read_text())["labels"]) == 7
    first = cli("exact d.csv --model m.toml --save p.json --json").json
    loaded = cli("compare d.csv --model m.toml --posterior p.json --draws 50 --json").json["exact"]
    assert loaded == {key: first[key] for key in loaded}
    assert "another likelihood" in cli("compare d.csv --posterior p.json").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("exact nope.csv", "No such file"),
        ("exact ragged.csv", "line 3"),
        ("exact d.csv --prior crp", "unknown prior"),
        ("exact d.csv --likelihood beta-bernoulli:alpha=-1", "above 0"),
        ("exact d.csv --likelihood beta-bernoulli", "needs 0 or 1"),
        ("exact d.csv --columns q", "no column 'q'"),
        ("exact d.csv --engine quick", "unknown engine"),
        ("exact d.csv --plot p.doc", ".png"),
        ("exact d.csv --report no/r.html", "not a writable folder"),
        ("exact d.csv --save d.csv", "already an input"),
        ("exact d.csv --model d.csv --prior dp", "--model holds"),
        ("compare d.csv --draws 0", "draws"),
        ("compare d.csv --seed -1", "--seed"),
        ("compare d.csv --tolerance 0", "tolerance"),
        ("compare d.csv --sampler absent:step", "cannot load"),
        ("sample d.csv --output t.xls", ".csv"),
        ("check d.csv wide.csv", "3 items"),
        ("simulate --items 0", "at least 1"),
        ("simulate --likelihood gamma-poisson:beta=1e-30", "too vague"),
        ("simulate --likelihood dirichlet-categorical --output s.npy", "text"),
    ],
)
def test_bad_input_gets_one_line(cli, line, message):
    Path("d.csv").write_text("a,b\n0,1\n2,0\n1,1\n")
    Path("ragged.csv").write_text("a,b\n0,1\n2\n1,1\n")
    Path("wide.csv").write_text("1,1,2,2\n1,2,1,1\n")
    outcome = cli(line)
    errors = [text for text in outcome.err.splitlines() if not text.startswith("note:")]
    assert (outcome.status, outcome.out, len(errors)) == (2, "", 1)
    assert message in errors[0]
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(("n", "suffix"), [(1, "csv"), (2, "tsv"), (3, "npy")])
def test_the_smallest_data_go_through_every_command(cli, n, suffix):
    cli(f"simulate -n {n} --output d.{suffix}")
    assert cli(f"exact d.{suffix} --json --plot p.png").json["n"] == n
    ranking = cli(f"compare d.{suffix} --json --report r.html").json
    assert [entry["verdict"] for entry in ranking["samplers"]] == ["pass", "pass"]
    cli(f"sample d.{suffix} --draws 3000 --output t.csv")
    assert cli(f"check d.{suffix} t.csv").status == 0


def test_names_stay_text_everywhere(cli):
    names = ["[bold]a[/bold]", "$\\frac{$", "<script>x</script>", "\x1b[31mred", "企鹅"]
    Path("d.csv").write_text("id,<b>\n" + "".join(f"{n},{i}.5\n" for i, n in enumerate(names)))
    for command in ("exact", "compare --draws 100"):
        outcome = cli(f"{command} d.csv --plot p.png --report r.html")
        page = Path("r.html").read_text()
        assert outcome.status == 0
        assert "\x1b" not in outcome.out
        assert "<script>" not in page
        assert "<b>" not in page
        assert "&lt;b&gt;" in page
        assert not re.search(r"(src|href)=\"(?!data:)", page)
    assert "[bold]a[/bold]" in cli("exact d.csv").out


def test_the_heat_map_groups_items_by_cluster():
    model = type(problem("easy").model)([-9, 9, -9.1, 9.1, -9.2], "dp", "normal:sigma0=9")
    posterior = exact_posterior(model)
    order = [label.get_text() for label in plot(posterior).axes[1].get_yticklabels()]
    assert {"2 (9)", "4 (9.1)"} in ({*order[:2]}, {*order[-2:]})
    assert "<td>2</td>" in posterior._repr_html_()


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "exactcheck.cli", "compare", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--sampler" in done.stdout
    assert "bool" not in done.stdout
    assert not re.search(r"\b(numba|arviz|numpy)\b", done.stderr)


def test_it_runs_with_no_writable_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, "-m", "exactcheck.cli", "compare", "problem:easy", "--json"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file/cache")}
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert json.loads(done.stdout)["samplers"][0]["ess_k"] > 1000


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_long_work_is_announced_and_can_be_interrupted(cli):
    cli("simulate --items 25 --output d.csv")
    line = "-m exactcheck.cli exact d.csv --engine direct --save p.json"
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job ignores it.
    with subprocess.Popen(
        [sys.executable, *line.split()], stderr=subprocess.PIPE, text=True, preexec_fn=heed
    ) as child:
        assert any("should take about" in text for text in child.stderr)
        child.send_signal(signal.SIGINT)
        assert child.wait() == 130
    assert not Path("p.json").exists()


def test_the_packaged_penguins_are_the_examples():
    assert (ROOT / "models/stored/penguins.csv").read_text() == (
        ROOT / "examples/penguins.csv"
    ).read_text()


@pytest.mark.parametrize(
    ("option", "name", "content"),
    [
        ("exact d.csv --save", "t.csv.json", '{"format": "exactcheck-trace"}'),
        ("exact d.csv --save-model", "pyproject.toml", '[project]\nname = "mine"\n'),
        ("exact d.csv --report", "run.py", "print('hello')"),
        ("exact d.csv --plot", "numbers.png", "1,2\n3,4\n5,6\n7,8\n"),
        ("sample d.csv --output", "theirs.csv", "V1,V2,V3\n1,1,2\n"),
        ("starts d.csv --output", "other.csv", "a,b\n0,1\n"),
        ("simulate --output", "real.csv", "x1,x2\n0.5,1\n"),
    ],
)
def test_only_a_file_of_the_same_kind_is_replaced(cli, option, name, content):
    Path("d.csv").write_text("a,b\n0,1\n2,0\n1,1\n")
    Path(name).write_text(content)
    assert (cli(option, name).status, Path(name).read_text()) == (2, content)
    Path(name).unlink()
    assert [cli(option, name).status for _ in range(2)] == [0, 0]


def test_a_link_to_an_input_is_that_input(cli):
    Path("d.csv").write_text("a\n1.5\n2\n")
    os.link("d.csv", "p.json")
    assert "already an input" in cli("exact d.csv --save p.json").err


@pytest.mark.parametrize(
    "body", ["raise SystemExit(1)", "raise SystemExit", "raise BrokenPipeError"]
)
def test_nothing_that_a_sampler_raises_is_a_verdict(cli, body):
    Path("mine.py").write_text(f"def step(labels, rng):\n    {body}\n")
    assert cli("compare problem:dp-normal --sampler mine.py:step").status == 70


def test_samplers_keep_their_own_neighbours_and_their_prints(tmp_path):
    for folder, label in (("old", "0"), ("new", "range(8)")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "helper.py").write_text(f"LABELS = {label}\n")
        (tmp_path / folder / "sampler.py").write_text(
            "import os\nprint('loaded')\n\ndef step(labels, rng):\n    import helper\n"
            "    os.write(1, b'from C')\n    labels[:] = helper.LABELS\n    return labels\n"
        )
    line = "-m exactcheck.cli compare problem:dp-normal --draws 5 --json"
    samplers = ["old/sampler.py:step", "new/sampler.py:step"]
    command = [sys.executable, *line.split(), *(f"--sampler={spec}" for spec in samplers)]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True).stdout
    old, new = json.loads(printed)["samplers"]
    assert ([old["name"], new["name"]], old["p_k"][0], new["p_k"][-1]) == (samplers, 1, 1)


def test_a_step_that_needs_gapless_labels_is_given_them(cli):
    Path("mine.py").write_text(
        "import uses\nstep = uses.step_that_needs_gapless_labels(uses.MODEL)\n"
    )
    outcome = cli(
        "compare problem:dp-normal --sampler mine.py:step --repeats 1 --tolerance 0.2 --json"
    )
    assert outcome.json["samplers"][0]["verdict"] == "pass"
    assert "renumbered" in outcome.err


def test_starts_on_certain_data_tell_an_idle_kernel_from_a_right_one(cli):
    Path("d.csv").write_text("x\n-9\n-9.1\n9\n9.1\n")
    options = "--prior dp:theta=1e-5 --likelihood normal:sigma0=9"
    assert "test almost nothing" in cli(f"starts d.csv {options} --chains 500 --output s.csv").err
    model = Model("d.csv", *options.split()[1::2])
    starts = read_trace("s.csv", model).chains[0]
    gibbs = Gibbs().bind(model)
    rng = np.random.default_rng(0)
    np.save("idle.npy", starts[:, None].repeat(3, axis=1))
    np.save("right.npy", [gibbs(start, 3, rng).labels for start in starts])
    idle, right = (
        cli(f"check d.csv {name}.npy {options} --starts s.csv") for name in ("idle", "right")
    )
    assert idle.status == 3
    assert right.status == 0
    assert "WARNING: these data test" in right.out


def test_a_problems_data_can_be_written_out_and_read_back(cli):
    names = [entry["name"] for entry in cli("problem --json").json["problems"]]
    assert {"dp-normal", "wide", "sticky"} <= set(names)
    Path("d.csv").write_text(cli("problem far-from-zero").out)
    specs = "--prior {prior} --likelihood {likelihood}".format(
        **cli("problem far-from-zero --json").json
    )
    written, built_in = (
        cli(f"exact {x} --json").json for x in (f"d.csv {specs}", "problem:far-from-zero")
    )
    assert written["p_k"] == built_in["p_k"]


@pytest.mark.parametrize("command", ["exact", "compare --draws 50", "check"])
def test_a_command_plans_once_and_reads_the_model_once(cli, monkeypatch, command):
    Path("own.py").write_text(
        "from exactcheck.models import Model\nmake = lambda data: Model(data)"
    )
    cli("sample problem:easy --draws 50 --output t.csv")
    calls = []

    def counted(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args: calls.append(name) or original(*args))

    counted(planning, "_by_subsets")
    counted(_user_code, "read_bytes")
    cli(f"{command} problem:easy {'t.csv' * (command == 'check')} --model own.py:make")
    assert sorted(calls) == ["_by_subsets", "read_bytes"]


def test_saved_runs_are_ranked_beside_live_ones(cli):
    """Saved exact draws are right, and those under another θ are the control."""
    model = problem("easy").model
    right = exact_posterior(model).sample(24_000).reshape(4, -1, 12)
    wrong = exact_posterior(Model(model.table, "dp:theta=5", model.terms)).sample(3000)
    for at, chain in enumerate(right):
        np.savetxt(f"right{at}.txt", chain[: 6000 - 1000 * (at > 1)], "%d")
    np.savez("wrong.npz", z=np.vstack([0 * wrong[:100], wrong]), other=wrong[:500])
    line = (
        "compare problem:easy --trace good=right[01].txt --trace good=right2.txt,right3.txt "
        "--trace bad=wrong.npz --variable bad=z --warmup bad=100 --seconds bad=2 --independent"
    )
    gibbs, good, bad = cli(f"{line} --sampler gibbs --json --report r.html").json["samplers"]
    assert (good["seconds"], good["seconds_to_target"], good["running_seconds"]) == (None,) * 3
    assert (good["accuracies"], good["draws"]) == (["accurate"] * 2, 12_000)
    assert (bad["verdict"], bad["rank"], bad["draws"], bad["seconds"]) == ("fail", 3, 3000, 2)
    assert not gibbs["saved"]
    assert bad["saved"]
    assert "bad" in Path("r.html").read_text()
    assert re.search(r"good .* - +-\n +2 +bad .* 2\.0 +-\n", cli(line).out)

    saved = [SavedRun("good", "right[01].txt"), SavedRun("good", ["right2.txt", "right3.txt"])]
    assert rank(exact_posterior(model), saved).to_dict()["samplers"][0]["error"] == good["error"]
    for more, words in {
        "--seconds goood=1": "the saved runs are good, bad",
        "--seconds good=soon": "needs a number",
        "--trace none=*.nc": "no file matches",
        "--trace more=wrong.npz": "more: wrong.npz: z, other could each",
        "--subsample 8": "drop --subsample",
        "--trace gibbs=right0.txt --sampler gibbs": "another name",
    }.items():
        refused = cli(f"{line} {more}")
        assert refused.status == 2, refused.err
        assert words in " ".join(refused.err.split())


@pytest.mark.slow
def test_a_saved_run_with_no_labels_keeps_every_row(cli):
    run = gibbs_with_parameters(1500, np.random.default_rng(0), y=FAITHFUL[:40])
    np.savez("t.npz", w=run["w"], mu=run["mu"], r=run["r"])
    np.savetxt("y.txt", FAITHFUL[:40])
    model = two_normals()
    record = cli(
        f"compare y.txt --prior {model.prior} --likelihood {model.terms[0].likelihood} --json "
        "--trace own=t.npz --parameter weights=w --parameter own=mean=mu "
        "--parameter own=precision=r --reference-sweeps 20000"
    ).json
    (saved,) = record["samplers"]
    assert (record["subsample"], record["reference"]["n"]) == (None, 40)
    assert saved["verdict"] != "fail"
    assert saved["parameters"].keys() == {"weights", "mean", "precision"}
