"""One band's posterior from those of its parts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.residual import EVERYWHERE
from dwd._band.state import is_within
from dwd._base.parts import Part
from dwd._physics.match import is_duplicate
from dwd._physics.parameters import FREQUENCY
from dwd._physics.waveform import MATCH_OVERLAP
from dwd._prepare.downsample import BandData


def join_parts(data: BandData, parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """`parts` are the results of `sample_band`, in rising order. Of two versions of a row, the likelier stays."""
    stretches = [Part(number, len(parts)).narrowed(EVERYWHERE, data.band) for number in range(1, len(parts) + 1)]
    own = [
        part.isel(
            bin=is_within(data.frequencies, stretch), drawn=is_within(part.last_draw.values[:, FREQUENCY], stretch)
        )
        for part, stretch in zip(parts, stretches, strict=True)
    ]
    joined = xr.Dataset(attrs={"band": data.band})
    for name, variable in parts[0].variables.items():
        pieces, along = [part.variables[name] for part in own], {"source", "bin", "drawn"} & set(variable.dims)
        joined[name] = xr.Variable.concat(pieces, *along) if along else (variable.dims, np.mean(pieces, axis=0))
    sources, edges = joined.sources.values, [low for low, _ in stretches[1:]]
    is_kept = (np.abs(sources[:, FREQUENCY, None] - edges) * data.span.duration >= 1).all(axis=1)
    is_kept[~is_kept] = ~is_duplicate(data.span, sources[~is_kept], joined.probability.values[~is_kept], MATCH_OVERLAP)
    rising = np.argsort(sources[:, FREQUENCY], kind="stable")
    return joined.isel(source=rising[is_kept[rising]])
