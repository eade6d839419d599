"""Smooth time weights from gaps. Data and templates are weighted alike, so nothing is filled in."""

import numpy as np

from dwd._base.arrays import Flags, Floats, Integers
from dwd._prepare.long_arrays import blocks

#: A dropout up to this long, s, is bridged by a straight line: fading out and in would cost hours.
_BRIDGED = 45.0
#: Knot spacing, s, of the trend that is taken out of each stretch. It follows what is below 25 µHz.
_KNOT_SPACING, _BLOCK = 2e4, 500.0
_EDGE = 1e4  # s; the fit fades in over this


def stretches(flags: Flags) -> Integers:
    """(n, 2): the first index and the end of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def bridge_short_gaps(chunk: Floats, cadence: float) -> Floats:
    """`chunk` is (3, n), with NaN in all channels of a missing sample."""
    is_missing = np.isnan(chunk[0])
    short = [
        np.arange(first, end) for first, end in stretches(is_missing)
        if (end - first) * cadence <= _BRIDGED and first > 0 and end < len(is_missing)
    ]  # fmt: skip
    if short:
        wanted, known = np.concatenate(short), np.flatnonzero(~is_missing)
        for channel in chunk:
            channel[wanted] = np.interp(wanted, known, channel[known])
    return chunk


def time_weights(is_good: Flags, taper: float, ramp: float) -> Floats:
    """Weights that rise as sin² over `taper` samples at each end, and over `ramp` beside each gap."""
    weights, runs = is_good.astype(float), stretches(is_good)
    inner = np.sin(np.linspace(0, np.pi / 2, round(ramp), endpoint=False)) ** 2
    outer = np.sin(np.linspace(0, np.pi / 2, round(taper), endpoint=False)) ** 2
    first, last = runs[0, 0], runs[-1, 1]
    fades = [(weights[first:last], outer), (weights[first:last][::-1], outer)]
    fades += [(weights[start:end], inner) for start, end in runs[1:]]
    fades += [(weights[start:end][::-1], inner) for start, end in runs[:-1]]
    for view, fade in fades:
        view[: len(fade)] *= fade[: len(view)]
    return weights


def remove_slow_trend(series: Floats, is_good: Flags, cadence: float) -> None:
    """Subtract a spline from each unbroken stretch, in place.

    Noise far below the band can be many orders stronger than that in it, and would leak in through
    the gaps' edges. A fitted spline, unlike a filter, does not ring at those edges.
    """
    from scipy.interpolate import PPoly, make_lsq_spline

    size = max(round(_BLOCK / cadence), 1)
    for first, end in stretches(is_good):
        values, seconds = series[first:end], (end - first) * cadence
        count = len(values) // size
        if count < 8:
            values -= values.mean()
            continue
        degree = min(1 + int(4 * seconds / _KNOT_SPACING), 5)
        knots = np.pad(np.linspace(0, len(values), max(round(seconds / _KNOT_SPACING), 1) + 1), degree, "edge")
        centres, means = (
            np.arange(count) * size + (size - 1) / 2,
            values[: count * size].reshape(count, size).mean(axis=1),
        )
        # Ends at full weight would bend the spline after each loud binary that they cut off.
        trust = np.sin(np.pi / 2 * np.minimum(np.minimum(centres, len(values) - centres) * cadence / _EDGE, 1)) + 0.01
        spline = make_lsq_spline(centres, means, knots, degree, trust, method="norm-eq")
        trend = PPoly.from_spline(spline)  # which is several times faster to evaluate
        for part in blocks(len(values)):
            values[part] -= trend(np.arange(part.start, part.stop, dtype=float))
