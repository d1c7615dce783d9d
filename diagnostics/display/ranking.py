"""The result of ranking samplers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...models import Model
from ...oracle import ExactPosterior
from ...samplers import Run
from ..reference.result import Reference, standard_of_run
from ..trace.saved import SavedRun
from .documents import Documented, plain
from .results import TraceCheck
from .sentences.shared import COVERAGE, lengthen, sentence


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """One sampler's repeated runs.

    Its error is the larger of p(k)'s total variation and the worst error in co-occurrence, as a
    root mean square over the runs. Its seconds are those of one core.

    Attributes
    ----------
    runs : sequence of Run or SavedRun
        The runs.
    checks : sequence of TraceCheck
        The check of each.
    rank : int or None
        Its place in its ranking, from 1.
    seconds_to_target : float or None
        The time that it took to reach the ranking's target error, if it did.
    """

    runs: Sequence[Run | SavedRun]
    checks: Sequence[TraceCheck]
    rank: int | None = field(default=None, kw_only=True)
    seconds_to_target: float | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        first = self.runs[0]
        return first.sampler if isinstance(first, Run) else first.name

    @property
    def check(self) -> TraceCheck:
        """The first run's. Taking the worst run's would multiply the false-alarm rate."""
        return self.checks[0]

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
        curves = zip(shares, self.checks, strict=True)
        errors = [np.interp(shares[0], of_run, check.running_error) for of_run, check in curves]
        return np.sqrt(np.mean(np.square(errors), axis=0))

    @property
    def running_seconds(self) -> Any:
        if self.seconds is None:
            return None
        setup = float(np.mean([run.setup_seconds for run in self.runs]))
        sweeps = self.check.running_draws + self.check.chains * self.runs[0].warmup
        return setup + (self.seconds - setup) * sweeps / sweeps[-1]

    def seconds_to(self, error: float) -> float | None:
        """When the error fell under a level for good, or None if it did not or was not timed.

        Parameters
        ----------
        error : float
            That level.
        """
        above = np.flatnonzero(self.running_error >= error)
        first = above[-1] + 1 if len(above) else 0
        reached = self.seconds is not None and first < len(self.running_error)
        return float(self.running_seconds[first]) if reached else None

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
        """It has all that its first run's check has."""
        if name.startswith("_") or "checks" not in vars(self):
            raise AttributeError(name)
        return getattr(self.check, name)

    def to_dict(self) -> dict[str, Any]:
        keys = """name rank seed warmup saved seconds seconds_to_target acceptance_rate verdicts
            accuracies error true_ess misleading_runs running_draws running_seconds running_error"""
        return self.check.to_dict() | {key: plain(getattr(self, key)) for key in keys.split()}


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
        """Quickest to the target error first; then those that never reached it, by their error.

        One with no time goes before the first whose error is larger.
        """

        def key(score: Score) -> tuple[float, float]:
            seconds = score.seconds_to(self.target_error)
            return np.inf if seconds is None else seconds, score.running_error[-1]

        order = sorted((score for score in self.scores if score.seconds is not None), key=key)
        for untimed in (score for score in self.scores if score.seconds is None):
            larger = (at for at, score in enumerate(order) if key(score)[1] > key(untimed)[1])
            order.insert(next(larger, len(order)), untimed)
        return order

    def rows(self) -> list[dict[str, str]]:
        """The ranking as a table of text."""
        return [
            {
                "sampler": score.name,
                "verdict": score.check.verdict,
                "accuracy": score.check.accuracy,
                "p(k) TV": f"{score.check.p_k_total_variation:.4f}",
                "pair error": f"{score.check.cooccurrence_max_error:.4f}",
                "true ESS": or_dash(score.true_ess, ",.0f"),
                "ESS of k": or_dash(score.check.convergence.ess["k"], ",.0f"),
                "R-hat": rhat_text(score.check.convergence.worst_rhat),
                "seconds": or_dash(score.seconds, ".3g"),
                f"s to {self.target_error:g}": or_dash(score.seconds_to(self.target_error), ".2g"),
            }
            for score in self.ranked
        ]

    def remarks(self) -> list[str]:
        """For each sampler: its verdict's reason, its diagnosis, and any warning."""
        lines = []
        for score in self.ranked:
            check, rate = score.check, score.acceptance_rate
            parts = [*check.diagnosis()]
            if check.worst_pair:
                first, second = (check.model.items[i] for i in check.worst_pair)
                parts.append(f"the worst pair is {first} and {second}")
            if rate is not None:
                parts.append(f"{rate:.1%} of proposals were accepted")
            if score.misleading_runs:
                parts.append(
                    f"WARNING: in {score.misleading_runs} of {len(score.runs)} runs, R-hat and ESS "
                    "look fine while the answer is wrong"
                )
            reason = check.reason.removesuffix(f" {sentence(COVERAGE)}")
            of_model = check.model_reasons if check.model_match == "different" else ()
            said = [*of_model, reason, *check.accuracy_reasons[1:], *map(sentence, parts)]
            lines.append(f"{score.name}: {' '.join(said)}")
        passed = any(score.check.verdict == "pass" for score in self.scores)
        if self.reference and not self.reference.mixed:
            lines.append(
                "WARNING: the reference run did not mix, so errors and ranks mean little: "
                + lengthen()
            )
        return lines + [sentence(COVERAGE)] * passed

    def _frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows())

    def __repr__(self) -> str:
        return str(self._frame().to_string(index=False))

    def _repr_html_(self) -> str:
        return str(self._frame().to_html(index=False))


def ranking_of(standard: Any, scores: Iterable[Score], target_error: float) -> Ranking:
    reference = standard if isinstance(standard, Reference) else None
    exact: Any = None if reference else standard
    ranking = Ranking(exact, tuple(scores), target_error=target_error, reference=reference)
    placed = [
        replace(
            score,
            rank=ranking.ranked.index(score) + 1,
            seconds_to_target=score.seconds_to(target_error),
        )
        for score in ranking.scores
    ]
    return replace(ranking, scores=tuple(placed))
