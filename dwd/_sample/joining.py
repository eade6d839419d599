"""One band's posterior from those of its parts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.state import is_within
from dwd._base.arrays import Flags
from dwd._base.nesting import prefix
from dwd._base.parts import Part
from dwd._physics.match import is_duplicate
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval
from dwd._sample.joint_draws import JOINT_VARIABLES, join_draws, joint_variables, shares, stored_draws

#: Both parts may hold a row that is within so many bins of their edge.
_SHARED_BINS = 1
#: A variable along a dimension whose name ends so is laid end to end. Any other is averaged.
_ALONG_THE_BAND = ("source", "bin", "drawn")


def join_parts(data: BandData, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """`parts` are the results of `sample_band`, in rising order."""
    stretches = [Part(index + 1, len(parts)).narrowed(EVERYWHERE, data.band) for index in range(len(parts))]
    edges = [low for low, _ in stretches[1:]]
    last_shares = shares(data.span, [part.last_draw.values for part in parts], edges, EVERYWHERE)
    trimmed = [
        part.isel(_bins_within(data, stretch)).isel(drawn=is_within(part.last_draw.values[:, FREQUENCY], share))
        for part, stretch, share in zip(parts, stretches, last_shares, strict=True)
    ]
    by_cycle = zip(*map(stored_draws, parts), strict=True)
    joint = joint_variables([join_draws(data.span, draws, edges, EVERYWHERE) for draws in by_cycle])
    joined = xr.Dataset(joint, attrs={"band": data.band})
    for name in parts[0].variables:
        if name not in JOINT_VARIABLES:
            joined[name] = _joined([part.variables[name] for part in trimmed])
    return _without_twins(joined, edges, data.span)


def _bins_within(data: BandData, stretch: Interval) -> dict[str, Flags]:
    """For each detector's dimension of bins."""
    return {f"{prefix(index)}bin": is_within(own.frequencies, stretch) for index, own in enumerate(data.detectors)}


def _joined(pieces: Sequence[xr.Variable]) -> xr.Variable:
    along = [name for name in pieces[0].dims if str(name).endswith(_ALONG_THE_BAND)]
    if along:
        return xr.Variable.concat(pieces, *along)
    return xr.Variable(pieces[0].dims, np.mean(pieces, axis=0))


def _without_twins(joined: xr.Dataset, edges: Sequence[float], span: Span) -> xr.Dataset:
    """The rows by rising frequency. Of two versions of one on an edge, the likelier stays."""
    sources = np.hstack([joined.sources.values, joined.bends.values])
    bins_to_edges = np.abs(sources[:, FREQUENCY, None] - edges) * span.duration
    is_shared = (bins_to_edges < _SHARED_BINS).any(axis=1)
    is_twin = np.zeros(len(sources), bool)
    is_twin[is_shared] = is_duplicate(span, sources[is_shared], joined.probability.values[is_shared], MATCH_OVERLAP)
    rising = np.argsort(sources[:, FREQUENCY], kind="stable")
    return joined.isel(source=rising[~is_twin[rising]])
