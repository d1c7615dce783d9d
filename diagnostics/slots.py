"""A trace's draws of the clusters' parameters: their axes and checks, and labels from them."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import Array
from ..core.arguments import option
from ..core.errors import InputError, listing
from ..core.labels import canonical, sizes_of
from ..models import FiniteMixture, Model
from ..models.drawing.parameters import (
    WEIGHTS,
    Parameter,
    draw_for_clusters,
    parameters_of,
)
from ..models.drawing.uncollapsed import SlotState, draw_slots, live_slots
from ..models.likelihoods.quantities import POWER_OF_VARIANCE, SPREAD, Quantity
from ..models.priors.finite import has_equal_weights
from .statistics.parameters import Slots

_WITH_AXES = re.compile(r"(.+?)\[([\w ]*,)*? *slot *(,[\w ]*)*\]")
_ROUNDING, _FEW_DRAWS = 0.01, 0.1
_DRAWS_TO_TELL, _CLEARLY_NEARER = 50, 2.0


class Named(NamedTuple):
    """A parameter, and where the user says that its draws are."""

    parameter: Parameter
    name: str
    """Of its variable."""
    slot_axis: int | None


class Stored(NamedTuple):
    """How a run's variable holds one draw of a parameter."""

    name: str
    shape: tuple[int, ...]
    slot_axis: int | None
    """None for a lone number, which is the first of two weights, as in Stan's `log_mix`."""

    def arranged(self, draws: Array, of_slot: tuple[int, ...]) -> Array:
        """As (draws, slots, ...)."""
        if self.slot_axis is None:
            return np.column_stack([draws.ravel(), 1 - draws.ravel()])
        return np.moveaxis(draws, self.slot_axis + 1, 1).reshape(len(draws), -1, *of_slot)

    def written(self, by_slot: Array) -> Array:
        """The reverse, for one draw."""
        if self.slot_axis is None:
            return by_slot[0].reshape(self.shape)
        others = np.delete(self.shape, self.slot_axis)
        return np.moveaxis(by_slot.reshape(len(by_slot), *others), 0, self.slot_axis)


def named_parameters(model: Model, sources: Mapping[str, str]) -> list[Named]:
    known, found = parameters_of(model) if sources else {}, []
    for key, source in sources.items():
        if key not in known:
            shared = key in SPREAD.scales and model.kind.hyperparameters
            fixed = key == WEIGHTS and has_equal_weights(model.prior)
            hint = "; equal weights are fixed" if fixed else ""
            if shared:
                hint = f"; give one that all clusters share with {option('hyperparameters')}"
            has = listing(known) or "none"
            raise InputError(f"{key!r} is not a parameter: this model has {has}{hint}")
        if twice := [other for other in known[key].scales if other in sources][1:]:
            raise InputError(f"{twice[0]} is another parameter on a second scale: give only one")
        found.append(Named(known[key], *name_and_axis(source)))
    return found


def name_and_axis(source: str) -> tuple[str, int | None]:
    """A variable, and the axis of its slots if that is marked, as in "beta[,slot]"."""
    if not (axes := _WITH_AXES.fullmatch(source)):
        return source, None
    return axes[1], source[len(axes[1]) :].partition("slot")[0].count(",")


def roles_by_name(model: Model, variables: Sequence[str]) -> dict[str, dict[str, str]]:
    """The `parameters` and `hyperparameters` that these variables' names suggest."""
    left, parameters, hyperparameters = list(variables), dict[str, str](), {}

    def usual(quantity: Quantity, scale: str) -> list[str]:
        return [name for name in left if re.fullmatch(quantity.usual_names[scale], name, re.I)]

    for parameter in sorted(parameters_of(model).values(), key=lambda x: x.key == WEIGHTS):
        if (names := usual(parameter.quantity, parameter.name)) and parameters.keys().isdisjoint(
            parameter.scales
        ):
            parameters[parameter.key] = left.pop(left.index(names[0]))
    for hyper in model.kind.hyperparameters if parameters else ():
        if hyper.key in POWER_OF_VARIANCE:
            for name in usual(SPREAD, hyper.key.replace("sigma", "sd"))[:1]:
                hyperparameters[hyper.name] = name
    found = {"parameters": parameters, "hyperparameters": hyperparameters}
    return {key: roles for key, roles in found.items() if roles}


