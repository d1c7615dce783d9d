"""Whether a check measures its errors by the oracle or by a reference run."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

from ...core.arguments import option
from ...core.errors import InputError, listing, require_count
from ...core.files import PathLike
from ...core.progress import LOG, Progress, duration, is_long, notice, task
from ...models import Model
from ...oracle import CancellationError, ExactPosterior, Plan, load_posterior, plan
from ...oracle.planning import MOST_ITEMS
from ...oracle.posterior import carry_out
from ..reference.result import Reference, RunOptions
from ..reference.storage import load_reference, save_reference

METHODS = ("auto", "exact", "local")
MOST_ITEMS_WITH_LOG_POSTERIOR = 22
"""Up to here the direct engine, which gives the mean log posterior, takes only seconds."""
FULL_PRECISION = 20
"""Standard errors in the tolerance. With that many, a reference answers for any trace."""
_MOST_SECONDS_UNASKED = 30


@dataclass(frozen=True, kw_only=True)
class Method:
    """The options of `check` and `compare` that say what to measure against."""

    method: str = "auto"
    engine: str = "auto"
    posterior: PathLike | None = None
    reference: PathLike | None = None
    save_reference: PathLike | None = None
    reference_sweeps: int | None = None
    reference_mcse: float | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    answer: ExactPosterior | Reference | None = None
    """One that the caller has already."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}: choose from {listing(METHODS)}")
        if self.reference_sweeps is not None:
            require_count(option("reference_sweeps"), self.reference_sweeps)
        if self.reference and (self.save_reference or self.reference_sweeps):
            raise InputError(
                f"{option('reference')} is used as it was saved: drop it to run a new one, or drop "
                f"{option('reference_sweeps')} and {option('save_reference')}"
            )
        if self.wants_oracle and self.wants_reference:
            raise InputError(
                "a reference run is not exact, and takes the oracle's place: drop it, or drop "
                f"{option('method', 'exact')}, {option('engine')} and {option('posterior')}"
            )

    @property
    def wants_oracle(self) -> bool:
        return self.method == "exact" or self.engine != "auto" or self.posterior is not None

    @property
    def wants_reference(self) -> bool:
        given = self.reference or self.save_reference or isinstance(self.answer, Reference)
        return bool(given) or self.method == "local"

    def plan(self, model: Model) -> Plan | None:
        """The oracle's, if it is to be run. Unasked, it must be quick enough."""
        if self.wants_reference or self.answer or self.posterior:
            return None
        if self.wants_oracle:
            return plan_for_checks(model, self.engine)
        with suppress(InputError):  # Too many items, or too little memory.
            planned = plan_for_checks(model)
            return planned if affordable(model, planned) else None
        return None

    def known(self, model: Model) -> ExactPosterior | Reference | None:
        """What was given or saved, or the oracle's answer. None if a reference must be run."""
        if self.reference:
            return load_reference(self.reference, model)
        if self.posterior:
            return load_posterior(self.posterior, model)
        if isinstance(self.answer, Reference) or (self.answer and not self.wants_reference):
            return self.answer
        if not (planned := self.plan(model)):
            return None
        try:
            return solve(model, planned, self.executor)
        except CancellationError:
            if self.wants_oracle:
                raise
        return None

    def precision(self, tolerance: float) -> float | None:
        """The standard error that a reference must reach, whatever the trace needs."""
        return self.reference_mcse or (tolerance / FULL_PRECISION if self.save_reference else None)

    def run_options(self, seed: int, progress: Progress | None) -> RunOptions:
        return RunOptions(
            seed=seed, sweeps=self.reference_sweeps, executor=self.executor, progress=progress
        )

    def save(self, reference: Reference) -> None:
        if self.save_reference:
            save_reference(reference, self.save_reference)
            if not reference.mixed:
                LOG.warning(
                    "the saved reference did not mix, and will support no verdict: run it longer "
                    f"with {option('reference_sweeps')}"
                )


def plan_for_checks(model: Model, engine: str = "auto") -> Plan:
    return plan(model, engine, tables=model.n <= MOST_ITEMS_WITH_LOG_POSTERIOR)


def affordable(model: Model, cost: Plan) -> bool:
    """Neither quadrature nor the tied engine gets minutes unasked, as a reference run would do."""
    by_quadrature = not model.kind.score_is_exact or model.kind.has_rough_marginal
    plain = not by_quadrature and model.n <= MOST_ITEMS["fast"]
    return plain or cost.seconds < _MOST_SECONDS_UNASKED


def announce_plan(work: str, cost: Plan) -> None:
    if is_long(cost.seconds):
        notice(
            f"{work} should take about {duration(cost.seconds)} and {cost.bytes / 1e9 + 0.3:.1f} GB"
        )


def solve(model: Model, planned: Plan, executor: Executor | None = None) -> ExactPosterior:
    """With what a waiting user should be told."""
    announce_plan(f"the {planned.engine} engine", planned)
    with task("exact posterior", estimate=not is_long(planned.seconds)) as progress:
        posterior = carry_out(model, planned, executor, progress)
    if posterior.engine != planned.engine:
        notice("the fast engine's terms cancel here, so the direct one was used")
    return posterior
