"""From draws to the rows of a catalogue: group the draws' sources by the overlap of their signals.

A group grows from a *seed*, one source of one draw. Its row is the source whose signal is nearest to the group's mean.
Every index here is into the table of draws.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np

from dwd._band.penalty import FLAT_PRIOR
from dwd._base.arrays import Flags, Floats, Integers
from dwd._base.jit import kernel
from dwd._fine.levenberg import minimise
from dwd._physics.parameters import AMPLITUDES, FREQUENCY
from dwd._physics.response import PACKED, REAL, pack, sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP, STRAIN_SCALE, fewest_samples, match_grid, unit_signals
from dwd._sample.draws import DRAW_NUMBER, DRAW_SNR, DRAW_SOURCE

#: Two signals that overlap as a match lie within this many bins.
_NEAR_BINS = 1.5
#: The signals of so many bins are held at once, which bounds the memory.
_STRETCH_BINS = 32
#: A group's mean is taken over the sources within these overlaps of the last mean, which narrows it to one mode.
_NARROWING = (0.6, 0.75, 0.8, 0.85)
#: A row's draws are the sources within this overlap of it. That is less than a match, so as to keep the tails.
_MEMBER_OVERLAP = 0.8
#: Rows below this would mostly be noise, and are many.
_LEAST_PROBABILITY = 0.2
#: Seeds come from so many draws, evenly spaced. A source that half of all draws hold is nearly sure to be in one.
_SEED_DRAWS = 8
#: Fainter sources are known too poorly to match each other.
_LEAST_SEED_SNR = 4.0
#: The SNR at which a mean is fitted, which sets how close the fit comes, and the most steps that it needs.
_FITTED_SNR = 100.0
_FIT_STEPS = 10
#: A row's strain is the mean of that of about so many members.
_STRAIN_MEMBERS = 50


class Row(NamedTuple):
    """`members` index the table of draws, and `is_match` (draw,) says which draws hold a match."""

    source: Floats
    members: Integers
    is_match: Flags


@kernel(numba.int64[::1](PACKED, numba.int64[::1], REAL))
def _best_of_each_draw(overlaps: Floats, numbers: Integers, least: float) -> Integers:
    """Where each draw's highest overlap is, if that is `least` or more. They are in the order of the `numbers`."""
    best = np.full(max(numbers) + 1 if len(numbers) else 0, -1)
    for at, number in enumerate(numbers):
        if overlaps[at] >= least and (best[number] < 0 or overlaps[at] > overlaps[best[number]]):
            best[number] = at
    filled = 0
    for at in best:
        if at >= 0:
            best[filled] = at
            filled += 1
    return best[:filled]


class _Group(NamedTuple):
    """Some sources: their indices, their draws' numbers, and their signals (n, m) as real vectors of unit norm."""

    indices: Integers
    numbers: Integers
    signals: Floats

    def nearest(self, signal: Floats, least: float) -> "_Group":
        """Of each draw, the source nearest to `signal`, if their overlap is `least` or more."""
        chosen = _best_of_each_draw(self.signals @ signal, self.numbers, least)
        return _Group(self.indices[chosen], self.numbers[chosen], self.signals[chosen])

    def mean(self) -> Floats:
        """Of unit norm."""
        total = np.ones(len(self.signals), np.float32) @ self.signals
        return total / np.sqrt(total @ total)


def _unflattered(signals: Floats, cycles: Integers, row: Floats) -> Floats:
    """The overlaps of a group's signals with their row, as it would be without each one's own cycle. `cycles` rise.

    The row was fitted to these signals, so it is nearer to them than to the truth.
    """
    is_in_cycle = (np.arange(cycles[-1] + 1)[:, None] == cycles).astype(np.float32)
    sums = is_in_cycle @ signals
    counts = is_in_cycle.sum(axis=1, keepdims=True)
    mean = sums.sum(axis=0) / len(signals)
    # Leaving a cycle out moves the mean by this, relative to its norm. The row is taken to move alike.
    pulls = (sums - counts * mean) / (np.maximum(len(signals) - counts, 1) * np.sqrt(mean @ mean))
    rows = row - pulls
    return np.vecdot(signals, rows[cycles]) / np.sqrt(np.vecdot(rows, rows))[cycles]


