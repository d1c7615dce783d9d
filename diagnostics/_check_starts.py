"""The test from exact starts, for a sampler that we run or for chains that were run elsewhere."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..core.errors import require_count
from ..core.memory import require_memory
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import as_posterior
from ..samplers import Sampler
from ..samplers.running import MOST_SWEEPS
from ..samplers.sampler import as_sampler
from .diagnosis.search import Diagnosis
from .display.results import InvarianceCheck, warned
from .display.wording import starts_result
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .starts.elsewhere import Submission
from .starts.observations import Observations
from .starts.rules import drift, rule
from .starts.trial import Trial


def check_invariance(
    sampler: Sampler | Callable[..., Any],
    target: Model | ExactPosterior,
    *,
    chains: int = 10_000,
    sweeps: int = 10,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    diagnose: bool = True,
    budget: int = 200,
) -> InvarianceCheck:
    """Test that a sampler leaves the exact posterior invariant, stopping early on clear evidence.

    `sampler` is `step(labels, rng) -> labels`, or `chain(start, sweeps, rng)` returning the
    (sweeps, n) labels after each sweep, or a built-in sampler. Starts are int64 labels 0..k−1.
    Either may return a dict of its `labels` and any hyperparameters and parameters, to test too.
    A slow sampler gets longer chains, up to `budget` times chains × sweeps in all. With `diagnose`,
    a failing one runs 12,000 to 100,000 more sweeps to look for a model that it fits.
    """
    require_levels(tolerance, false_alarm_rate)
    for name, count in (("chains", chains), ("sweeps", sweeps), ("budget", budget)):
        require_count(name, count, most=MOST_SWEEPS)
    sampler, posterior = as_sampler(sampler), as_posterior(target, tables=True)
    per_chain = 40.0 * (min(posterior.n, 30) + 8) ** 2 + 400.0 * posterior.n
    require_memory(chains * per_chain, "the test", "ask for fewer chains")

    def attempt(sampler: Sampler) -> Trial:
        trial = Trial(sampler, Observations(posterior, tolerance, false_alarm_rate), seed)
        trial.run(chains, sweeps, budget)
        return trial

    trial = attempt(sampler)
    if trial.observations.failed and trial.gaps and (gapless := sampler.with_gaps_closed()):
        second = attempt(gapless)
        if not second.observations.failed:
            return warned(_judge(second, diagnose, gaps_closed=True))
    return warned(_judge(trial, diagnose))


def assert_invariant(
    sampler: Sampler | Callable[..., Any], target: Model | ExactPosterior, **options: Any
) -> InvarianceCheck:
    """`check_invariance` for a test suite: raises AssertionError unless the verdict is "pass"."""
    __tracebackhide__ = True
    result = check_invariance(sampler, target, **options)
    if result.verdict != "pass":
        raise AssertionError(repr(result))
    return result


def check_short_chains(
    target: Model | ExactPosterior,
    starts: ArrayLike,
    chains: ArrayLike,
    *,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    hyperparameters: Mapping[str, ArrayLike] | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
) -> InvarianceCheck:
    """`check_invariance` on chains that were run elsewhere, one from each of the exact `starts`.

    `chains` is (starts, sweeps, n), or the same draws stacked chain after chain in two dimensions.
    `hyperparameters` and `parameters` are laid out alike, with slots and columns in place of items.
    """
    require_levels(tolerance, false_alarm_rate)
    observations = Observations(as_posterior(target, tables=True), tolerance, false_alarm_rate)
    state = {**(hyperparameters or {}), **(parameters or {})}
    return warned(_judge(Submission(observations, starts, chains, state), diagnose=True))


def _judge(
    source: Trial | Submission, diagnose: bool, gaps_closed: bool = False
) -> InvarianceCheck:
    evidence = source.evidence()
    ruling = rule(evidence)
    diagnosis = source.diagnose() if diagnose and ruling.rule is drift else Diagnosis()
    return starts_result(source.observations, evidence, ruling, diagnosis, gaps_closed)
