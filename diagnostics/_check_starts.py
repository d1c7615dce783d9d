"""The test from exact starts, for a sampler that we run or for chains that were run elsewhere."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..core.errors import require_count
from ..core.memory import require_memory
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import as_posterior
from ..samplers import Sampler
from ..samplers.registry import SamplerLike, make_sampler
from ..samplers.running import MOST_SWEEPS
from ..samplers.sampler import with_second_chance
from .diagnosis.search import Diagnosis
from .display.results import InvarianceCheck, warned
from .display.wording import starts_result
from .rulings import FALSE_ALARM_RATE, TOLERANCE, require_levels
from .starts.elsewhere import Submission
from .starts.observations import Observations
from .starts.rules import drift, rule
from .starts.trial import Trial


def check_invariance(
    sampler: SamplerLike,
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
    """Test that a sampler leaves the exact posterior invariant, in short chains from exact
    draws.

    It stops early if a failure is clear.

    Parameters
    ----------
    sampler : callable, Sampler or str
        Your `step(labels, rng)`, which returns new labels; your `chain(start, sweeps, rng)`, which
        returns the labels after each sweep; or a built-in sampler. Starts are int64 labels from 0
        to k − 1. Either function may return a dict of its `labels` and any hyperparameters and
        parameters, which are then tested too.
    target : Model or ExactPosterior
        One that is small enough for exact draws.
    chains, sweeps : int
        The number of chains, and the length of each.
    seed : int
        It decides the starts, and each chain's generator.
    tolerance : float
        The largest error that counts as small, in p(k) by total variation and in the co-occurrence
        of any pair.
    false_alarm_rate : float
        The probability that a right sampler fails.
    diagnose : bool
        Whether a failing sampler runs 12,000 to 100,000 more sweeps, to look for a model that it
        fits.
    budget : int
        A slow sampler gets longer chains, up to this many times chains × sweeps in all.

    Returns
    -------
    InvarianceCheck
    """
    require_levels(tolerance, false_alarm_rate)
    for name, count in (("chains", chains), ("sweeps", sweeps), ("budget", budget)):
        require_count(name, count, most=MOST_SWEEPS)
    sampler, posterior = make_sampler(sampler), as_posterior(target, tables=True)
    per_chain = 40.0 * (min(posterior.n, 30) + 8) ** 2 + 400.0 * posterior.n
    require_memory(chains * per_chain, "the test", "ask for fewer chains")

    def attempt(sampler: Sampler) -> tuple[Trial, str, bool]:
        trial = Trial(sampler, Observations(posterior, tolerance, false_alarm_rate), seed)
        trial.run(chains, sweeps, budget)
        return trial, "fail" if trial.observations.failed else "pass", trial.gaps

    judged, trial = with_second_chance(sampler, attempt)
    return warned(_judge(trial, diagnose, gaps_closed=judged is not sampler))


def assert_invariant(
    sampler: SamplerLike, target: Model | ExactPosterior, **options: Any
) -> InvarianceCheck:
    """`check_invariance` for a test suite.

    Parameters
    ----------
    sampler, target, **options
        As in `check_invariance`.

    Raises
    ------
    AssertionError
        Unless the verdict is "pass".

    Examples
    --------
    >>> from exactcheck import Model, assert_invariant
    >>> assert_invariant("gibbs", Model([0.1, 0.3, 2.2, 5.2], "dp", "normal:sigma0=3")).verdict
    'pass'
    """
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
    """`check_invariance` on chains that were run elsewhere.

    Parameters
    ----------
    target : Model or ExactPosterior
        The model.
    starts : array_like
        The exact draws that the chains started from.
    chains : array_like
        Starts by sweeps by items, or the same draws stacked chain after chain in two dimensions.
    tolerance : float
        The largest error that counts as small, in p(k) by total variation and in the co-occurrence
        of any pair.
    false_alarm_rate : float
        The probability that a right sampler fails.
    hyperparameters, parameters : mapping, optional
        Their draws by key, laid out like `chains`, with slots and columns in place of items.

    Returns
    -------
    InvarianceCheck
    """
    require_levels(tolerance, false_alarm_rate)
    posterior = as_posterior(target, tables=True)
    state = {**(hyperparameters or {}), **(parameters or {})}
    return warned(short_chains(posterior, starts, chains, state, tolerance, false_alarm_rate))


def short_chains(
    posterior: ExactPosterior,
    starts: ArrayLike,
    chains: ArrayLike,
    state: Mapping[str, ArrayLike],
    tolerance: float,
    false_alarm_rate: float,
) -> InvarianceCheck:
    observations = Observations(posterior, tolerance, false_alarm_rate)
    return _judge(Submission(observations, starts, chains, state), diagnose=True)


def _judge(
    source: Trial | Submission, diagnose: bool, gaps_closed: bool = False
) -> InvarianceCheck:
    evidence = source.evidence()
    ruling = rule(evidence)
    diagnosis = source.diagnose() if diagnose and ruling.rule is drift else Diagnosis()
    return starts_result(source.observations, evidence, ruling, diagnosis, gaps_closed)
