"""The result of ranking samplers."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...core.errors import listing
from ...models import Model
from ...oracle import ExactPosterior
from ...samplers import Run
from ..reference.result import Reference, standard_of_run
from ..rulings import verdict_of_all
from ..statistics.standings import Band, Curve, ranks
from ..trace.saved import SavedRun
from .benchmark import frame_of, interval_text, rough
from .documents import Documented, plain
from .results import TraceCheck
from .sentences.shared import lengthen, sentence


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """One sampler's repeated runs.

    Its error is the larger of p(k)'s total variation and the worst error in co-occurrence, as a
    root mean square over the runs. Its seconds are CPU time. Its verdict and its accuracy are the
    worst of any run's.

    Attributes
    ----------
    runs : sequence of Run or SavedRun
        The runs.
    checks : sequence of TraceCheck
        The check of each.
    rank : int or None
        One more than the number of samplers that are clearly better, so that there may be ties.
    seconds_to_target : float or None
        The time that it took to reach the ranking's target error, if it did.
    seconds_to_target_interval : tuple or None
        Its 95% interval, if there are several runs. An upper limit of None is no limit.
    """

    runs: Sequence[Run | SavedRun]
    checks: Sequence[TraceCheck]
    rank: int | None = field(default=None, kw_only=True)
    seconds_to_target: float | None = field(default=None, kw_only=True)
    seconds_to_target_interval: tuple[float | None, ...] | None = field(default=None, kw_only=True)
    _longer: Sequence[Curve] = field(default=(), kw_only=True)
    """Of runs that were given as much time as the slowest sampler's."""

    @property
    def name(self) -> str:
        first = self.runs[0]
        return first.sampler if isinstance(first, Run) else first.name

    @property
    def check(self) -> TraceCheck:
        """That of the first run with the worst verdict."""
        return self.checks[self.verdicts.index(verdict_of_all(self.verdicts))]

    @property
    def accuracy(self) -> str:
        return max(self.accuracies, key=["accurate", "unknown", "inaccurate"].index)

    @property
    def false_alarm_rate(self) -> float:
        return sum(check.false_alarm_rate for check in self.checks)

    @cached_property
    def _band(self) -> Band:
        timed = all(run.seconds is not None for run in self.runs)
        curves = [curve_of(*each, timed) for each in zip(self.runs, self.checks, strict=True)]
        return Band.of(curves, timed)

    @cached_property
    def _ranked_band(self) -> Band:
        return Band.of(self._longer) if self._longer else self._band

    @property
    def error_interval(self) -> tuple[float, ...] | None:
        """The 95% interval of `error`, if there are several runs."""
        return self._band.at()[1:] if self.runs[1:] else None

    @property
    def acceptance_rate(self) -> float | None:
        return getattr(self.runs[0], "acceptance_rate", None)

    @property
    def seconds(self) -> Any:
        """For one run, warm-up included and compilation not. None for saved runs with no time."""
        known = [run.seconds for run in self.runs if run.seconds is not None]
        return float(np.mean(known)) if known else None

    @property
    def running_error(self) -> Array:
        """After each number of draws in `check.running_draws`, or that share of a longer run."""
        shares = [check.running_draws / check.running_draws[-1] for check in self.checks]
        shown = self.check.running_draws / self.check.running_draws[-1]
        curves = zip(shares, self.checks, strict=True)
        errors = [np.interp(shown, of_run, check.running_error) for of_run, check in curves]
        return np.sqrt(np.mean(np.square(errors), axis=0))

    @property
    def running_seconds(self) -> Any:
        if self.seconds is None:
            return None
        timed = [run for run in self.runs if run.seconds is not None]
        return np.mean([curve_of(run, self.check).seconds for run in timed], axis=0)

    def seconds_to(self, error: float) -> float | None:
        """When the error fell under a level for good, or None if it did not or was not timed.

        Parameters
        ----------
        error : float
            That level.
        """
        seconds = self._ranked_band.time_to(error).value
        return None if np.isnan(seconds) else seconds

    @property
    def true_ess(self) -> float | None:
        """How many exact draws would give one run's squared error, summed over p(k) and pairs."""
        standard, reference = self.check._standard, self.check.reference
        p = np.append(standard.p_k, self.check._pairs.expected)
        variance = p @ (1 - p)
        squares = [
            ((check.p_k - standard.p_k) ** 2).sum() + (check._pairs.errors**2).sum()
            for check in self.checks
        ]
        if reference:  # Its own error is taken off, which is hopeless once it is most of the whole.
            of_reference = standard_of_run(reference)
            of_standard = (of_reference.standard_error[of_reference.statistics.events] ** 2).sum()
            if not reference.mixed or np.mean(squares) < 1.5 * of_standard:
                return None
            squares = [square - of_standard for square in squares]
        # With less than one departure from the mode expected, the error measures nothing.
        measurable = variance * self.check.draws > 1 and np.mean(squares) > 0
        return float(variance / np.mean(squares)) if measurable else None

    @property
    def misleading_runs(self) -> int:
        """Runs whose R-hat and ESS look fine while the answer is wrong."""
        return sum(_is_wrong(check) and check.convergence.looks_fine for check in self.checks)

    @property
    def error(self) -> float:
        return float(self.running_error[-1])

    @property
    def seed(self) -> int | None:
        return getattr(self.runs[0], "seed", None)

    @property
    def warmup(self) -> int:
        return self.runs[0].warmup

    @property
    def saved(self) -> bool:
        return isinstance(self.runs[0], SavedRun)

    @property
    def verdicts(self) -> list[str]:
        return [check.verdict for check in self.checks]

    @property
    def accuracies(self) -> list[str]:
        return [check.accuracy for check in self.checks]

    def __getattr__(self, name: str) -> Any:
        """It has all that its `check` has."""
        if name.startswith("_") or "checks" not in vars(self):
            raise AttributeError(name)
        return getattr(self.check, name)

    def to_dict(self) -> dict[str, Any]:
        keys = """name rank seed warmup saved seconds seconds_to_target acceptance_rate verdicts
            accuracies error true_ess misleading_runs running_draws running_seconds running_error
            accuracy false_alarm_rate error_interval seconds_to_target_interval"""
        return self.check.to_dict() | {key: plain(getattr(self, key)) for key in keys.split()}


