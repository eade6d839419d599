"""Fitting factors between lists of sources: for the duplicate rule, and against a key.

Each list is of steady sources (n, 8) or of bent ones (n, 12).
"""

import numpy as np

from dwd._base.arrays import Flags, Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._physics.bends import BEND, STEADY, apply_bends
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import Grid
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP, match_grid, slow_samples, unit_signals

#: Sources further apart than this many bins cannot match.
_NEAR_BINS = 8
_BATCH = 4096


def close_pairs(first: Floats, second: Floats, distance: float) -> tuple[Integers, Integers]:
    """Index pairs of the frequencies that lie less than `distance` apart."""
    order = np.argsort(second)
    low, high = np.searchsorted(second[order], [first - distance, first + distance])
    left = np.repeat(np.arange(len(first)), high - low)
    return left, order[np.arange(len(left)) + np.repeat(high - np.cumsum(high - low), high - low)]


def _unit_parts(grid: Grid, sources: Floats) -> Floats:
    """The real and imaginary parts (n, 2, 2 × samples) of signals of unit norm."""
    signals = unit_signals(grid, np.ascontiguousarray(sources[:, STEADY]), 0.0)
    apply_bends(signals, sources[:, BEND], grid.clock[0], grid.duration)
    return signals.view(np.float32)


def fitting_factors(span: Span, first: Floats, second: Floats) -> Floats:
    """(h₁|h₂) / (|h₁| |h₂|) in A + E of all detectors for paired sources, with nothing maximised."""
    factors = np.empty(len(first))
    # The detectors' weights change from band to band. One detector needs only one grid.
    bands = first[:, FREQUENCY] // BAND_WIDTH if span.partners else np.zeros(len(first))
    for band in np.unique(bands):
        grid = match_grid(span, 2 * slow_samples(span), (band + 0.5) * BAND_WIDTH)
        pairs = np.flatnonzero(bands == band)
        for batch in np.array_split(pairs, len(pairs) // _BATCH + 1):
            a, b = (_unit_parts(grid, sources[batch]) for sources in (first, second))
            factors[batch] = np.einsum("ijk,ijk->i", a, b)
    return factors


def is_duplicate(span: Span, sources: Floats, merit: Floats, overlap: float) -> Flags:
    """The paper's rule: of two sources within one bin and at this overlap, the lesser goes."""
    left, right = close_pairs(sources[:, FREQUENCY], sources[:, FREQUENCY], 1 / span.duration)
    is_weaker = (merit[left] < merit[right]) | ((merit[left] == merit[right]) & (left > right))
    left, right = left[is_weaker], right[is_weaker]
    return np.isin(np.arange(len(sources)), left[fitting_factors(span, sources[left], sources[right]) >= overlap])


def best_partners(
    span: Span, found: Floats, injected: Floats, near_bins: float = _NEAR_BINS
) -> tuple[Floats, Integers]:
    """For each found source, its highest fitting factor and that injection's row; 0 and −1 if none is near."""
    left, right = close_pairs(found[:, FREQUENCY], injected[:, FREQUENCY], near_bins / span.duration)
    factors = fitting_factors(span, found[left], injected[right])
    order = np.lexsort((-factors, left))
    best = order[np.unique(left[order], return_index=True)[1]]
    factor, partner = np.zeros(len(found)), np.full(len(found), -1)
    factor[left[best]], partner[left[best]] = factors[best], right[best]
    return factor, partner


def is_matched(factor: Floats, partner: Integers) -> Flags:
    """Whether a row reaches `MATCH_OVERLAP`, and no other row matches its partner better."""
    order = np.argsort(-factor, kind="stable")
    is_first = np.isin(np.arange(len(factor)), order[np.unique(partner[order], return_index=True)[1]])
    return is_first & (factor >= MATCH_OVERLAP)
