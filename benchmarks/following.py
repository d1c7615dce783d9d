"""Does the advice end in an accurate answer, if it is followed to the letter?

    python benchmarks/following.py FOLDER...

Each folder holds a run, as for `ordinary_fits.py`. If it is inaccurate, the command that its advice
ends in is run, and what that writes is checked with another seed.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import heading, row
from ordinary_fits import arguments_of


def exactcheck(arguments: list[str], folder: Path) -> Any:
    command = [sys.executable, "-P", "-m", "exactcheck.cli", *arguments, "--json"]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)


def follow(folder: Path) -> list[str]:
    first = exactcheck(arguments_of(folder), folder)
    found = [f"{first['accuracy']}, {first['run_error']:.2f}"]
    advice, _, command = first["next_step"].partition(": exactcheck ")
    if first["accuracy"] != "inaccurate":
        return found
    exactcheck(words := shlex.split(command), folder)
    data, *model = words[1 : words.index("--sampler")]
    last = exactcheck(["check", data, words[-1], *model, "--seed", "1"], folder)
    return [*found, f"{last['accuracy']}, {last['run_error']:.2f}", advice]


if __name__ == "__main__":
    heading("run", "at first", "after the advice", "advice")
    for given in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            row(given.name, *follow(Path(shutil.copytree(given, Path(scratch, "run")))))
