"""The check of a trace, against the oracle or, beyond its reach, against a reference run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core import Array
from ..core.errors import InputError, require_count
from ..core.labels import once_each
from ..core.progress import Progress
from ..core.threads import map_threads
from ..models import Model
from ..models.model import stand_in
from ..oracle import ExactPosterior
from ..oracle.posterior import as_posterior, model_of
from ..samplers import Run
from ._conditionals import FEATURES
from ._errors import Errors
from ._explain import Diagnosis, explain
from ._hyperparameters import as_columns, require_random
from ._judgement import Judge, settled
from ._pairs import Pairs
from ._reference import (
    CHAINS,
    Reference,
    cheap_sweeps,
    expected_by,
    run_until,
    searched,
    statistics_for,
)
from ._statistics import Expected
from .convergence import Convergence, convergence
from .method import unless_oracle_declines, uses_oracle
from .traces import read_trace
from .verdict import (
    FALSE_ALARM_RATE,
    MOST_ITEMS_WITH_LOG_POSTERIOR,
    NOTHING_UNCERTAIN,
    TOLERANCE,
    Check,
    Ruling,
    as_list,
    impossible_draw,
    require_levels,
    warned,
)

_MOST_SWEEPS_PER_DRAW = 8
_GAPS = "the sampler's labels have gaps, and a step gets its own back: see that it allows for them"


@dataclass(frozen=True, eq=False, repr=False)
class TraceCheck(Check):
    """With a `reference`, `posterior` is None, and above 300 items so are the matrices."""

    running_draws: Array
    running_error: Array
    """The larger of the two errors, after each number of draws in `running_draws`."""
    _labels: Sequence[Array]
    reference: Reference | None = field(default=None, kw_only=True)
    pair_cooccurrence: Array | None = field(default=None, kw_only=True)
    """As sampled, for the reference's `pairs`."""
    residuals: dict[str, float] = field(default_factory=dict, kw_only=True)
    """The z-score of each feature, pooled over the items. It is 0 where the chains did not mix."""
    item_residuals: Array | None = field(default=None, kw_only=True)
    """Each item's own z-score that is furthest from 0."""
    hyperparameters: dict[str, dict[str, float]] = field(default_factory=dict, kw_only=True)
    """For each one checked: its `median`, `expected_median`, `error` in probability and `z`."""

    @property
    def _standard(self) -> Any:
        return self.reference or self.posterior

    @cached_property
    def convergence(self) -> Convergence:
        """ArviZ's ESS and R-hat. They play no part in the verdict."""
        return convergence(self._standard.model, self._labels)

    def to_dict(self) -> dict[str, Any]:
        ess, rhat, sampled = self.convergence.ess, self.convergence.rhat, self.cooccurrence is None
        return super().to_dict() | {
            "mode": "local" if self.reference else "trace",
            "ess_k": ess["k"],
            "ess": ess,
            "rhat": rhat,
            "hyperparameters": self.hyperparameters,
            "residuals": self.residuals,
            "item_residuals": as_list(self.item_residuals),
            "pair_cooccurrence": as_list(self.pair_cooccurrence if sampled else None),
            "reference": self.reference and self.reference.to_dict(),
        }