class _Grouping:
    """The table of `count` draws from so many `cycles`, and which of its sources are spoken for."""

    def __init__(self, span: Span, frequency: float, draws: Floats, count: int, cycles: int) -> None:
        self._grid = match_grid(span, fewest_samples(span), frequency)
        self._count = count
        self._cycles = cycles
        self._fewest = _LEAST_PROBABILITY * count
        self._sources = draws[:, DRAW_SOURCE]
        self._snrs = draws[:, DRAW_SNR]
        self._numbers = draws[:, DRAW_NUMBER].astype(int)
        self._bins = draws[:, FREQUENCY] * span.duration
        #: No row has taken these.
        self._is_free = np.ones(len(draws), bool)
        #: These have been in no group, so a seed among them may give a new one.
        self._is_untried = np.ones(len(draws), bool)

    def stretches(self) -> list[Integers]:
        """All seeds by rising frequency, in stretches."""
        seed_draws = (np.arange(_SEED_DRAWS) + 1 / 2) * self._count // _SEED_DRAWS
        seeds = np.flatnonzero(np.isin(self._numbers, seed_draws) & (self._snrs > _LEAST_SEED_SNR))
        starts = np.flatnonzero(np.diff(self._bins[seeds] // _STRETCH_BINS)) + 1
        return [stretch for stretch in np.split(seeds, starts) if len(stretch)]

    def rows(self, seeds: Integers) -> Iterator[Row]:
        """From the seeds of one stretch, loudest first."""
        first, end = self._around(seeds[0], seeds[-1])
        heterodyne = self._sources[first, FREQUENCY]
        signals = self._signals(self._sources[first:end], heterodyne)
        for seed in seeds[np.argsort(-self._snrs[seeds], kind="stable")]:
            if not self._is_untried[seed]:
                continue
            low, high = self._around(seed, seed)
            indices = low + np.flatnonzero(self._is_free[low:high])
            near = _Group(indices, self._numbers[indices], signals[indices - first])
            row = self._grow(near, signals[seed - first], heterodyne)
            if row is not None:
                yield row

    def _around(self, lowest: int, highest: int) -> Integers:
        """The first and the end of the sources that may match one between these two."""
        return self._bins.searchsorted([self._bins[lowest] - _NEAR_BINS, self._bins[highest] + _NEAR_BINS])

    def _signals(self, sources: Floats, heterodyne: float) -> Floats:
        signals = unit_signals(self._grid, np.ascontiguousarray(sources), heterodyne)
        return signals.view(np.float32).reshape(len(sources), -1)

    def _grow(self, near: _Group, seed_signal: Floats, heterodyne: float) -> Row | None:
        """The row of a seed, if enough draws hold one."""
        mean = seed_signal
        for least in _NARROWING:
            group = near.nearest(mean, least)
            if len(group.indices) < self._fewest:
                return None
            mean = group.mean()
        self._is_untried[near.nearest(mean, _NARROWING[-1]).indices] = False
        most_typical = near.indices[np.argmax(near.signals @ mean)]
        source = self._fitted(mean, self._sources[most_typical], heterodyne)
        return self._claim(near, source, self._signals(source[None], heterodyne)[0])

    def _fitted(self, mean: Floats, start: Floats, heterodyne: float) -> Floats:
        """The source whose signal is nearest to a `mean` of unit norm, at `STRAIN_SCALE`."""
        data = _FITTED_SNR * pack(mean.view(np.complex64).reshape(2, -1))
        source = minimise(self._grid, heterodyne, data, start[None].copy(), FLAT_PRIOR, _FIT_STEPS, np.inf)[1][0]
        source[AMPLITUDES] /= _FITTED_SNR * STRAIN_SCALE
        return source

    def _claim(self, near: _Group, source: Floats, signal: Floats) -> Row | None:
        """Decide which draws hold a match for the `source`. Their share gives its `Probability`."""
        members = near.nearest(signal, _MEMBER_OVERLAP)
        if len(members.indices) < self._fewest:
            return None
        cycles = members.numbers * self._cycles // self._count
        is_match = _unflattered(members.signals, cycles, signal) >= MATCH_OVERLAP
        if is_match.sum() < self._fewest:
            return None
        is_taken = is_match | (members.signals @ signal >= MATCH_OVERLAP)
        self._is_free[members.indices[is_taken]] = False
        self._is_untried[members.indices] = False
        source[AMPLITUDES] *= self._mean_strain(members.indices)
        return Row(source, members.indices, np.bincount(members.numbers[is_match], minlength=self._count) > 0)

    def _mean_strain(self, indices: Integers) -> float:
        """The mean norm of these sources' signals, at `STRAIN_SCALE`. The norm of their mean would be too low."""
        step = len(indices) // _STRAIN_MEMBERS + 1
        some = np.ascontiguousarray(self._sources[indices[::step]])
        signals = sample_signals(self._grid, some, some[:, FREQUENCY].copy(), STRAIN_SCALE)
        return np.linalg.norm(signals, axis=(1, 2)).mean()


def find_rows(span: Span, frequency: float, draws: Floats, count: int, cycles: int) -> Iterator[Row]:
    """From a table of `count` draws near `frequency` (Hz), which is sorted by its first column."""
    grouping = _Grouping(span, frequency, draws, count, cycles)
    for seeds in grouping.stretches():
        yield from grouping.rows(seeds)
