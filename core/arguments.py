"""A message is written once, with the command's flags. In Python it names arguments instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_IN_PYTHON = {
    r"--header or --no-header": "read_table(header=True) or header=False",
    r"--no-header": "read_table(header=False)",
    r"--trace-header or --no-trace-header": "read_trace(header=True) or header=False",
    r"--match (\w+)": r'read_trace(match="\1")',
    r"--delimiter ('.')": r"read_table(delimiter=\1)",
    r"--(decimal|encoding|sheet)": r"read_table(\1=...)",
    r"--layout ([a-z]+-by-[a-z-]+) or ([a-z-]+)": r'layout="\1" or "\2"',
    r"--likelihood ('.*')": r"likelihood=\1",
    r"--prior, --likelihood and --parameter": "a Model, and give parameters=",
    r"--parameter options": "parameters",
    r"--((?:hyper)?parameter) [\w.]+=\S+(?: --\1 [\w.]+=\S+)*": None,
    r"--(hyper|)parameter ([\w.]+(?: or [\w.]+)*)": r"\2 in \1parameters=",
    r"a --hyperparameter": "given by hyperparameters=",
    r"--parameter": "parameters=",
    r"--reference-sweeps N": "reference_sweeps=N",
    r"--reference": "the reference",
    r"--independent": "independent=True",
    r"--no-weights": "weights=False",
    r"--no-labels": "variable=False",
    r"--subsample N": "Table.subsample",
    r"--save-reference": "save_reference",
    r"`exactcheck exact --save`": "save_posterior",
    r"--(chains|columns|draws|layout|likelihood|repeats|variable|warmup|weights)": r"\1=",
    r"--log-(weights|density)": r"log_\1=",
}
_flags_are_due = False


@contextmanager
def from_a_shell() -> Iterator[None]:
    global _flags_are_due  # And not a context variable, which threads would not see.
    _flags_are_due = True
    try:
        yield
    finally:
        _flags_are_due = False


def for_the_caller(message: str) -> str:
    for flags, arguments in () if _flags_are_due else _IN_PYTHON.items():
        message = re.sub(rf"(?<![^\s(]){flags}(?![\w-])", arguments or _as_mapping, message)
    return message


def _as_mapping(flags: re.Match[str]) -> str:
    roles = dict(word.split("=", 1) for word in flags[0].split()[1::2])
    return f"{flags[1]}s={roles}"