def check_trace(
    target: Model | ExactPosterior | Reference,
    trace: Any,
    *,
    warmup: int = 0,
    tolerance: float = TOLERANCE,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    variable: str | None = None,
    layout: str | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    diagnose: bool = True,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> TraceCheck:
    """Judge MCMC output, at any number of items.

    `trace` is anything that `read_trace` takes. "fail" means that no right sampler explains the
    draws, "pass" that the error is shown to be under `tolerance`; all else is "inconclusive".
    `method` "exact" measures the error by the oracle, "local" by a reference run from `seed`, and
    "auto" by the oracle where it reaches. With `diagnose`, a failure is searched for its cause.
    `hyperparameters` maps random settings to their own draws, or to their names in the trace.
    """
    require_levels(tolerance, false_alarm_rate)
    require_count("seed", seed, 0)
    model = target.model if isinstance(target, Reference) else model_of(target)
    exact = uses_oracle(target, method)
    chains, columns = _read(
        trace, model, hyperparameters or {}, warmup, variable=variable, layout=layout
    )
    posterior = reference = None
    if exact and not isinstance(target, Reference):
        with unless_oracle_declines(method):
            posterior = as_posterior(target, tables=model.n <= MOST_ITEMS_WITH_LOG_POSTERIOR)
    log_of = posterior.log_probability if posterior else stand_in(model).log_joint
    logs = list(map_threads(partial(once_each, log_of), chains))
    impossible = (impossible_draw(chains[c], logs[c], c, warmup) for c in range(len(chains)))
    reason = next(filter(None, impossible), None)

    most_k = max(int(z.max()) for z in chains) + 1
    judge_by = partial(
        Judge,
        chains=chains,
        logs=logs,
        tolerance=tolerance,
        rate=false_alarm_rate,
        columns={} if reason else columns,
        seed=seed,
    )
    if posterior:
        expected = Expected.of(posterior, most_k)
        judge = judge_by(expected.statistics)
    elif isinstance(target, Reference):
        reference, expected = target, expected_by(target, most_k)
        judge = judge_by(expected.statistics)
    else:
        pairs = Pairs.of(model.n, seed)
        judge = judge_by(statistics_for(model, pairs, chains, 0))
        reference = _reference_for(judge, model, pairs, [] if reason else chains, seed, progress)
        expected = expected_by(reference, most_k)
    statistics = expected.statistics
    errors = Errors(expected, judge.averages(statistics))
    ruling = Ruling("fail", reason) if reason else judge.rule(errors, posterior)

    of_labels = len(ruling.findings) > len(judge.faulty_settings)
    diagnosis = explain(model, settled(chains)) if of_labels and diagnose else Diagnosis()
    gaps = isinstance(trace, Run) and trace.gaps and ruling.findings and not diagnosis.explanations
    z_scores = np.zeros(0) if reason else judge.residuals.z_scores(judge.slowness)
    running_draws, running_error = errors.running()
    result = TraceCheck(
        **ruling._asdict(),
        explanations=diagnosis.explanations,
        remarks=diagnosis.remarks + ((_GAPS,) if gaps else ()),
        warnings=(NOTHING_UNCERTAIN,) if ruling.verdict == "pass" and expected.certain else (),
        posterior=posterior,  # type: ignore[arg-type]
        reference=reference,
        p_k=statistics.by_k(errors.mean),
        p_k_mcse=statistics.by_k(errors.standard_error),
        cooccurrence=statistics.matrix(errors.mean, 1.0),
        cooccurrence_mcse=statistics.matrix(errors.standard_error, 0.0),
        pair_cooccurrence=errors.mean[statistics.pairs] if reference else None,
        residuals=dict(zip(FEATURES, z_scores.tolist(), strict=False)),
        item_residuals=None if reason else judge.residuals.furthest_by_item(z_scores),
        hyperparameters={own.name: own.to_dict() for own in judge.comparisons},
        error_bound=errors.bound(false_alarm_rate) if not reference or reference.mixed else 1.0,
        chains=len(chains),
        draws=errors.draws,
        tolerance=tolerance,
        false_alarm_rate=false_alarm_rate,
        running_draws=running_draws,
        running_error=running_error,
        _labels=chains,
        _pairs=expected.pair_results(errors.mean),
    )
    return warned(result)


def _read(
    source: Any, model: Model, hyperparameters: Mapping[str, Any], warmup: int, **choices: Any
) -> tuple[list[Array], dict[str, list[Array]]]:
    """The chains, and the draws of each setting, without the warm-up."""
    require_count("warmup", warmup, 0)
    require_random(model, list(hyperparameters))
    names = [name for name in hyperparameters.values() if isinstance(name, str)]
    trace = read_trace(source, model, columns=names, **choices)
    if (shortest := min(map(len, trace.chains))) <= warmup:
        raise InputError(f"a warm-up of {warmup} leaves nothing of a chain of {shortest} draws")
    columns = {
        key: trace.columns[own] if isinstance(own, str) else as_columns(own, trace.chains, key)
        for key, own in hyperparameters.items()
    }
    kept = {key: [own[warmup:] for own in column] for key, column in columns.items()}
    return [chain[warmup:] for chain in trace.chains], kept


def _reference_for(
    judge: Judge,
    model: Model,
    pairs: Pairs,
    chains: Sequence[Array],
    seed: int,
    progress: Progress | None,
) -> Reference:
    """Half of its chains start from the user's draws, which may know of modes that ours miss.

    With no `chains`, the verdict is known already.
    """
    if not chains:
        return run_until(lambda _: True, model, pairs, most_sweeps=0, seed=seed, progress=progress)
    draws, most_k = sum(map(len, chains)), max(int(chain.max()) for chain in chains) + 1
    count = CHAINS // 2
    own = [chains[j * len(chains) // count] for j in range(count)]
    starts = [chain[(j + 1) * len(chain) // count - 1] for j, chain in enumerate(own)]

    def enough(reference: Reference) -> bool:
        if not reference.mixed:
            return False
        expected = expected_by(reference, most_k)
        errors = Errors(expected, judge.averages(expected.statistics))
        verdict = judge.rule(errors, None).verdict
        if verdict == "fail":  # It is left to say how large the error is.
            return reference.largest_mcse < max(0.01, max(errors.size) / 8)
        if verdict == "pass":
            return searched(reference)
        # Once our error is small beside the trace's, only more of the trace's draws would help.
        own_error = errors.standard_error[expected.statistics.events].max()
        small = own_error / (2 if 3.5 * own_error < judge.tolerance else 1)
        return not judge.mixing.mixed or reference.largest_mcse < small

    most = max(_MOST_SWEEPS_PER_DRAW * draws, cheap_sweeps(model, most_k))
    most //= 1 if judge.could_pass else _MOST_SWEEPS_PER_DRAW
    return run_until(
        enough, model, pairs, most_sweeps=most, seed=seed, starts=starts, progress=progress
    )
