"""Which items cluster together, in words."""

import numpy as np

from ...core import Array
from ...core.errors import listing

_MOST_GROUPS, _MOST_NAMES = 8, 12


def groups_of(together: Array) -> list[Array]:
    """The largest first. Groups are joined while that lowers Binder's loss."""
    groups, gains = [[item] for item in range(len(together))], together - 0.5
    np.fill_diagonal(gains, -np.inf)
    while gains.max() > 0:
        kept, lost = np.unravel_index(gains.argmax(), gains.shape)
        gains[kept] = gains[:, kept] = gains[kept] + gains[lost]
        gains[lost] = gains[:, lost] = -np.inf
        groups[kept], groups[lost] = groups[kept] + groups[lost], []
    return sorted((np.sort(group) for group in groups if group), key=len, reverse=True)


def group_lines(names: list[str], together: Array, n: int) -> list[str]:
    """For the items of a co-occurrence matrix, which may be only some of all n."""
    groups = groups_of(together)
    lines = [] if len(names) == n else [f"These are among {len(names)} of the {n:,} rows."]
    joined = [group for group in groups if len(group) > 1]
    for group in joined[:_MOST_GROUPS]:
        pairs = together[np.ix_(group, group)][np.triu_indices(len(group), 1)]
        weakest = f" (the least sure pair, {pairs.min():.2f})" if len(group) > 2 else ""
        lines.append(
            f"{len(group)} rows, together with probability {pairs.mean():.2f}{weakest}: "
            + listing((names[item] for item in group), _MOST_NAMES)
        )
    if smaller := len(joined[_MOST_GROUPS:]):
        lines.append(f"There are {smaller} smaller groups.")
    if alone := [names[group[0]] for group in groups if len(group) == 1]:
        lines.append(f"In no group more likely than not: {listing(alone, _MOST_NAMES)}")
    return lines
