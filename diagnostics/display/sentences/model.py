"""Whether the stated model is the one that was run, and how the two differ."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.errors import listing
from ....formats.table import Table, features
from ....models import Model
from ....models.spec import laws_of, settings_of, written
from ....models.statement import Statement
from ....models.terms import Term
from ...matching.outcome import Match
from .commands import Call
from .shared import own_program

ABOUT_STATED = "This is about the model that you stated, which is not the one that was run."
_ON_PURPOSE = "If you wrote the stated model in your code, the fault is in that code or your tool."
DOUBTS = {
    "few": "{} has too few different values, or too few digits, to be compared.",
    "zeros": "{} is 0 in every draw. PyMC saves that unless NUTS is the last of its steps, so put "
    "NUTS last.",
    "constrained": "The draws of {parts} obey a constraint, such as a sum of zero, which {} does "
    "not show and no spec has.",
    "no roles": "We cannot tell which weights and parameters {} is the log density of.",
    "tempered": "{} has the stated model's terms, but some are tempered or left out.",
    "coordinates": "{} fits the stated model only in coordinates that we cannot confirm.",
    "unaccounted": "{} may depend on {parts}, for which the stated model has no role.",
    "other tool": "{} is not the program's log density, but the tool that saved it may define it "
    "in "
    "another way.",
    "unexplained": "{} is not the stated model's log density, but rounding, clipping or its "
    "definition could explain that.",
}
_CAUSES = {
    "components": "The data are the fit's own, but the components have another density.",
    "components or data": "Either no spec has the components' density, or the fit was run on other "
    "data. Standardising the data would not explain it.",
    "data": "The fit was run on other data. Standardising these would not explain it.",
    "logs": "The fit sums or averages the components' log densities, where a mixture sums their "
    "densities.",
    "marginal": "The clusters' marginal likelihood is off, or the data are.",
}
_SAME = {
    "read": "The model was read from the saved log density, {}, and fits it to within rounding.",
    "with jacobians": "The saved log density, {}, is the stated model's to within rounding, with "
    "the usual Jacobians.",
    "without jacobians": "The saved log density, {}, is the stated model's to within rounding, "
    "with "
    "no Jacobians.",
    "": "The saved log density, {}, is the stated model's to within rounding.",
}


def reasons(model: Model, match: Match, given: dict[str, str] | None = None) -> list[str]:
    """The user has `given` these variables for the parameters."""
    variable = f"`{match.variable}`"
    if match.cause == "no density":
        return []
    if match.word == "same":
        return [_SAME[match.cause].format(variable)]
    if match.word == "unknown":
        return [DOUBTS[match.cause].format(variable, parts=names(match.parts))]
    by = f", by an sd of {match.size:.2g}" if np.isfinite(match.size) else ""
    basis = f"The saved log density, {variable}, differs from the stated model's{by}."
    if match.cause == "program":
        return [basis, "The fit was run with another program, or on other data."]
    if match.cause == "found" and match.found:
        return [*_differences(model, match.found), *_roles(match, given or {}), basis]
    if match.cause == "several" and match.found:
        return [basis, f"More than one spec fits it, such as {restatement(model, match.found)}."]
    return [f"No spec fits. {cause_of(match)}", basis]


def at_once(model: Model, match: Match) -> str:
    """For a user who would otherwise wait for the reference."""
    return f"the model DIFFERS from the one that was run. {reasons(model, match)[0]}"


def next_step(model: Model, match: Match, call: Call) -> str:
    found = match.found
    if not found or match.cause != "found":
        if match.cause == "program":
            return "Check again with the very program and data that the sampler ran."
        if match.cause == "data":
            return "Check again with the very data that the sampler saw."
        if match.cause == "several":
            return f"Compare the stated model with your code. {_ON_PURPOSE}"
        return f"{_ON_PURPOSE} Otherwise no spec states your model: {own_program()}."
    if any(term.center or term.scale for term in found.terms):
        return "Check again with a data file that has the columns on that scale."
    stating = call.stating(tersely(found, model.table), match.parameters, match.hyperparameters)
    return f"{_ON_PURPOSE} Otherwise check the model that was run: {stating.check()}"


def tersely(statement: Statement, table: Table) -> Statement:
    """A lone likelihood of every column need not name them."""
    term, *others = statement.terms
    if others or term.center or set(term.columns) != set(table.columns) or table.set_aside:
        return statement
    in_order = term.likelihood.arranged(tuple(features(table))) == term.columns
    return replace(statement, terms=(Term(term.likelihood),)) if in_order else statement


def restatement(model: Model, other: Statement) -> str:
    """What differs in it."""
    parts = [str(other.prior)] * (str(other.prior) != str(model.prior))
    for stated, term in zip(model.terms, other.terms, strict=True):
        parts += [str(term.likelihood)] * (term.likelihood != stated.likelihood)
        if (term.center, term.scale) != (stated.center, stated.scale):
            parts.append(_scale_of(term, model.table))
    return " with ".join(parts)


def _differences(model: Model, found: Statement) -> Iterator[str]:
    yield from _between(model.prior, found.prior, "prior")
    for stated, term in zip(model.terms, found.terms, strict=True):
        if (term.center, term.scale) != (stated.center, stated.scale):
            yield f"Your fit was run on {_scale_of(term, model.table)}."
        yield from _between(stated.likelihood, term.likelihood, "likelihood")


def _between(stated: Any, found: Any, what: str) -> Iterator[str]:
    theirs, ours = settings_of(found), settings_of(stated)
    if type(found) is not type(stated) or theirs.keys() != ours.keys():
        yield f"Your fit has the {what} {found}, and you stated {stated}."
        return
    for key in (key for key in theirs if theirs[key] != ours[key]):
        sign = "~" if key in laws_of(found) else "="
        has, said = written(theirs[key]), written(ours[key])
        yield f"Your fit has {key} {sign} {has}, and you stated {said}."


def _roles(match: Match, given: dict[str, str]) -> Iterator[str]:
    was = {name: key for key, name in given.items()}
    for key, source in match.parameters.items():
        if was.get(name := source.partition("[")[0], key) != key:
            yield f"`{name}` is the {key}, and not the {was[name]}."


def _scale_of(term: Term, table: Table) -> str:
    if not (term.center and term.scale):
        return "the data as they are, and not standardised"
    steps = zip(term.columns, term.center, term.scale, strict=True)
    maps = listing((f"({name} − {center:.6g})/{scale:.6g}" for name, center, scale in steps), 4)
    values = term.values(table)
    centred = np.allclose(np.nanmean(values, axis=0), 0, atol=1e-6)
    if not centred:
        return f"the data rescaled as {maps}"
    return f"the data {'centred' if set(term.scale) == {1} else 'standardised'}, as {maps}"


def cause_of(match: Match) -> str:
    if match.cause != "prior":
        return _CAUSES[match.cause]
    which = f"the prior of {names(match.parts)}" if match.parts else "a prior"
    return f"The components' density and the data are right, but {which} is off."


def names(parts: Any) -> str:
    return listing(part if " " in part else f"`{part}`" for part in parts)
