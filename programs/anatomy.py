"""Which coordinates of a program belong to which slot, found by moving them one at a time.

Nothing here can make a sampler wrong: any exchange of coordinates is a valid move. It decides how
well the reference mixes, and which components count as alike. See docs/methods/programs.md.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..core import Array
from .program import Program, gradient, values

_STEP = 0.05
_SATURATED = 10.0
"""A logit beyond this moves the larger weight too little to be seen."""
_MOST_PROBES = 100
"""The items on which the weights are examined."""


class Ordering(NamedTuple):
    """An ordered vector, as every tool writes it: its first entry, and the logs of its steps."""

    coordinates: Array
    positive: bool
    """Whether the first entry is a log too."""

    def decoded(self, points: Array) -> Array:
        """With the vector's own entries in its place."""
        points, steps = points.copy(), np.exp(points[:, self.coordinates].clip(max=700))
        if not self.positive:
            steps[:, 0] = points[:, self.coordinates[0]]
        points[:, self.coordinates] = steps.cumsum(axis=1)
        return points

    def encoded(self, points: Array) -> Array:
        points, steps = points.copy(), np.diff(points[:, self.coordinates], prepend=0)
        logged = self.coordinates[0 if self.positive else 1 :]
        points[:, logged] = np.log(steps[:, -len(logged) :])
        return points


