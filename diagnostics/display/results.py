"""What every check returns."""

import html
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core import Array
from ...core.answers import Answer
from ...core.errors import InputError, require_count
from ...models import Model
from ...oracle import ExactPosterior
from ..diagnosis.sensitivity import Sensitivity
from ..diagnosis.slips import Kind
from ..matching.outcome import ModelMatch
from ..posterior.answer import RightAnswer
from ..posterior.estimates import Estimate
from ..reference.result import Reference
from ..rulings import Verdict
from ..statistics.convergence import Convergence, convergence
from ..statistics.findings import Finding
from ..statistics.standard import FollowedPairs, total_variation
from ..trace.accuracy import Accuracy
from . import sentences
from .documents import Documented
from .sentences.shared import sentence


class WeakTestWarning(UserWarning):
    """A pass that says little about the sampler."""


@dataclass(frozen=True)
class Explanation:
    """One change of model that accounts for the draws."""

    kind: Kind
    estimate: float
    """The value of a "setting", a factor on each new cluster's weight, a power, or a "cap" on k."""
    standard_error: float
    text: str
    setting: str | None = None
    """As in a spec, such as "beta", or "beta[2]" for the second entry of a list."""
    confident: bool = True
    """False if another explanation fits as well, or the draws are too few to rule others out."""


NO_PAIRS = FollowedPairs(np.zeros((0, 2), int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False, repr=False)
class Check(Documented):
    """What both tests report. Printing it gives the verdict and the diagnosis.

    Attributes
    ----------
    verdict : str
        "pass", "fail" or "inconclusive".
    reason : str
        Why, in words.
    findings : tuple
        The statistics that are off, each with its `statistic`, `exact` and `sampled`.
    explanations : tuple
        The changes of model that would account for the draws, with the best first.
    posterior : ExactPosterior
        What the errors are measured against.
    p_k, cooccurrence : ndarray
        As sampled.
    p_k_mcse, cooccurrence_mcse : ndarray
        Their Monte Carlo standard errors.
    error_bound : float
        An upper confidence bound on the sampler's error in the long run.
    chains, draws : int
        The number of chains, and of draws in all chains together.
    tolerance, false_alarm_rate : float
        As they were given.
    remarks : tuple of str
        What the search for a cause found, beside the explanations.
    warnings : tuple of str
        Reasons to doubt a pass.
    more_draws : int or None
        About how many more would settle an inconclusive check, if that is what it lacks.
    sources : dict
        Whether the "prior", "likelihood", "parameters", "labels" and "warmup" were each "stated",
        "recorded" in the file, or "inferred".
    """

    verdict: Verdict
    reason: str
    findings: tuple[Finding, ...]
    explanations: tuple[Explanation, ...]
    posterior: ExactPosterior
    p_k: Array
    cooccurrence: Array
    p_k_mcse: Array
    cooccurrence_mcse: Array
    error_bound: float
    chains: int
    draws: int
    tolerance: float
    false_alarm_rate: float
    remarks: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    more_draws: int | None = field(default=None, kw_only=True)
    sources: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    _pairs: FollowedPairs = field(default=NO_PAIRS, kw_only=True)
    _KEYS = """verdict reason diagnosis warnings more_draws findings explanations p_k cooccurrence
        p_k_mcse cooccurrence_mcse p_k_total_variation cooccurrence_max_error cooccurrence_rms_error
        worst_pair error_bound chains draws tolerance false_alarm_rate exact mode sources"""

    @property
    def _standard(self) -> Any:
        """What the errors are measured against."""
        return self.posterior

    @property
    def model(self) -> Model:
        return self._standard.model

    @property
    def p_k_total_variation(self) -> float:
        """Like the other errors, it is NaN if the reference run was left out."""
        return float(total_variation(self.p_k, self._standard.p_k)) if self._standard else np.nan

    @cached_property
    def cooccurrence_error(self) -> Any:
        """Sampled less exact, or None where there are no matrices."""
        if self.cooccurrence is None or not self._standard:
            return None
        return self.cooccurrence - self._standard.cooccurrence

    @property
    def cooccurrence_max_error(self) -> float:
        return float(np.abs(self._pairs.errors).max(initial=0)) if self._standard else np.nan

    @property
    def cooccurrence_rms_error(self) -> float:
        errors = self._pairs.errors
        return float(np.sqrt(errors @ errors / max(1, len(errors)))) if self._standard else np.nan

    @property
    def worst_pair(self) -> tuple[int, int] | None:
        """The two items, numbered from 0, with the largest co-occurrence error."""
        pairs, _, errors = self._pairs
        return tuple(pairs[np.abs(errors).argmax()].tolist()) if len(errors) else None

    def diagnosis(self) -> list[str]:
        """What would explain the draws, the best first, and then what is off. A sentence each."""
        explanations = [explanation.text for explanation in self.explanations]
        return sentences.diagnosis.lines(explanations, self.remarks, self.findings, self.warnings)

    @property
    def exact(self) -> ExactPosterior | None:
        return self.posterior

    def answers(self) -> list[Answer]:
        """What the terminal, the page and `print` show, each with a heading and sentences."""
        return [
            Answer(
                "The sampler", self.verdict, list(map(sentence, [self.reason, *self.diagnosis()]))
            )
        ]

    def __repr__(self) -> str:
        lines = [line for answer in self.answers() for line in answer.lines()]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{heading}</th><td><b>{word}</b></td><td style='text-align:left'>"
            f"{'<br>'.join(map(html.escape, lines))}</td></tr>"
            for heading, word, lines in self.answers()
        )
        return f"<table>{''.join(rows)}</table>"


