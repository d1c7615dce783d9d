"""Which of a program's named values describe one slot, and which all the slots share."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..core import Array
from .anatomy import same
from .program import named
from .space import Space

_MOST_COMPUTED = 500
"""A computed variable with more numbers than this is not one that people report."""
_NUDGE = 1e-5
WEIGHTS = "weights"


class Element(NamedTuple):
    variable: str
    at: tuple[int, ...]
    first: int
    """The number from which its tool counts."""

    def __str__(self) -> str:
        indices = ",".join(str(index + self.first) for index in self.at)
        return f"{self.variable}[{indices}]" if indices else self.variable


class Parts:
    """A value that depends on several slots changes when alike slots switch, and is left out."""

    def __init__(self, space: Space, point: Array, saved: Collection[str]) -> None:
        """Of the variables that the program computes, only those that a run has `saved` count."""
        self._space, program, anatomy = space, space.program, space.anatomy
        rng = np.random.default_rng(0)
        state, shifted = space.states(point[None], rng)[0], np.tile(point, (2, 1))
        moved = np.tile(state, (program.slots + 1, 1))
        for row, coordinates, block in zip(moved, anatomy.own, space.blocks, strict=False):
            row[block[: len(coordinates)]] += _NUDGE * (1 + rng.random(len(coordinates)))
        shifted[0, anatomy.of_weights] += _NUDGE * (1 + rng.random(len(anatomy.of_weights)))
        shifted[1] += _NUDGE * (1 + rng.random(program.size))
        values = named(program, np.vstack([shifted, space.points(moved)]))
        own: list[list[Element]] = [[] for _ in range(program.slots)]
        self.shared: dict[str, list[Element]] = {}
        self.weights: str | None = None
        switching = len(set(anatomy.kinds)) < program.slots
        for name, draws in values.items():
            size = draws[0].size
            if name not in program.variables and (name not in saved or size > _MOST_COMPUTED):
                continue
            by_weights, by_any, *by_slots, _ = ~same(draws[-1], draws)
            if (
                draws.shape[1:] == (program.slots,)
                and by_weights.all()
                and np.allclose(draws.sum(1), 1)
            ):
                self.weights = self.weights or name
                continue
            for at in map(tuple, np.argwhere(by_any).tolist()):
                slots = np.flatnonzero([changed[at] for changed in by_slots])
                if len(slots) == 1 and not by_weights[at]:
                    own[slots[0]].append(Element(name, at, program.counts_from))
                elif not (switching and (len(slots) or by_weights[at])):
                    self.shared.setdefault(name, []).append(Element(name, at, program.counts_from))
        self.by_slot = _paired(own, anatomy.kinds, program.variables)
        """For each key, each slot's elements. Alike slots' are in step, under one key."""
        self.shared = {
            f"{name} (shared)" if name in self.by_slot else name: x
            for name, x in self.shared.items()
        }
        if (
            not self.weights
            and (found := anatomy.weights)
            and len(found.coordinates) == program.slots - 1 + found.spare
        ):
            self.weights = WEIGHTS if WEIGHTS not in values else None

    def values(self, points: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """Those of the slots, as (draws, slots, entries) with NaN for none, and the shared ones."""
        program, weights = self._space.program, self._space.anatomy.weights
        values, by_slot = named(program, points), {}
        if self.weights in values:
            by_slot[self.weights] = values[self.weights][..., None]
        elif self.weights and weights:
            logits = weights.logits(points[:, weights.coordinates], program.slots)
            by_slot[self.weights] = softmax(logits[:, 0, : program.slots], axis=1)[..., None]
        for key, of_slots in self.by_slot.items():
            by_slot[key] = np.full((len(points), program.slots, max(map(len, of_slots))), np.nan)
            for slot, elements in enumerate(of_slots):
                by_slot[key][:, slot, : len(elements)] = _gathered(values, elements, len(points))
        return by_slot, {key: _gathered(values, x, len(points)) for key, x in self.shared.items()}


def _gathered(values: Mapping[str, Array], elements: list[Element], draws: int) -> Array:
    columns = [np.moveaxis(values[variable], 0, -1)[at] for variable, at, _ in elements]
    return np.reshape(columns, (len(elements), draws)).T


def _paired(
    own: list[list[Element]], kinds: Array, sampled: Collection[str]
) -> dict[str, list[list[Element]]]:
    found: dict[str, list[list[Element]]] = {}
    for kind in np.unique(kinds):
        slots = np.flatnonzero(kinds == kind)
        lists = [own[slot] for slot in slots]
        if len(set(map(len, lists))) > 1:  # Something is computed for only some of them.
            lists = [[x for x in elements if x.variable in sampled] for elements in lists]
        for in_step in zip(*lists, strict=False):
            key = " or ".join(dict.fromkeys(element.variable for element in in_step))
            of_slots = found.setdefault(key, [[] for _ in own])
            for slot, element in zip(slots, in_step, strict=True):
                of_slots[slot].append(element)
    return found
