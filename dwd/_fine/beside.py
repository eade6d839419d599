"""Loud sources beside a band, which gaps spread into it. Where no neighbour has subtracted them, the band must."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._coarse.peaks import NO_CANDIDATES, TWO_F
from dwd._coarse.scan import Scanner
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import gap_spread, shares_beyond
from dwd._prepare.layout import Interval

#: A source matters if it sends this much χ² past the band's edge.
_FELT = 10.0
#: The crowd out there stays in the data. Fainter peaks than this 2F are mostly its blends.
_LEAST_TWO_F = 300.0


def beside(data: BandData, side: int) -> Interval:
    """From the guard outwards, below the band for a `side` of −1 and above it for 1; Hz. It is empty without gaps."""
    core_low, core_high = data.layout.core
    guard_low, guard_high = data.layout.guarded
    stored_low, stored_high = data.frequencies[[0, data.observed_bins - 1]]
    spread = gap_spread(data.weight_spectrum, data.span.duration)
    if side < 0:
        furthest = max(core_low - spread, stored_low)
        return min(furthest, guard_low), guard_low
    furthest = min(core_high + spread, stored_high)
    return guard_high, max(furthest, guard_high)


def loud_beside(scanner: Scanner, side: int) -> Floats:
    """Candidates (n, 5) for the sources on one side that matter."""
    data = scanner.residual.data
    low, high = beside(data, side)
    if low >= high:
        return NO_CANDIDATES
    found = scanner.scan_beside((low, high), _LEAST_TWO_F)
    edge = data.layout.core[0] if side < 0 else data.layout.core[1]
    bins_to_edge = np.abs(found[:, FREQUENCY] - edge) * data.span.duration
    # Half of the power that is spread so far goes towards the band.
    share = shares_beyond(data.weight_spectrum).take(bins_to_edge.astype(int), mode="clip") / 2
    two_f = found[:, TWO_F]
    return found[(two_f > _LEAST_TWO_F) & (two_f * share > _FELT)]