def arranged(named: Named, chains: Sequence[Array], slots: int | None) -> list[Array]:
    """As (draws, slots, ...). The number of `slots` is known once the weights are."""
    stored = how_stored(named, chains, slots)
    return [stored.arranged(chain, named.parameter.shape) for chain in chains]


def how_stored(named: Named, chains: Sequence[Array], slots: int | None) -> Stored:
    shape, wanted = chains[0].shape[1:], named.parameter.shape
    if any(chain.shape[1:] != shape for chain in chains):
        raise InputError(f"{named.name} has another shape in some chains than in the first")

    if named.parameter.key == WEIGHTS and slots == 2 and np.prod(shape) == 1:
        return Stored(named.name, shape, None)

    def fits(axis: int) -> bool:
        others = [size for at, size in enumerate(shape) if at != axis and size > 1]
        return others == [size for size in wanted if size > 1] and slots in (None, shape[axis])

    axes = [axis for axis in range(len(shape)) if named.slot_axis in (None, axis) and fits(axis)]
    if len(axes) > 1 and named.parameter.support == "matrix":
        axes = [axis for axis in axes if _symmetric(np.moveaxis(chains[0], axis + 1, 1))] or axes
    axes = [axis for axis in axes if shape[axis] > 1] or axes[:1]
    if not axes:
        due = " by ".join([f"{slots or 'the'} slots", *(str(size) for size in wanted if size > 1)])
        found = " by ".join(map(str, shape)) or "one number"
        raise InputError(
            f"{named.name} is {found} in each draw, but {named.parameter.key} is {due}"
        )
    if len(axes) > 1:
        ways = (f"'{source_of(named._replace(slot_axis=at), chains[0])}'" for at in axes)
        raise InputError(
            f"more than one axis of {named.name} could be the slots: call it {' or '.join(ways)}"
        )
    return Stored(named.name, shape, axes[0])


def source_of(named: Named, draws: Array) -> str:
    """As `--parameter` takes it, with the axis of the slots where their number does not show it."""
    shape, axis = draws.shape[1:], named.slot_axis
    if axis is None or shape.count(shape[axis]) == 1:
        return named.name
    return f"{named.name}[{',' * axis}slot{',' * (len(shape) - axis - 1)}]"


def _symmetric(values: Array) -> bool:
    if values.ndim != 4:
        return False
    return np.allclose(values, values.swapaxes(2, 3), _ROUNDING, 1e-6, equal_nan=True)


def slots_due(model: Model) -> int | None:
    return model.prior.components if isinstance(model.prior, FiniteMixture) else None


def _faults(parameter: Parameter, values: Array) -> Iterator[tuple[Any, str]]:
    """Which (draws, slots) are at fault, and how."""
    flat = values.reshape(*values.shape[:2], -1)
    yield ~np.isfinite(flat).all(axis=2), "is missing or not finite"
    if parameter.support == "matrix":
        safe = np.nan_to_num(values, posinf=0, neginf=0)
        sizes = np.abs(safe).max(axis=(2, 3))
        yield (
            np.abs(safe - safe.swapaxes(2, 3)).max(axis=(2, 3)) > _ROUNDING * sizes,
            "is not symmetric",
        )
        yield np.linalg.eigvalsh(safe)[..., 0] <= 0, "is not positive definite"
    elif parameter.support == "spread":
        yield (flat <= 0).any(axis=2), "is not positive"
    elif parameter.support != "real":
        yield (flat < 0).any(axis=2), "is negative"
    if parameter.is_share and parameter.key != WEIGHTS:
        yield (flat > 1).any(axis=2), "is over 1"


def is_valid(parameter: Parameter, values: Array) -> bool:
    """But for a few draws, which may have been clipped."""
    return all(bad.any(axis=1).mean() < _FEW_DRAWS for bad, _ in _faults(parameter, values))


