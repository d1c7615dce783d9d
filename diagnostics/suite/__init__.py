"""The problems for benchmarks. Their data and their answers lie beside this file.

`benchmarks/suite_answers.py` makes the stored answers again.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Array
from ...core.errors import InputError, listing
from ...formats.data import read_table
from .._problems import BENCHMARKS, PROBLEMS, STRESS_PROBLEMS, Problem

_FOLDER = Path(__file__).parent
_CREDITS = {
    "admissions": "Bickel, Hammel and O'Connell (1975), as in R's UCBAdmissions",
    "air-conditioning": "Proschan (1963), as in R's boot",
    "coal": "Jarrett (1979), as in R's boot",
    "faithful": "Azzalini and Bowman (1990) and Härdle (1991), as in R",
    "farms": "Jongman, ter Braak and van Tongeren (1987), as in R's MASS",
    "galaxies": "Postman, Huchra and Geller (1986), as in R's MASS",
    "housing": "Madsen (1976), as in R's MASS",
    "insects": "Beall (1942), as in R's InsectSprays",
    "irises": "Anderson (1935) and Fisher (1936), as in R",
    "karate": "Zachary (1977)",
    "motorcycle": "Silverman (1985), as in R's MASS",
    "quakes": "Harvard's PRIM-H project, from John Woodhouse, as in R",
    "rainfall": "Statistical Abstracts of the United States (1975), as in R's precip",
    "sleep": "Cushny and Peebles (1905), as in R",
    "titanic": "Dawson (1995), as in R",
}


def _standardised(path: Path, columns: list[str] | None) -> dict[str, Array]:
    table = read_table(path, columns)
    return {name: np.round((x - x.mean()) / x.std(ddof=1), 9) for name, x in table.columns.items()}


def _real(
    name: str,
    description: str,
    prior: str,
    likelihood: str,
    *,
    data: str | None = None,
    standardised: bool | list[str] = False,
) -> Problem:
    """`standardised` may name the columns to keep."""
    path = _FOLDER / f"{data or name}.csv"
    columns = None if isinstance(standardised, bool) else standardised
    source: Any = partial(_standardised, path, columns) if standardised else lambda: path
    return Problem(name, description, prior, likelihood, source, credit=_CREDITS[data or name])


_UNIVARIATE = "normal-gamma:alpha=2,beta=0.2,tau=0.1"
_BUILT_IN = {entry.name: entry for entry in BENCHMARKS}
_PROBLEMS = (
    _real("sleep", "10 gains in hours of sleep", "mfm:rate=2", "normal:sigma=0.6,mu=1,sigma0=2"),
    _real(
        "air-conditioning",
        "12 times between failures",
        "dp:theta=1",
        "gamma-exponential:alpha=1,beta=50",
    ),
    _real(
        "admissions",
        "12 rates of admission, by department and sex",
        "pitman-yor:theta=1,discount=0.25",
        "beta-binomial:trials=applied",
    ),
    _BUILT_IN["sticky"],
    _BUILT_IN["overlapping"],
    _BUILT_IN["penguins"],
    _real("farms", "20 farms, with 4 factors", "finite:components=4", "dirichlet-categorical"),
    _real(
        "housing",
        "24 groups of tenants, counted by satisfaction",
        "ngg:theta=1,discount=0.2",
        "dirichlet-multinomial",
    ),
    _real("karate", "34 members of a club, by their ties", "dp:theta=1", "beta-bernoulli:beta=3"),
    _real(
        "rainfall",
        "70 cities' rainfall, with a shared sd",
        "ngg:theta=0.5,discount=0.2",
        "normal:sigma~lognormal(-0.5,0.5),sigma0=1.5",
        standardised=True,
    ),
    _real(
        "insects",
        "72 counts of insects",
        "mfm:rate=3,alpha=2",
        "gamma-poisson:alpha=1,beta=0.1",
    ),
    _real("galaxies", "82 velocities", "finite:components=5", _UNIVARIATE, standardised=True),
    _real(
        "galaxies-dp",
        "the same, with a random θ and independent priors",
        "dp:theta~gamma(2,4)",
        "independent-normal-gamma:alpha=2,beta=0.2,sigma0=2",
        data="galaxies",
    ),
    _real(
        "motorcycle",
        "133 accelerations, on lines in time",
        "finite:components=3",
        "regression:response=accel,alpha=2,beta=0.1,tau=0.01",
        standardised=True,
    ),
    _real(
        "irises",
        "150 irises, with separated modes",
        "finite:components=3",
        "independent-normal-inverse-wishart:sigma0=2,nu=6,psi=0.5",
        standardised=True,
    ),
    _real(
        "irises-conjugate",
        "the same, with a conjugate prior",
        "finite:components=3",
        "normal-inverse-wishart:kappa=0.1,nu=6,psi=0.5",
        data="irises",
        standardised=True,
    ),
    _real(
        "coal",
        "190 intervals between mining disasters",
        "components:p=[0.4,0.3,0.2,0.1]",
        "gamma-exponential:alpha=1,beta=100",
    ),
    _BUILT_IN["large-sticky"],
    _real(
        "faithful",
        "272 waiting times of Old Faithful",
        "finite:components=3",
        _UNIVARIATE,
        standardised=["waiting"],
    ),
    _real(
        "faithful-both",
        "the same, with the eruptions' lengths",
        "pitman-yor:theta=0.5,discount=0.1",
        "normal-inverse-wishart:kappa=0.1,nu=4,psi=0.3",
        data="faithful",
        standardised=True,
    ),
    _real(
        "quakes",
        "1,000 depths of earthquakes",
        "finite:components=2",
        _UNIVARIATE,
        standardised=True,
    ),
    _real(
        "titanic", "2,201 people, with 4 factors", "finite:components=2", "dirichlet-categorical"
    ),
)
SUITE = tuple(replace(entry, _stored=_FOLDER / f"{entry.name}.json.xz") for entry in _PROBLEMS)
"""From the fewest items to the most."""
ALL_PROBLEMS = {entry.name: entry for entry in PROBLEMS + STRESS_PROBLEMS + BENCHMARKS + SUITE}


def problem(name: str) -> Problem:
    """A built-in problem.

    Parameters
    ----------
    name : str
        That of one of `PROBLEMS`, `STRESS_PROBLEMS`, `BENCHMARKS` and `SUITE`.

    Returns
    -------
    Problem
    """
    if name not in ALL_PROBLEMS:
        known = listing(ALL_PROBLEMS, len(ALL_PROBLEMS))
        raise InputError(f"unknown problem {name!r}: choose from {known}")
    return ALL_PROBLEMS[name]