def curve_of(run: Run | SavedRun, check: TraceCheck, timed: bool = True) -> Curve:
    """Every sweep is taken to cost the same."""
    sweeps = check.running_draws + check.chains * run.warmup
    if run.seconds is None or not timed:
        return Curve(sweeps / sweeps[-1], check.running_error)
    sweeping = (run.seconds - run.setup_seconds) * sweeps / sweeps[-1]
    return Curve(run.setup_seconds + sweeping, check.running_error)


def or_dash(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def rhat_text(value: float | None) -> str:
    """That of chains which never move is as large as rounding allows."""
    return ">100" if value and value > 100 else or_dash(value, ".3f")


def _is_wrong(check: TraceCheck) -> bool:
    """A failure, or an error over the tolerance that ArviZ's own ESS could not account for."""
    if check.verdict == "fail" or check.running_error[-1] <= check.tolerance:
        return check.verdict == "fail"
    if check.reference and not check.reference.mixed:
        return False
    sizes = [size for size in check.convergence.ess.values() if size]
    z = -ndtri(check.false_alarm_rate / (check.model.n + 1) ** 2)  # For all probabilities.
    noise = z / 2 / np.sqrt(min(sizes, default=1))
    theirs = z * check.reference.largest_mcse if check.reference else 0.0
    return bool(check.running_error[-1] > np.hypot(noise, theirs))


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Documented):
    """Samplers with their errors and times. Printing it gives the table.

    Attributes
    ----------
    posterior : ExactPosterior or None
        What the errors are measured against, unless that is a reference run.
    scores : tuple of Score
        One for each sampler, in the order given.
    target_error : float
        Samplers are ranked by the time that they take to reach this error.
    reference : Reference or None
        The reference run, if one was used.
    """

    posterior: ExactPosterior
    scores: tuple[Score, ...]
    target_error: float
    reference: Reference | None = field(default=None, kw_only=True)
    _KEYS = "target_error exact reference samplers"

    @property
    def exact(self) -> ExactPosterior | None:
        return self.posterior

    @property
    def samplers(self) -> tuple[Score, ...]:
        return self.scores

    @property
    def model(self) -> Model:
        return (self.reference or self.posterior).model

    @property
    def ranked(self) -> list[Score]:
        """By rank. Among ties the quickest to the target come first, and then the most accurate.

        One with no time goes before the first whose error is larger.
        """

        def key(score: Score) -> tuple[float, float]:
            seconds = score.seconds_to(self.target_error)
            return np.inf if seconds is None else seconds, score.running_error[-1]

        order = sorted((score for score in self.scores if score.seconds is not None), key=key)
        for untimed in (score for score in self.scores if score.seconds is None):
            larger = (at for at, score in enumerate(order) if key(score)[1] > key(untimed)[1])
            order.insert(next(larger, len(order)), untimed)
        return sorted(order, key=lambda score: score.rank or 0)

    def rows(self) -> list[dict[str, str]]:
        """The ranking as a table of text."""

        def time(band: Band) -> str:
            return interval_text(band.shown(band.time_to(self.target_error))) if band.timed else "-"

        return [
            {
                "rank": str(score.rank),
                "sampler": score.name,
                "verdict": score.check.verdict,
                "accuracy": score.accuracy,
                "error": interval_text(score._band.shown(score._band.at())),
                "ESS of k": rough(size) if (size := score.check.convergence.ess["k"]) else "-",
                "R-hat": rhat_text(score.check.convergence.worst_rhat),
                "seconds": "-" if score.seconds is None else rough(score.seconds),
                f"s to {self.target_error:g}": time(score._ranked_band),
            }
            for score in self.ranked
        ]

    def advice(self) -> str:
        """Which sampler to use, in a sentence."""
        if self.reference and not self.reference.mixed:
            return "No sampler can be advised, as the reference run did not mix."
        good = [x for x in self.ranked if x.accuracy == "accurate" and x.check.verdict != "fail"]
        if not good:
            tried = any(score.name == "auto" for score in self.scores) or self.model.program
            fix = "more draws" if tried else "the sampler auto, or more draws"
            return f"No sampler was both accurate and right in every run. Try {fix}."
        best, tied = good[0], [x.name for x in good[1:] if x.rank == good[0].rank]
        how = "It was accurate in every run"
        if best.seconds_to_target:
            seconds = rough(best.seconds_to_target)
            how += f", and reached an error of {self.target_error:g} in {seconds} s"
        tie = f" These runs cannot tell it from {listing(tied)}." if tied else ""
        return f"Use {best.name}. {how}.{tie}"

    def warnings(self) -> list[str]:
        """What the table alone would hide."""
        lines = []
        for score in self.ranked:
            runs = len(score.runs)
            if failed := score.verdicts.count("fail"):
                lines.append(f"WARNING: {score.name} failed in {failed} of {runs} runs.")
            if score.misleading_runs:
                lines.append(
                    f"WARNING: in {score.misleading_runs} of {runs} runs of {score.name}, R-hat "
                    "and ESS look fine while the answer is wrong."
                )
        if self.reference and not self.reference.mixed:
            lines.append(
                "WARNING: the reference run did not mix, so errors and ranks mean little: "
                + lengthen()
            )
        return lines

    def remarks(self) -> list[str]:
        """For each sampler that is not both right and accurate, why. The warnings follow."""
        lines = []
        for score in self.ranked:
            check, rate = score.check, score.acceptance_rate
            if score._longer:
                seconds = rough(score._ranked_band.seconds[-1])
                lines.append(f"{score.name} was also run for {seconds} s, and is ranked by that.")
            if (check.verdict, score.accuracy) == ("pass", "accurate") and not check.warnings:
                continue
            parts = [*check.diagnosis()]
            if rate is not None:
                parts.append(f"{rate:.1%} of proposals were accepted")
            worst = score.checks[score.accuracies.index(score.accuracy)]
            of_model = check.model_reasons if check.model_match == "different" else ()
            said = [*of_model, check.reason, *worst.accuracy_reasons[1:], *map(sentence, parts)]
            lines.append(f"{score.name}: {' '.join(said)}")
        return lines + self.warnings()

    def __repr__(self) -> str:
        return "\n".join(
            [frame_of(self.rows()).to_string(index=False), self.advice(), *self.warnings()]
        )

    def _repr_html_(self) -> str:
        lines = (f"<p>{html.escape(line)}</p>" for line in [self.advice(), *self.warnings()])
        return str(frame_of(self.rows()).to_html(index=False)) + "".join(lines)


def ranking_of(standard: Any, scores: Sequence[Score], target_error: float) -> Ranking:
    reference = standard if isinstance(standard, Reference) else None
    exact: Any = None if reference else standard
    bands, placed = [score._ranked_band for score in scores], []
    places = ranks(bands, [score.check.verdict != "fail" for score in scores], target_error)
    for score, band, place in zip(scores, bands, places, strict=True):
        _, low, high = band.time_to(target_error)
        interval = (low, high if high < np.inf else None) if band.timed and band.runs > 1 else None
        seconds = score.seconds_to(target_error)
        placed.append(
            replace(
                score, rank=place, seconds_to_target=seconds, seconds_to_target_interval=interval
            )
        )
    return Ranking(exact, tuple(placed), target_error=target_error, reference=reference)
