"""One band's posterior from those of its parts."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.residual import EVERYWHERE
from dwd._band.state import is_within
from dwd._base.arrays import Floats
from dwd._base.parts import Part
from dwd._physics.match import is_duplicate
from dwd._physics.parameters import FREQUENCY
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.downsample import BandData


def _clearest(edge: float, frequencies: Floats, duration: float) -> float:
    """The place within two bins of `edge` that is furthest from any source, so that two draws agree on its side."""
    places = edge + np.linspace(-2, 2, 17) / duration
    return places[np.abs(places[:, None] - frequencies).min(axis=1, initial=np.inf).argmax()]


def join_parts(data: BandData, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """`parts` are the results of `sample_band`, in rising order. Of two versions of a row, the likelier stays."""
    stretches = [Part(number, len(parts)).narrowed(EVERYWHERE, data.band) for number in range(1, len(parts) + 1)]
    edges, drawn = [low for low, _ in stretches[1:]], [part.last_draw.values[:, FREQUENCY] for part in parts]
    cuts = [-np.inf, *(_clearest(edge, np.concatenate(drawn), data.span.duration) for edge in edges), np.inf]
    own = [
        part.isel(bin=is_within(data.frequencies, stretch), drawn=is_within(frequencies, ends))
        for part, stretch, frequencies, ends in zip(parts, stretches, drawn, itertools.pairwise(cuts), strict=True)
    ]
    joined = xr.Dataset(attrs={"band": data.band})
    for name, variable in parts[0].variables.items():
        pieces, along = [part.variables[name] for part in own], {"source", "bin", "drawn"} & set(variable.dims)
        joined[name] = xr.Variable.concat(pieces, *along) if along else (variable.dims, np.mean(pieces, axis=0))
    sources = joined.sources.values
    is_kept = (np.abs(sources[:, FREQUENCY, None] - edges) * data.span.duration >= 1).all(axis=1)
    is_kept[~is_kept] = ~is_duplicate(data.span, sources[~is_kept], joined.probability.values[~is_kept], MATCH_OVERLAP)
    rising = np.argsort(sources[:, FREQUENCY], kind="stable")
    return joined.isel(source=rising[is_kept[rising]])
