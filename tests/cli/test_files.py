"""Files as people have them. Each folder in files.tar.xz has a case.json with the right outcome."""

import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ARCHIVE = Path(__file__).with_name("files.tar.xz")
with tarfile.open(ARCHIVE) as opened:
    CASES = sorted(Path(name).parent.name for name in opened.getnames() if "case.json" in name)
NEEDS = {"xlsxwriter": "openpyxl", "parquet": "pyarrow", "xlsx": "openpyxl"}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder / "files"


def into_closed_pipe(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as broken:
        command = [sys.executable, "-m", "exactcheck.cli", *arguments]
        return subprocess.run(command, stdout=broken, stderr=subprocess.PIPE, check=False)


def test_all_the_cases_are_there():
    assert len(CASES) == 70


@pytest.mark.parametrize("name", CASES)
def test_case(cli, cases, monkeypatch, name):
    pytest.importorskip(NEEDS.get(name.partition("-")[0], "json"), reason="needs the formats extra")
    monkeypatch.chdir(cases / name)
    case = json.loads(Path("case.json").read_text(encoding="utf-8"))
    expect = case["expect"]
    if "closed_pipe" in expect:
        done = into_closed_pipe(case["args"])
        assert done.returncode == 141
        assert b"Traceback" not in done.stderr
        return
    before = {file: Path(file).read_bytes() for file in expect.get("unchanged", [])}
    outcome = cli("", *case["args"])
    assert {file: Path(file).read_bytes() for file in before} == before

    def says(key):
        return any(word.lower() in outcome.err.lower() for word in expect.get(key, []))

    if "refused_naming" in expect or outcome.status == 2:
        assert outcome.status == 2
        assert says("refused_naming") or says("or_refused_naming")
    elif "same_as" in expect:
        twin = cli("", *expect["same_as"])
        assert outcome.status == twin.status
        for key in ("p_k", "cooccurrence", "verdict", "chains", "draws"):
            assert outcome.json.get(key) == twin.json.get(key)
    else:
        assert outcome.status == expect.get("exit", 0)
        assert says("says") or "says" not in expect
        assert not re.search(expect.get("stdout_lacks", "(?!)"), outcome.out)
        if "verdicts" in expect:
            assert [entry["verdict"] for entry in outcome.json["samplers"]] == expect["verdicts"]
