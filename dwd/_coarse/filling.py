"""Cover a space with random points, no two of which lie within a template's mismatch of each other."""

from collections.abc import Callable

import numba
import numpy as np

from dwd._base.arrays import Flags, Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._physics.response import TABLE

_SMALLEST_FILL = 2000  # enough points to measure a coverage of 99%
#: The first fill is pruned in so many pieces, as most of each later piece is covered already.
_FIRST_PIECES = 5
#: Hash steps along x, y and ḟ, and from a cell to the rows of three cells around it, the nearest first.
_STEPS = 1, 7919, 104729
_AROUND = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]) @ _STEPS[1:] - 1

Draw = Callable[[int], Floats]


@helper
def _hash(point: Floats) -> int:
    return int(np.floor(point[0]) * _STEPS[0] + np.floor(point[1]) * _STEPS[1] + np.floor(point[3]) * _STEPS[2])


@kernel(numba.void(TABLE, TABLE, numba.int32[::1], numba.int32[::1], numba.boolean[::1]), allocates=False)
def _mark_covered(kept: Floats, fresh: Floats, first: Integers, following: Integers, is_covered: Flags) -> None:
    mask = len(first) - 1
    for index in range(len(kept)):
        cell = _hash(kept[index]) & mask
        following[index], first[cell] = first[cell], index
    for index in range(len(fresh)):
        a, cell = fresh[index], _hash(fresh[index])
        for near in range(3 * len(_AROUND)):
            other = first[(cell + _AROUND[near // 3] + near % 3) & mask]
            while other >= 0 and not is_covered[index]:
                b, other = kept[other], following[other]
                distance2 = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2 + (a[3] - b[3]) ** 2
                is_covered[index] = distance2 <= 1
            if is_covered[index]:
                break


def covered(kept: Floats, fresh: Floats) -> Flags:
    """Which `fresh` points (n, 4) lie within a distance of one of any that is `kept`.

    Nine in ten do, and a hashed grid tells so in a twentieth of the time that a tree takes.
    """
    first, is_covered = np.full(8 << len(kept).bit_length(), -1, np.int32), np.zeros(len(fresh), bool)
    _mark_covered(kept, fresh, first, np.empty(len(kept), np.int32), is_covered)
    return is_covered


def _pruned(flat: Floats) -> Flags:
    """Each point in turn stays, unless one that has stayed is within a distance of one."""
    from sklearn.neighbors import KDTree

    is_free = np.ones(len(flat), bool)
    for index, close in enumerate(KDTree(flat, leaf_size=48).query_radius(flat, 1)):
        if len(close) > 1 and is_free[index]:
            is_free[close] = False
            is_free[index] = True
    return is_free


def fill_and_prune(
    draw: Draw, flatten: Floats, count: float, mismatch: float, coverage: float
) -> tuple[Floats, Integers]:
    """Add `count` random points, drop those within `mismatch` of a kept one, and repeat.

    Growth has stopped when the bank already covers all but a quarter of 1 − η of a fresh fill.
    Returns the points and their number after each fill.
    """
    flatten, size = flatten / np.sqrt(mismatch), max(round(count), _SMALLEST_FILL)
    points, growth = np.empty((0, 4)), list[int]()
    while True:
        for fresh in np.array_split(draw(size), 1 if growth else _FIRST_PIECES):
            if len(fresh := fresh[~covered(points @ flatten, fresh @ flatten)]):
                points = np.vstack([points, fresh[_pruned(fresh @ flatten)]])
        growth.append(len(points))
        if len(growth) > 1 and len(fresh) <= size * (1 - coverage) / 4:
            return points, np.array(growth)
