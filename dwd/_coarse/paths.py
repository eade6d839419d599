"""Sums of a spectrogram's cells along the paths that binaries can take through it.

A path is the sum of two parts: a *chirp*, which ḟ and f̈ set, and a *swing*, which the position sets. The swing
repeats each year. So the years are first added along a chirp, and the whole sky then costs as much as for one year.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats, Integers
from dwd._base.jit import kernel

#: The kernel adds so many rows in one pass, and works on so many nodes at a time, which keeps them in the cache.
_ROWS, _TILE = 8, 256
MOST_SUM = np.iinfo(np.uint16).max


class Steps(NamedTuple):
    """One part of some paths: offsets (path, segment) along the spectrogram's last two axes."""

    rate: Integers
    node: Integers


_CELLS, _TABLE = numba.uint16[:, :, ::1], numba.int64[:, ::1]


@kernel(numba.void(_CELLS, _TABLE, _TABLE, numba.int64, numba.int64, _CELLS), allocates=False)
def _fold(cells: Integers, rates: Integers, nodes: Integers, chirp: int, first: int, folded: Integers) -> None:
    """Add the years along one chirp, from the node `first` on, into `folded` (segment of the year, rate, node)."""
    folded[:] = 0
    for segment in range(len(cells)):
        for rate in range(folded.shape[1]):
            source = cells[segment, rates[chirp, segment] + rate, first + nodes[chirp, segment] :]
            target = folded[segment % len(folded), rate]
            for node in range(len(target)):
                target[node] += source[node]


@kernel(numba.void(numba.uint16[::1], _TABLE, numba.uint16[::1], numba.uint16[::1]))
def _best_swings(folded: Integers, starts: Integers, best: Integers, winner: Integers) -> None:
    """For `_TILE` nodes, the highest sum over the swings that begin at `starts` (swing, row), and which has it."""
    total, highest, holder = np.zeros(_TILE, np.uint16), np.zeros(_TILE, np.uint16), np.zeros(_TILE, np.uint16)
    for swing in range(len(starts)):
        for row in range(0, starts.shape[1], _ROWS):
            at = starts[swing, row:]
            a, b, c, d = folded[at[0] :], folded[at[1] :], folded[at[2] :], folded[at[3] :]
            e, f, g, h = folded[at[4] :], folded[at[5] :], folded[at[6] :], folded[at[7] :]
            if row + _ROWS < starts.shape[1]:
                for node in range(_TILE):
                    total[node] += a[node] + b[node] + c[node] + d[node] + e[node] + f[node] + g[node] + h[node]
                continue
            for node in range(_TILE):
                whole = np.uint16(
                    total[node] + a[node] + b[node] + c[node] + d[node] + e[node] + f[node] + g[node] + h[node]
                )
                # An `if` would become a masked store, which takes AMD's cores five times as long.
                holder[node] = max(holder[node], np.uint16(swing * (whole > highest[node])))
                highest[node] = max(whole, highest[node])
                total[node] = 0
    for node in range(len(best)):
        best[node], winner[node] = highest[node], holder[node]


def best_sums(cells: Integers, chirps: Steps, swings: Steps, ranges: Integers) -> tuple[Integers, Integers]:
    """For each chirp and node, the highest sum of `cells` over the swings, and which swing has it.

    Parameters
    ----------
    cells : (segment, rate, node), so small that no sum exceeds `MOST_SUM`.
    swings : for the segments of one year. Their rates are not negative.
    ranges : (chirp, 2), the first node and the end of those to fill. Each path from there must stay in `cells`.
    """
    reach, year = int(np.abs(swings.node).max()), swings.node.shape[1]
    cells = np.pad(cells, ((0, 0), (0, 0), (reach, reach + _TILE)))
    # One more segment stays empty, for the rows that fill up the last pass.
    folded = np.zeros((year + 1, swings.rate.max() + 1, _TILE + 2 * reach), np.uint16)
    starts = np.ravel_multi_index((np.arange(year), swings.rate, swings.node + reach), folded.shape)
    starts = np.pad(starts, ((0, 0), (0, -year % _ROWS)), constant_values=folded[:year].size)
    best, winner = np.zeros((2, len(ranges), ranges.max(initial=1)), np.uint16)
    years, flat = folded[:year], folded.ravel()
    for chirp, (first, end) in enumerate(ranges.tolist()):
        for start in range(first, end, _TILE):
            tile = slice(start, min(start + _TILE, end))
            _fold(cells, chirps.rate, chirps.node, chirp, start, years)
            _best_swings(flat, starts, best[chirp, tile], winner[chirp, tile])
    return best, winner


def disc(step: float) -> Floats:
    """A hexagonal grid (n, 2) that covers the unit disc."""
    count = int(1.2 / step) + 2
    i, j = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    points = step * np.column_stack([i + j % 2 / 2, j * np.sqrt(3) / 2])
    return points[np.hypot(*points.T) < 1 + step / 2]