class Weights(NamedTuple):
    """Coordinates that are an affine function of the slots' logits, at one or a few items."""

    coordinates: Array
    by_sticks: bool
    """Whether a slot's logit is taken against the later slots together, or against the first."""
    matrix: Array
    offset: Array
    spare: int = 0
    """1 if every slot has a stick, so that what is left over needs a logit too."""

    def of(self, logits: Array) -> Array:
        """From (points, items, slots)."""
        return (
            _contrasts(logits, self.by_sticks).reshape(len(logits), -1) @ self.matrix + self.offset
        )

    def logits(self, coordinates: Array, slots: int) -> Array:
        contrasts = (coordinates - self.offset) @ np.linalg.inv(self.matrix)
        contrasts = contrasts.reshape(len(coordinates), -1, slots + self.spare - 1)
        if not self.by_sticks:
            return np.pad(contrasts, ((0, 0), (0, 0), (1, 0)))
        left = np.pad(-np.logaddexp(0, contrasts).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return left + np.pad(-np.logaddexp(0, -contrasts), ((0, 0), (0, 0), (0, 1)))

    def pulled_back(self, logits: Array, slopes: Array) -> Array:
        """A gradient in the coordinates, as one in the logits."""
        slopes = (slopes @ self.matrix.T).reshape(*logits.shape[:2], -1)
        if not self.by_sticks:
            return np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
        found, tails = np.zeros(logits.shape), _tails(logits)
        found[..., :-1] = slopes
        for slot in range(logits.shape[2] - 1):
            shares = np.exp(logits[..., slot + 1 :] - tails[..., slot, None])
            found[..., slot + 1 :] -= slopes[..., slot, None] * shares
        return found


def _tails(logits: Array) -> Array:
    return np.logaddexp.accumulate(logits[..., :0:-1], axis=-1)[..., ::-1]


def _contrasts(logits: Array, by_sticks: bool) -> Array:
    return logits[..., :-1] - _tails(logits) if by_sticks else logits[..., 1:] - logits[..., :1]


class Anatomy(NamedTuple):
    own: list[Array]
    """Each slot's coordinates, with any ordered vector decoded."""
    families: Array
    """A number for each slot, which is equal where their coordinates give the same density."""
    kinds: Array
    """The same, where they also have the same prior, or are told apart only by an ordering."""
    of_weights: Array
    hyperparameters: Array
    """The coordinates that change no term, and belong to no one slot."""
    weights: Weights | None
    ordering: Ordering | None


def anatomy_of(program: Program, point: Array) -> Anatomy:
    """The point should be a typical one, where the terms have their full precision."""
    found = _anatomy_at(program, point)
    if found.weights or np.abs(point).max() < _SATURATED:
        return found
    tamer = _anatomy_at(program, np.where(np.abs(point) < _SATURATED, point, np.sign(point)))
    return tamer if tamer.weights else found


def _anatomy_at(program: Program, point: Array) -> Anatomy:
    rng, slots = np.random.default_rng(0), program.slots
    ordering = _ordering(program, point)
    decode = ordering.decoded if ordering else np.asarray
    encode = ordering.encoded if ordering else np.asarray

    def terms_at(points: Array) -> Array:
        return values(program, encode(points)).terms

    base, steps = decode(point[None])[0], _STEP * (0.5 + rng.random(program.size))
    if ordering:
        steps[ordering.coordinates] *= np.diff(base[ordering.coordinates]).min()
    touched = _touched(terms_at, base, steps)
    own = [np.flatnonzero(touched[:, slot] & (touched.sum(axis=1) == 1)) for slot in range(slots)]
    moved = np.isin(np.arange(program.size), np.concatenate(own))
    shared = np.flatnonzero(touched.sum(axis=1) > 1)
    of_weights = _separate(terms_at, base, base + steps * moved, steps, shared)
    if weights := _sticks(terms_at, base, of_weights, slots, rng):
        of_weights, own = weights.coordinates, [np.setdiff1d(x, weights.coordinates) for x in own]
    else:
        weights = _weights(terms_at, base, of_weights, rng)
    if not ordering:
        own = _with_hyperparameters(program, base, steps, own, touched.sum(axis=1) == 0)
    other = base + steps * np.isin(np.arange(program.size), np.concatenate(own))
    silent = np.flatnonzero(~touched.any(axis=1))
    hyperparameters = np.setdiff1d(silent, np.concatenate([*own, of_weights]))
    if ordering and len(set(map(len, own))) == 1:
        alike = np.zeros(slots, int)
        return Anatomy(own, alike, alike, of_weights, hyperparameters, weights, ordering)
    families, kinds = np.arange(slots), np.arange(slots)
    for a, b in itertools.combinations(range(slots), 2):
        if families[b] != b and kinds[b] != b:
            continue
        if not ordering and 0 < len(own[a]) == len(own[b]):
            same_family, same_prior = _exchangeable(program, np.array([base, other]), own, a, b)
            families[b] = min(families[b], families[a] if same_family else b)
            kinds[b] = min(kinds[b], kinds[a] if same_family and same_prior else b)
    families, kinds = (np.unique(x, return_inverse=True)[1] for x in (families, kinds))
    return Anatomy(own, families, kinds, of_weights, hyperparameters, weights, None)


def same(a: Array, b: Array, scale: Array | float = 0.0) -> Array:
    """But for rounding, in numbers that came from others of this scale."""
    with np.errstate(invalid="ignore"):
        slack = 1e-9 + 1e-11 * np.nan_to_num(np.abs(a) + np.abs(scale), posinf=0)
        return (a == b) | (np.abs(a - b) <= slack) | (np.isnan(a) & np.isnan(b))


def _touched(terms_at: Callable[[Array], Array], base: Array, steps: Array) -> Array:
    """(coordinates, slots): whether moving the one changes the terms of the other."""
    before, parts = terms_at(base[None]), np.array_split(base + np.diag(steps), len(base) // 64 + 1)
    return np.concatenate([~same(before, terms_at(part)).all(axis=1) for part in parts])


def _ordering(program: Program, point: Array) -> Ordering | None:
    """Its coordinates follow each other, and each moves its own slot and all the later ones."""
    steps, slots = np.full(program.size, _STEP), program.slots
    touched = _touched(lambda points: values(program, points).terms, point, steps)
    for first, positive in itertools.product(range(program.size - slots + 1), (False, True)):
        if np.array_equal(touched[first : first + slots], np.tri(slots, dtype=bool).T):
            found = Ordering(np.arange(first, first + slots), positive)
            moved = found.decoded(point[None])
            moved[0, first] += _STEP * np.diff(moved[0, found.coordinates]).min()
            before, after = values(program, np.vstack([point, found.encoded(moved)])).terms
            if same(before, after)[:, 1:].all():
                return found
    return None


def _with_hyperparameters(
    program: Program, base: Array, steps: Array, own: list[Array], silent: Array
) -> list[Array]:
    """A coordinate that changes no term belongs to a slot if only that slot's pull on it."""
    moved = [base + steps * np.isin(np.arange(len(base)), each) for each in own]
    before, *after = gradient(program, np.array([base, *moved]))[1]
    pulled = ~same(before, np.array(after), np.abs(before).max()) & silent
    alone = pulled & (pulled.sum(axis=0) == 1)
    return [np.union1d(each, np.flatnonzero(more)) for each, more in zip(own, alone, strict=True)]


def _separate(
    terms_at: Callable[[Array], Array], base: Array, other: Array, steps: Array, shared: Array
) -> Array:
    """Of the coordinates that several slots share, those whose effect is the same at another
    point of the slots' own coordinates, and differs between the slots. They give the weights."""
    found = []
    for coordinate in shared:
        step = steps * (np.arange(len(base)) == coordinate)
        terms = terms_at(np.array([base, base + step, other, other + step]))
        with np.errstate(invalid="ignore"):
            effect = terms[1] - terms[0]
            again = terms[3] - terms[2]
            scale = np.abs(terms).max(axis=0)
        if same(effect, again, scale).all() and not same(effect, effect[:, :1], scale).all():
            found.append(coordinate)
    return np.array(found, int)


def _weights(
    terms_at: Callable[[Array], Array], base: Array, coordinates: Array, rng: np.random.Generator
) -> Weights | None:
    """That the weights sum to 1 wherever they are moved gives their values, beside the
    densities."""
    from scipy.linalg import qr  # Slow to import.

    before = terms_at(base[None])[0]
    count, left_over = divmod(len(coordinates), before.shape[1] - 1)
    items = np.flatnonzero(np.isfinite(before).all(axis=1))
    items = items[:: len(items) // _MOST_PROBES + 1]
    if left_over or not 0 < count <= len(items):
        return None
    points = np.tile(base, (4 * (len(coordinates) + 2), 1))
    points[:, coordinates] = rng.normal(size=(len(points), len(coordinates)))
    changes = terms_at(points)[:, items] - before[items]  # (points, items, slots)
    if not np.isfinite(changes).all():
        return None
    by_item = np.moveaxis(_contrasts(changes - changes[0], False), 1, 2).reshape(-1, len(items))
    logits = changes[:, qr(by_item, mode="r", pivoting=True)[1][:count]]
    for item in range(count):
        logits[:, item] -= logits[:, item].max(axis=0)
        at_top = np.linalg.lstsq(np.exp(logits[:, item]), np.ones(len(points)))[0]
        logits[:, item] += np.log(at_top.clip(1e-300))
    for by_sticks in (False, True):
        design = np.column_stack(
            [_contrasts(logits, by_sticks).reshape(len(points), -1), np.ones(len(points))]
        )
        solution = np.linalg.lstsq(design, points[:, coordinates])[0]
        if np.allclose(design @ solution, points[:, coordinates], 0, 1e-6):
            return Weights(coordinates, by_sticks, solution[:-1], solution[-1])
    return None


def _sticks(
    terms_at: Callable[[Array], Array],
    base: Array,
    shared: Array,
    slots: int,
    rng: np.random.Generator,
) -> Weights | None:
    """If the last slot breaks off a share too, and the weights are in proportion to the shares.

    So little may be left for the last sticks that only the first are seen to be `shared`.
    """
    if not len(shared) or shared[0] + slots > len(base):
        return None
    coordinates, points = shared[0] + np.arange(slots), np.tile(base, (2, 1))
    points[1, coordinates] += rng.uniform(0.1, 0.5, slots)
    found = Weights(coordinates, True, np.eye(slots), np.zeros(slots), spare=1)
    with np.errstate(invalid="ignore"):
        rest = terms_at(points) - found.logits(points[:, coordinates], slots)[..., :slots]
        gaps = np.ptp(rest[1] - rest[0], axis=1)
    return found if (gaps < 1e-4).mean() > 0.5 else None


def _exchangeable(
    program: Program, points: Array, own: list[Array], a: int, b: int
) -> tuple[bool, bool]:
    """Whether exchanging two slots' own coordinates exchanges their densities, and whether it
    leaves the prior as it is. The two points differ only in such coordinates."""
    exchanged = points.copy()
    exchanged[:, own[a]], exchanged[:, own[b]] = points[:, own[b]], points[:, own[a]]
    logs, terms = values(program, np.vstack([points, exchanged]))
    with np.errstate(invalid="ignore"):
        # What is left is a ratio of the weights, which is the same at both points.
        left = terms[2:, :, [b, a]] - terms[:2, :, [a, b]]
        priors = logs - logsumexp(terms, axis=2).sum(axis=1)
    scale = np.abs(terms[..., [a, b]]).max(axis=(0, 2))[:, None]
    same_family = same(left[0], left[1], 10 * scale).all() and not np.isinf(left).any()
    scale = 100 * np.abs(logs).max()
    return bool(same_family), bool(same(priors[:2], priors[2:], scale).all())
