"""From draws to the rows of a catalogue: group the draws' sources by the overlap of their signals."""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np

from dwd._band.penalty import FLAT_PRIOR
from dwd._base.arrays import Flags, Floats, Integers
from dwd._base.jit import kernel
from dwd._fine.levenberg import minimise
from dwd._physics.parameters import AMPLITUDES, FREQUENCY
from dwd._physics.response import PACKED, REAL, Grid, pack, sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP, STRAIN_SCALE, fewest_samples, span_grid, unit_signals
from dwd._sample.sampler import DRAW_NUMBER, DRAW_SNR

#: Two signals that overlap as a match lie within this many bins. The signals of so many bins are held at once.
_NEAR, _STRETCH = 1.5, 32
#: A group's mean is taken over the sources within these overlaps of the last mean, which narrows it to one mode.
_NARROWING = (0.6, 0.75, 0.8, 0.85)
#: A row's draws are the sources within this overlap of it, one from each draw at most.
_MEMBER = 0.8
_LEAST_PROBABILITY = 0.2
#: Groups grow from the sources above this SNR in so many draws, evenly spaced.
_LEAST_SEED_SNR, _SEED_DRAWS = 4.0, 8
#: The SNR at which a mean is fitted. It sets how close the fit comes.
_FITTED_SNR = 100.0


class Row(NamedTuple):
    """`members` index the draws' table, and `is_match` (draw,) says which draws hold a match."""

    source: Floats
    members: Integers
    is_match: Flags


@kernel(numba.int64[::1](PACKED, numba.int64[::1], REAL))
def _best_of_each_draw(overlaps: Floats, numbers: Integers, least: float) -> Integers:
    """In the order of the draws' `numbers`, where that overlap is `least` or more."""
    best = np.full(max(numbers) + 1 if len(numbers) else 0, -1)
    for index, number in enumerate(numbers):
        if overlaps[index] >= least and (best[number] < 0 or overlaps[index] > overlaps[best[number]]):
            best[number] = index
    filled = 0
    for index in best:
        best[filled], filled = index, filled + (index >= 0)
    return best[:filled]


def _flat_signals(grid: Grid, sources: Floats, heterodyne: float) -> Floats:
    return unit_signals(grid, np.ascontiguousarray(sources), heterodyne).view(np.float32).reshape(len(sources), -1)


def _group_mean(signals: Floats, numbers: Integers, mean: Floats, fewest: float) -> Floats | None:
    for least in _NARROWING:
        group = _best_of_each_draw(signals @ mean, numbers, least)
        if len(group) < fewest:
            return None
        mean = np.ones(len(group), np.float32) @ signals[group]
        mean /= np.sqrt(mean @ mean)
    return mean


def _nearest_source(grid: Grid, heterodyne: float, mean: Floats, start: Floats) -> Floats:
    """The source (1, 8) whose signal is nearest to a mean of unit norm."""
    data = _FITTED_SNR * pack(mean.view(np.complex64).reshape(2, -1))
    source = minimise(grid, heterodyne, data, start[None].copy(), FLAT_PRIOR, 10, np.inf)[1]
    source[:, AMPLITUDES] /= _FITTED_SNR * STRAIN_SCALE
    return source


def _unflattered(signals: Floats, cycles: Integers, row: Floats) -> Floats:
    """The overlaps of a group's signals with their row, as it would be without each one's own cycle. `cycles` rise.

    The row was fitted to these signals, so it is nearer to them than to the truth.
    """
    is_in = (np.arange(cycles[-1] + 1)[:, None] == cycles).astype(np.float32)
    sums, counts = is_in @ signals, is_in.sum(axis=1, keepdims=True)
    mean = sums.sum(axis=0) / len(signals)
    rows = row - (sums - counts * mean) / (np.maximum(len(signals) - counts, 1) * np.sqrt(mean @ mean))
    return np.vecdot(signals, rows[cycles]) / np.sqrt(np.vecdot(rows, rows))[cycles]


def find_rows(span: Span, draws: Floats, count: int, cycles: int) -> Iterator[Row]:
    """Of `count` draws, sorted by frequency. A row is the signal that is nearest to the mean of its group."""
    grid, numbers = span_grid(span, fewest_samples(span)), draws[:, DRAW_NUMBER].astype(int)
    sources, bins, fewest = draws[:, :DRAW_SNR], draws[:, FREQUENCY] * span.duration, _LEAST_PROBABILITY * count
    is_free, is_untried = np.ones((2, len(draws)), bool)
    is_seed = np.isin(numbers, (np.arange(_SEED_DRAWS) + 0.5) * count // _SEED_DRAWS)
    seeds = np.flatnonzero(is_seed & (draws[:, DRAW_SNR] > _LEAST_SEED_SNR))
    for stretch in filter(len, np.split(seeds, np.flatnonzero(np.diff(bins[seeds] // _STRETCH)) + 1)):
        first, end = bins.searchsorted([bins[stretch[0]] - _NEAR, bins[stretch[-1]] + _NEAR])
        heterodyne = sources[first, FREQUENCY]
        held = _flat_signals(grid, sources[first:end], heterodyne)
        for seed in stretch[np.argsort(-draws[stretch, DRAW_SNR], kind="stable")]:
            if not is_untried[seed]:
                continue
            low, high = bins.searchsorted([bins[seed] - _NEAR, bins[seed] + _NEAR])
            near = low + np.flatnonzero(is_free[low:high])
            signals = held[near - first]
            if (mean := _group_mean(signals, numbers[near], held[seed - first], fewest)) is None:
                continue
            overlaps = signals @ mean
            is_untried[near[_best_of_each_draw(overlaps, numbers[near], _NARROWING[-1])]] = False
            source = _nearest_source(grid, heterodyne, mean, sources[near[np.argmax(overlaps)]])
            overlaps = signals @ (row := _flat_signals(grid, source, heterodyne)[0])
            members = _best_of_each_draw(overlaps, numbers[near], _MEMBER)
            if len(members) < fewest:
                continue
            fair = _unflattered(signals[members], numbers[near[members]] * cycles // count, row)
            members, is_taken = near[members], overlaps[members] >= MATCH_OVERLAP
            if len(matches := members[fair >= MATCH_OVERLAP]) >= fewest:
                is_free[members[is_taken]] = is_free[matches] = is_untried[members] = False
                some = np.ascontiguousarray(sources[members[:: len(members) // 50 + 1]])
                strains = sample_signals(grid, some, some[:, FREQUENCY].copy(), STRAIN_SCALE)
                source[:, AMPLITUDES] *= np.linalg.norm(strains, axis=(1, 2)).mean()
                yield Row(source[0], members, np.bincount(numbers[matches], minlength=count) > 0)
