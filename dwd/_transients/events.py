"""Gather the fitted shapes into one event for each merger or glitch."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from dwd._base.arrays import Flags, Floats, Integers
from dwd._transients.layers import Atoms

COLUMNS = ("Time", "Duration", "SNR", "Start", "End", "Frequency")
#: Only shapes whose lengths are within this factor can touch. So a glitch on top of an inspiral stays apart from it.
_ALIKE = 4.0
#: Every merger and fast glitch has shapes shorter than this, s.
_SHORT = 1000.0
#: Cycles in a shape: with fewer than the first it reaches down to zero frequency, as a glitch does, and with more
#: than the second it is narrow, as a piece of an inspiral is.
_WAVELIKE, _NARROW = 0.45, 1.7
#: A piece belongs to a merger if f^(8/3) × the time left is within this factor of the merger's own. Harmonics
#: from the first to the fourth differ from the second by up to 2^(8/3).
_SAME_CHIRP = 12.0
#: So close to a loud event, s, one with less than this share of its SNR² is only its ringing.
_RINGING_SECONDS, _RINGING_SHARE = 1e4, 1e-3
#: The same anywhere along its inspiral.
_SPLINTER_SHARE = 4e-6
#: An event may be a loose piece of an inspiral below this SNR, or this share of the merger's SNR².
_LOOSE_SNR, _LOOSE_SHARE = 20.0, 0.02
_LAST_DAY = 1e5  # s; in it, an inspiral's pieces need not be narrow
_FEWEST_ON_A_TRACK = 4  # shapes, to measure a chirp from


class _Event(NamedTuple):
    """Times are in s from the first sample. `length` and `cycles` are those of its densest shape.

    `chirp` is f^(8/3) × the time left, or NaN without an inspiral.
    """

    time: float
    start: float
    end: float
    energy: float
    frequency: float
    length: float
    cycles: float
    chirp: float


def list_events(layers: Sequence[Atoms], start: float, seconds: float, least_snr: float) -> pd.DataFrame:
    """The table of transients.csv. The data last `seconds` from `start`, which is on the file's own axis."""
    events: list[_Event] = []
    if layers:
        length = np.concatenate([np.full(len(layer.time), layer.length) for layer in layers])
        shapes = np.column_stack([length, *map(np.concatenate, list(zip(*layers, strict=True))[1:])])
        labels = _labels(_touching(layers), length < _SHORT)
        groups = np.split(shapes[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
        events = _absorb_pieces(sorted(map(_describe, groups), key=lambda event: -event.energy))
    rows = [
        (start + event.time, event.end - event.start, event.energy**0.5, start + event.start, start + event.end,
         event.frequency)
        for event in sorted(events) if event.energy >= least_snr**2 and event.time < seconds
    ]  # fmt: skip
    return pd.DataFrame(np.reshape(rows, (-1, len(COLUMNS))), columns=COLUMNS)


def _labels(graph: csr_array, is_short: Flags) -> Integers:
    """A number for each shape's group. Short shapes that touch are a core, and a long one joins its nearest core.

    Inspirals that cross each other would otherwise tie their mergers into one event.
    """
    labels, short = connected_components(graph)[1], np.flatnonzero(is_short)
    if len(short):
        cores = labels.max() + 1 + connected_components(graph[short][:, short])[1]
        nearest = dijkstra(graph, directed=False, indices=short, return_predecessors=True, min_only=True)[2]
        labels[nearest >= 0] = cores[np.searchsorted(short, nearest[nearest >= 0])]
    return np.unique(labels, return_inverse=True)[1]


def _touching(layers: Sequence[Atoms]) -> csr_array:
    """Which of all the shapes, in order, touch in time and frequency."""
    first = np.cumsum([0, *(len(layer.time) for layer in layers)])
    pairs = []
    for (a, one), (b, other) in itertools.combinations_with_replacement(enumerate(layers), 2):
        if 1 / _ALIKE < one.length / other.length < _ALIKE:
            reach = 1.1 * np.array([one.length + other.length, 0.5 / one.length + 0.5 / other.length])
            trees = [KDTree(np.column_stack([layer.time, layer.frequency]) / reach) for layer in (one, other)]
            near = trees[0].sparse_distance_matrix(trees[1], 1, np.inf, output_type="ndarray")
            pairs.append([first[a] + near["i"], first[b] + near["j"]])
    left, right = np.hstack(pairs).astype(np.int32)
    return csr_array((np.ones(len(left)), (left, right)), shape=(first[-1],) * 2)


def _describe(shapes: Floats) -> _Event:
    """`shapes` has the rows (length, time, frequency, energy)."""
    length, time, frequency, energy = shapes.T
    weights, peak = np.maximum(energy, 1e-9), np.argmax(energy / length)
    is_early = (length * frequency > _NARROW) & (time < time[peak] - length)
    chirps = frequency[is_early] ** (8 / 3) * (time[peak] - time[is_early])
    return _Event(
        time[peak], (time - length).min(), (time + length).max(), energy.sum(),
        np.average(np.maximum(frequency, 0.25 / length), weights=weights), length[peak],
        length[peak] * frequency[peak], np.median(chirps) if len(chirps) >= _FEWEST_ON_A_TRACK else np.nan,
    )  # fmt: skip


def _absorb_pieces(events: Sequence[_Event]) -> list[_Event]:
    """Add each event to a louder one that it is a part of. They come loudest first."""
    table, count = np.empty((len(events), len(_Event._fields))), 0
    for event in events:
        kept = _Event(*table[:count].T)  # a column in each field
        apart = np.abs(kept.time - event.time)
        is_loose = (event.energy < _LOOSE_SNR**2) | (event.energy < _LOOSE_SHARE * kept.energy)
        is_part = apart < 3 * np.where(is_loose, np.maximum(event.length, kept.length), min(event.length, _SHORT))
        is_part |= (apart < _RINGING_SECONDS) & (event.energy < _RINGING_SHARE * kept.energy)
        is_inside = (kept.start < event.end + 3 * event.length) & (event.start < kept.end)
        is_part |= is_inside & (event.energy < _SPLINTER_SHARE * kept.energy)
        with np.errstate(invalid="ignore", divide="ignore"):
            misfit = np.abs(np.log(event.frequency ** (8 / 3) * (kept.time - event.time) / kept.chirp))
        # A piece that has come loose is faint beside its merger. Anything else is a glitch on the inspiral's way.
        is_part |= is_loose & is_inside & (apart < _LAST_DAY) & (event.cycles > _WAVELIKE) & np.isfinite(kept.chirp)
        is_piece = is_loose & (event.cycles > _NARROW) & ((misfit < np.log(_SAME_CHIRP)) | is_inside)
        misfit = np.where(is_piece, np.fmin(misfit, np.log(_SAME_CHIRP)), np.inf)
        misfit[is_part] = 0
        if np.isfinite(misfit).any():
            owner = _Event(*table[misfit.argmin()])
            table[misfit.argmin()] = owner._replace(
                start=min(owner.start, event.start), end=max(owner.end, event.end), energy=owner.energy + event.energy
            )
        else:
            table[count], count = event, count + 1
    return [_Event(*row) for row in table[:count]]