def require_valid(
    model: Model,
    named: Sequence[Named],
    values: Mapping[Parameter, Sequence[Array]],
    slots: Sequence[Array] | None,
    place: Callable[[int, int], str],
) -> None:
    """Only the occupied `slots` count, or with no labels, those that could hold an item.

    `place` words where a fault is, from its chain and its draw.
    """
    whole = slots is None or slots_due(model) is not None  # Or the weights may leave some out.
    for index, of_chain in enumerate(_by_chain(values)):
        count = next(iter(of_chain.values())).shape[1]
        counts = live_slots(of_chain) if slots is None else sizes_of(slots[index], count) > 0
        for parameter, name, *_ in named:
            for bad, problem in _faults(parameter, of_chain[parameter]):
                for draw, slot in np.argwhere(bad & counts)[:1]:
                    raise InputError(f"{name} {problem} in slot {slot + 1} of {place(index, draw)}")
            if parameter.key == WEIGHTS:
                excess = np.nansum(of_chain[parameter], axis=1) - 1
                for draw in np.flatnonzero((np.abs(excess) if whole else excess) > _ROUNDING)[:1]:
                    total = f"{1 + excess[draw]:.4g}"
                    raise InputError(f"{name} sums to {total}, not 1, in {place(index, draw)}")
        for draw in np.flatnonzero(~counts.any(axis=1))[:1]:
            raise InputError(f"every slot has a weight or a precision of 0 in {place(index, draw)}")


def shows_every_parameter(model: Model, keys: Collection[str]) -> bool:
    if not keys:
        return not model.terms
    return all(any(key in keys for key in each.scales) for each in parameters_of(model).values())


def shows_empty_slots(given: Slots) -> bool:
    """Whether they hold values as good as the clusters'."""
    return not any(
        (bad & live_slots(of_chain)).any()
        for of_chain in _by_chain(given.values)
        for parameter, values in of_chain.items()
        for bad, _ in _faults(parameter, values)
    )


def _by_chain(values: Mapping[Parameter, Sequence[Array]]) -> Iterator[dict[Parameter, Array]]:
    return (dict(zip(values, chain, strict=True)) for chain in zip(*values.values(), strict=True))


def first_labels(labels: Sequence[Array], slots: float = np.inf) -> list[int]:
    """Those of 0 and 1 from which these chains' labels could number so many slots."""
    low, high = min(chain.min() for chain in labels), max(chain.max() for chain in labels)
    return [first for first in (0, 1) if first <= low and high < first + slots]


def from_zero(model: Model, given: Slots) -> Slots:
    """Labels count from 0 or 1. If both could be, the parameters of only one will fit the items."""
    count = given.width
    low, high = min(map(np.min, given.slots)), max(map(np.max, given.slots))
    readings = [
        given._replace(slots=[chain.astype(np.int32) - first for chain in given.slots])
        for first in first_labels(given.slots, count)
    ]
    if not readings:
        raise InputError(
            f"the labels run from {low} to {high}, and cannot index {count} slots from 0 or 1; if "
            f"they are not labels, say {option('variable', False)}"
        )
    if len(readings) == 1:
        return readings[0]
    some = [reading.every(max(1, given.draws // _DRAWS_TO_TELL)) for reading in readings]
    rng, draws = np.random.default_rng(0), np.concatenate(some[0].chains)
    ours = draw_for_clusters(model, draws, given.values, 1, rng)
    gaps = [
        [
            np.nan_to_num(np.abs(reading.of_clusters(p) - ours[p.key][0]), nan=np.inf).mean()
            for reading in some
        ]
        for p in given.values
    ]
    with np.errstate(all="ignore"):
        odds = np.nansum(np.log([np.divide(*pair) for pair in gaps]))
    if not abs(odds) > np.log(_CLEARLY_NEARER):
        raise InputError(
            f"the labels run from {low} to {high} among {count} slots, so they could count from 0 "
            f"or 1: name more of its parameters with {option('parameters')}, which would show it"
        )
    return readings[int(odds > 0)]


def with_labels(
    model: Model,
    values: Mapping[Parameter, Sequence[Array]],
    hyperparameters: Mapping[str, Sequence[Array]],
    seed: int,
    copies: int = 1,
) -> list[Slots]:
    """Each copy's are drawn from their conditional, given each draw's weights and parameters."""
    rng, by_chain = np.random.default_rng([seed, 0x1ABE1]), []
    for index, of_chain in enumerate(_by_chain(values)):
        shared = {name: chains[index] for name, chains in hyperparameters.items()}
        by_chain.append(
            draw_slots(
                model.table,
                model.statement,
                SlotState.of(len(model.terms), None, of_chain, shared),
                copies,
                rng,
            )
        )
    return [
        Slots(list(map(canonical, slots)), slots, values) for slots in zip(*by_chain, strict=True)
    ]