@dataclass(frozen=True, eq=False, repr=False)
class InvarianceCheck(Check):
    """The result of a test from exact starts. It has all that a `Check` has.

    Attributes
    ----------
    log_e_value : float
        The evidence against the sampler, which fails when this reaches −log(false_alarm_rate).
    next_run : dict or None
        The `chains` and `sweeps` that should settle an inconclusive check.
    """

    log_e_value: float
    next_run: dict[str, int] | None = field(default=None, kw_only=True)
    mode = "exact-starts"
    _KEYS = "log_e_value next_run"


class Paths(NamedTuple):
    """Each chain's k and log posterior, for plots."""

    series: Sequence[Array]
    log_name: str
    log_mean: float | None
    log_sd: float | None
    """Under the standard, where they are known."""
    step: int = 1
    """They are of one draw in this many."""
    every_log: bool = True
    """False if the model's function left no time to find it for all draws."""


@dataclass(frozen=True, eq=False, repr=False)
class TraceCheck(Check):
    """The result of checking a run. It has all that a `Check` has, and printing it gives the
    answers.

    With a `reference`, `posterior` is None, and above 300 items so are the matrices.

    Attributes
    ----------
    accuracy : str
        "accurate" if the three errors below are within their limits, and "inaccurate" if one is
        not. It is "unknown" if a reference run fell short, or if the memberships are off but the
        labels may have been renumbered.
    run_error : float
        The larger of p(k)'s total variation and the worst pair's error, for these very draws.
    run_error_interval : tuple of float
        Its limits, given the reference run's own error.
    membership_error : float or None
        Where components have a meaning, the worst error in an item's probability of one. Its limit
        is the tolerance too.
    parameter_error : float or None
        If the run has parameters, the worst error in the distribution function of a cluster's
        parameter or of a shared one. Its limit is twice the tolerance.
    membership_error_interval, parameter_error_interval : tuple of float or None
        Their limits, given our own Monte Carlo error.
    accuracy_reasons : tuple of str
        The error in words, and then what an inaccurate run gets wrong.
    draws_for_accuracy : int or None
        About how many more would make it accurate, where the chains allow an estimate.
    model_match : str
        "same" or "different", as the saved log density is the stated model's or not. It is
        "unknown" if there is none, or there is any doubt.
    model_found : dict or None
        If the model differs, the one that does fit, in the form of `Model.to_dict`.
    model_reasons : tuple of str
        That answer in words.
    next_step : str
        What to do now.
    running_draws, running_error : ndarray
        Numbers of draws, and the error after each of them.
    reference : Reference or None
        The reference run, if one was used.
    pair_cooccurrence : ndarray or None
        As sampled, for the reference's `pairs`.
    residuals : dict of float
        The z-score of each feature, pooled over the items. It is 0 where the chains did not mix, or
        where we drew the labels.
    item_residuals : ndarray or None
        Each item's z-score that is furthest from 0.
    hyperparameters : dict
        For each one that was checked, its `median`, `expected_median`, `error` in probability and
        `z`.
    parameters : dict
        For each one that was checked, its `error` in probability and `z`.
    left_out : tuple of str
        What a model's own function left no time for, and how to make it quicker.
    """

    running_draws: Array
    running_error: Array
    _labels: Sequence[Array]
    reference: Reference | None = field(default=None, kw_only=True)
    pair_cooccurrence: Array | None = field(default=None, kw_only=True)
    residuals: dict[str, float] = field(default_factory=dict, kw_only=True)
    item_residuals: Array | None = field(default=None, kw_only=True)
    hyperparameters: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    parameters: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    accuracy: Accuracy = field(default="unknown", kw_only=True)
    run_error: float = field(default=1.0, kw_only=True)
    run_error_interval: tuple[float, float] = field(default=(0.0, 1.0), kw_only=True)
    membership_error: float | None = field(default=None, kw_only=True)
    membership_error_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    parameter_error: float | None = field(default=None, kw_only=True)
    parameter_error_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    accuracy_reasons: tuple[str, ...] = field(default=(), kw_only=True)
    draws_for_accuracy: int | None = field(default=None, kw_only=True)
    next_step: str = field(default="", kw_only=True)
    left_out: tuple[str, ...] = field(default=(), kw_only=True)
    model_match: ModelMatch = field(default="unknown", kw_only=True)
    model_found: dict[str, Any] | None = field(default=None, kw_only=True)
    model_reasons: tuple[str, ...] = field(default=(), kw_only=True)
    _model: Model | None = field(default=None, kw_only=True)
    _sensitivity: Callable[[], tuple[Sensitivity, ...]] = field(default=tuple, kw_only=True)
    _paths: Paths | None = field(default=None, kw_only=True)
    _right: RightAnswer | None = field(default=None, kw_only=True)
    _KEYS = """model_match model_found model_reasons accuracy run_error run_error_interval
        membership_error membership_error_interval parameter_error parameter_error_interval
        accuracy_reasons draws_for_accuracy next_step estimates left_out sensitivity ess_k ess rhat
        hyperparameters parameters residuals item_residuals pair_cooccurrence reference"""

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        """Each cluster's weight and parameters, by the run and by the posterior.

        There are none if the reference run fell short, or if the model is a function of your own.
        """
        return self._right.estimates() if self._right else ()

    def starts(self, chains: int | None = None) -> list[dict[str, Any]]:
        """Draws from the posterior, as initial values for the tool that made this run.

        Each has the run's own variable names, shapes, scales and ordering. Modes get chains in
        proportion to their mass.

        Parameters
        ----------
        chains : int, optional
            How many to give. By default there is one for each chain of the run.
        """
        require_count("chains", 1 if chains is None else chains)
        if not self._right:
            raise InputError("the reference run fell short, so there are no draws to start from")
        return self._right.starts(chains)

    @cached_property
    def sensitivity(self) -> tuple[Sensitivity, ...]:
        """Unless it fails: for each setting, the range beyond which a slip would have been seen."""
        return self._sensitivity()

    @property
    def model(self) -> Model:
        return self._model or super().model

    def diagnosis(self) -> list[str]:
        return [*super().diagnosis(), *self.left_out]

    def answers(self) -> list[Answer]:
        """The one on the model comes first, if the trace had a log density."""
        run = list(self.accuracy_reasons)
        if (
            self.accuracy == "inaccurate"
            and self.run_error >= self.tolerance
            and self.model_match != "different"
            and self.convergence.looks_converged
        ):
            run.append(sentences.run.despite(self.convergence.worst_rhat))
        (sampler,) = super().answers()
        if self.verdict != "pass":
            sampler.sentences[1:1] = sentences.run.sensitivity(self.sensitivity)
        answers = [
            Answer("The model", self.model_match, list(self.model_reasons)),
            Answer("This run", self.accuracy, run),
            sampler,
            Answer("Next", "", [self.next_step]),
        ]
        return [answer for answer in answers if answer.sentences]

    @property
    def _standard(self) -> Any:
        return self.reference or self.posterior

    @cached_property
    def convergence(self) -> Convergence:
        """ESS and R-hat, as ArviZ defines them. They play no part in the verdict."""
        return convergence(self.model, self._labels, not self._paths or self._paths.every_log)

    @property
    def mode(self) -> str:
        return "trace" if self.posterior else "local"

    @property
    def ess(self) -> dict[str, float | None]:
        return self.convergence.ess

    @property
    def ess_k(self) -> float | None:
        return self.ess["k"]

    @property
    def rhat(self) -> dict[str, float | None]:
        return self.convergence.rhat

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `exactcheck check`. A whole matrix stands for the reference's pairs."""
        has_matrix = self.cooccurrence is not None
        return super().to_dict() | ({"pair_cooccurrence": None} if has_matrix else {})


C = TypeVar("C", bound=Check)


def warned(result: C) -> C:
    """Issue the result's warnings at the line that called the check."""
    for text in result.warnings:
        warnings.warn(text, WeakTestWarning, stacklevel=3)
    return result
