"""Loud sources beside a band, which gaps spread into it. Where no neighbour has subtracted them, the band must."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from dwd._band.state import is_within
from dwd._band.stream import Stream
from dwd._base.arrays import Floats
from dwd._coarse.peaks import NO_CANDIDATES, TWO_F
from dwd._coarse.scan import Scanner
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import signal_reach
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import gap_spread, shares_beyond
from dwd._prepare.layout import Interval, chirp_range

#: A source matters if it sends this much χ² past the band's edge.
_FELT = 10.0
#: The crowd out there stays in the data. Fainter peaks than this 2F are mostly its blends.
_LEAST_TWO_F = 300.0
#: A source shows at least this share of its 2F as an excess around it. Gaps spread some, and the noise is inexact.
_LEAST_SHOWN = 0.3


def beside(data: BandData, side: int) -> Interval:
    """From the guard outwards, below the band for a `side` of −1 and above it for 1; Hz. It is empty without gaps."""
    core_low, core_high = data.layout.core
    guard_low, guard_high = data.layout.guarded
    stored_low = min(own.frequencies[0] for own in data.detectors)
    stored_high = max(own.frequencies[own.observed_bins - 1] for own in data.detectors)
    spread = max(gap_spread(own.weight_spectrum, data.span.duration) for own in data.detectors)
    if side < 0:
        furthest = max(core_low - spread, stored_low)
        return min(furthest, guard_low), guard_low
    furthest = min(core_high + spread, stored_high)
    return guard_high, max(furthest, guard_high)


def loud_beside(scanner: Scanner, side: int) -> Floats:
    """Candidates (n, 5) for the sources on one side that matter."""
    data = scanner.residual.data
    low, high = beside(data, side)
    if low >= high or not any(_may_hold_one(stream, side, (low, high)) for stream in scanner.residual.leading):
        return NO_CANDIDATES
    found = scanner.scan_beside((low, high), _LEAST_TWO_F)
    needed = np.min([_felt_two_f(own, side, found[:, FREQUENCY]) for own in data.detectors], axis=0)
    return found[found[:, TWO_F] > needed]


def _felt_two_f(data: BandData, side: int, frequencies: Floats) -> Floats:
    """The least 2F of a source that matters, at these frequencies (Hz)."""
    edge = data.layout.core[0] if side < 0 else data.layout.core[1]
    bins_to_edge = np.abs(frequencies - edge) * data.span.duration
    # Half of the power that is spread so far goes towards the band.
    share = shares_beyond(data.weight_spectrum).take(bins_to_edge.astype(int), mode="clip") / 2
    return np.maximum(_FELT / np.maximum(share, np.finfo(np.float32).tiny), _LEAST_TWO_F)


def _may_hold_one(stream: Stream, side: int, interval: Interval) -> bool:
    """Whether the power anywhere in `interval` (Hz) exceeds the noise by enough. That costs far less than a scan."""
    frequencies = stream.data.frequencies
    power = np.sum(np.abs(stream.spectrum) ** 2, axis=0)
    excess = 4 * (power / (stream.noise.psd * stream.duration * stream.duty) - 1)  # in χ², of which a bin has four
    fastest = chirp_range(interval[1], stream.duration, "physical")[1]
    width = 2 * round(signal_reach(interval[1], fastest, stream.duration)) + 1
    sums = width * uniform_filter1d(excess, width, mode="constant")
    is_inside = is_within(frequencies, interval)
    return bool(np.any(sums[is_inside] > _LEAST_SHOWN * _felt_two_f(stream.data, side, frequencies[is_inside])))
