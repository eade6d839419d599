"""One band's posterior from those of its parts."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.state import is_within
from dwd._base.arrays import Flags, Floats
from dwd._base.nesting import prefix
from dwd._base.parts import Part
from dwd._physics.match import is_duplicate
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import Span
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval

#: Two parts' last draws are cut at one of these offsets from their edge, bins. Both parts cover them well.
_CUTS = np.linspace(-2, 2, 17)
#: Both parts may hold a row that is within so many bins of their edge.
_SHARED_BINS = 1
#: A variable along a dimension whose name ends so is laid end to end. Any other is averaged.
_ALONG_THE_BAND = ("source", "bin", "drawn")


def join_parts(data: BandData, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """`parts` are the results of `sample_band`, in rising order."""
    stretches = [Part(index + 1, len(parts)).narrowed(EVERYWHERE, data.band) for index in range(len(parts))]
    edges = [low for low, _ in stretches[1:]]
    drawn = [part.last_draw.values[:, FREQUENCY] for part in parts]
    cuts = [_clearest(edge, np.concatenate(drawn), data.span.duration) for edge in edges]
    between_cuts = itertools.pairwise([-np.inf, *cuts, np.inf])
    trimmed = [
        part.isel(_bins_within(data, stretch)).isel(drawn=is_within(frequencies, ends))
        for part, stretch, frequencies, ends in zip(parts, stretches, drawn, between_cuts, strict=True)
    ]
    joined = xr.Dataset(attrs={"band": data.band})
    for name in parts[0].variables:
        joined[name] = _joined([part.variables[name] for part in trimmed])
    return _without_twins(joined, edges, data.span)


def _bins_within(data: BandData, stretch: Interval) -> dict[str, Flags]:
    """For each detector's dimension of bins."""
    return {f"{prefix(index)}bin": is_within(own.frequencies, stretch) for index, own in enumerate(data.detectors)}


def _clearest(edge: float, frequencies: Floats, duration: float) -> float:
    """The place near `edge` (Hz) that is furthest from any source, so that two draws agree on each one's side."""
    places = edge + _CUTS / duration
    clearances = np.abs(places[:, None] - frequencies).min(axis=1, initial=np.inf)
    return places[clearances.argmax()]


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
