"""What brms does to every program that it writes, and to the names of its draws."""

import re
from collections.abc import Sequence

_LIKELIHOOD = re.compile(r"if \(!prior_only\) (\{.*?\n  \})", re.S)
_SUM = re.compile(r"target \+= log_sum_exp\(ps\);")
_SLOTS = re.compile(r"array\[(\d+)\] real ps;|real ps\[(\d+)\];")
_ELEMENTS = {"theta": r"theta\d+", "ordered_Intercept": r"Intercept_mu\d+"}


def wrote(source: str) -> bool:
    return "generated with brms" in source


def with_terms(source: str) -> str:
    """The likelihood's block is repeated among the generated quantities, which come last."""
    block, slots = _LIKELIHOOD.search(source), _SLOTS.search(source)
    if not (block and slots and _SUM.search(block[1])):
        return source
    saving = _SUM.sub("exactcheck_terms[n] = to_row_vector(ps);", block[1])
    added = f"  matrix[N, {slots[1] or slots[2]}] exactcheck_terms;\n  {saving}\n"
    end = source.rindex("}")
    return source[:end] + added + source[end:]


def elements(variable: str, saved: Sequence[str], computed: Sequence[str]) -> list[str]:
    """The saved names of a vector's elements, in order, such as b_mu1_age for b_mu1[1]."""
    if variable in _ELEMENTS:
        return [name for name in saved if re.fullmatch(_ELEMENTS[variable], name)]
    return [name for name in saved if name.startswith(f"{variable}_") and name not in computed]
