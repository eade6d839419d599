"""Smooth time weights from gaps. Data and templates are weighted alike, so a long gap is not filled in."""

from collections.abc import Callable

import numpy as np

from dwd._base.arrays import Complexes, Flags, Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._prepare.long_arrays import blocks

#: This share of an SNR of 2,000 can pass for a faint binary. The usual tapers move it by fewer than so many bins.
_SEEN_SHARE, _TAPERS_SPREAD = 1e-5, 256
#: Knot spacing, s, of the trend that is taken out of each stretch. It follows what is below 25 µHz.
_KNOT_SPACING = 2e4
#: The trend is fitted to means that lie so far apart, s, and span so many of those steps. Plain means would fold
#: the far stronger noise of high frequencies into it.
_BLOCK, _BLOCKS_SPANNED, _WINDOW_SHAPE = 500.0, 6, 14.0
#: A straight line does unless the spline removes this many times as much as its freedom explains.
_CURVED = 5.0
#: The fit fades in over this time, s, from this weight. At full weight, ends would bend after each loud binary.
_EDGE, _LEAST_TRUST = 1e4, 0.01
#: The weight of a mean over a short gap. The straight line that stands in there is far off at low frequency.
_BRIDGED_TRUST = 1e-3


def stretches(flags: Flags) -> Integers:
    """(n, 2): the first index and the end of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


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


def absorb_short_gaps(is_good: Flags, bridges: Floats, reach: float) -> None:
    """Widen each long gap, in place, over the short ones that lie within `reach` samples of it.

    They would lie low on its ramp, where a filling that carries on the louder data beside them stands out.
    `bridges` (n,) are the rising places of the short gaps' ends, in samples.
    """
    runs = stretches(is_good)
    for first, end in runs[1:]:
        near = bridges[slice(*bridges.searchsorted([first, min(first + reach, end)]))]
        is_good[first : int(np.ceil(near.max(initial=first)))] = False
    for first, end in runs[:-1]:
        near = bridges[slice(*bridges.searchsorted([max(end - reach, first), end]))]
        is_good[int(near.min(initial=end)) : end] = False


def duty_of(harmonics: Complexes) -> float:
    """The mean square of time weights with these Fourier coefficients, from harmonic 0 on."""
    power = np.abs(harmonics) ** 2
    return float(2 * power.sum() - power[0])


def shares_beyond(harmonics: Complexes) -> Floats:
    """The share of a signal's power that time weights with these `harmonics` move by more than 0, 1, 2 … bins."""
    power = np.abs(harmonics) ** 2
    return 2 * np.cumsum(power[:0:-1])[::-1] / duty_of(harmonics)


def gap_spread(harmonics: Complexes, duration: float) -> float:
    """How far gaps spread enough of the loudest binary to be seen, Hz, up to a band's width; zero without gaps."""
    bins = int(np.sum(shares_beyond(harmonics) > _SEEN_SHARE))
    return min(bins / duration, BAND_WIDTH) if bins > _TAPERS_SPREAD else 0.0


def _smooth_means(values: Floats, size: int) -> tuple[Floats, Floats]:
    """The places, in samples, and the values of local means that lie `size` samples apart."""
    window = np.kaiser(_BLOCKS_SPANNED * size, _WINDOW_SHAPE).reshape(_BLOCKS_SPANNED, size)
    parts = values[: len(values) // size * size].reshape(-1, size) @ (window / window.sum()).T
    count = len(parts) - _BLOCKS_SPANNED + 1
    means = sum(parts[shift : shift + count, shift] for shift in range(_BLOCKS_SPANNED))
    return size * np.arange(count) + (window.size - 1) / 2, np.asarray(means)


def _trend(values: Floats, bridges: Floats, cadence: float) -> Callable[[Floats], Floats]:
    """Of one unbroken stretch, as a function of the sample's number. The `bridges` are counted from its start too."""
    from scipy.interpolate import PPoly, make_lsq_spline

    size, seconds = max(round(_BLOCK / cadence), 1), len(values) * cadence
    if len(values) < (_BLOCKS_SPANNED + 8) * size:
        return np.polynomial.Polynomial([np.average(values, weights=np.kaiser(len(values), _WINDOW_SHAPE))])
    places, means = _smooth_means(values, size)
    from_the_ends = np.minimum(places, len(values) - places) * cadence
    trust = np.sin(np.pi / 2 * np.minimum(from_the_ends / _EDGE, 1)) + _LEAST_TRUST
    before, after = bridges.searchsorted(places + _BLOCKS_SPANNED * size * np.array([[-0.5], [0.5]]))
    trust[after > before] *= _BRIDGED_TRUST
    line = np.polynomial.Polynomial.fit(places, means, 1, w=trust)
    degree = min(1 + int(4 * seconds / _KNOT_SPACING), 5)
    knots = np.pad(np.linspace(0, len(values), max(round(seconds / _KNOT_SPACING), 1) + 1), degree, "edge")
    spline = make_lsq_spline(places, means, knots, degree, trust, method="norm-eq")
    curve = spline(places)
    gained, left = np.sum((trust * (curve - line(places))) ** 2), np.sum((trust * (means - curve)) ** 2)
    is_curved = gained / len(spline.c) > _CURVED * left / (len(means) / _BLOCKS_SPANNED)
    return PPoly.from_spline(spline) if is_curved else line  # which is several times faster to evaluate


def remove_slow_trend(series: Floats, is_good: Flags, bridges: Floats, cadence: float) -> None:
    """Subtract a straight line from each unbroken stretch, in place, or a spline where the data call for one.

    An offset, or noise far below the band, can be many orders stronger than the noise in it, and would leak in
    through the ends and the gaps' edges. A fitted spline, unlike a filter, does not ring there. `bridges` (n,) are the
    rising places of the short gaps' ends, in samples.
    """
    for first, end in stretches(is_good):
        values = series[first:end]
        trend = _trend(values, bridges - first, cadence)
        for part in blocks(len(values)):
            values[part] -= trend(np.arange(part.start, part.stop, dtype=float))
