"""How loud the noise is that some joint draws leave, over the run's own, which is a mean over all cycles.

In a crowd the chain may still gain faint sources from cycle to cycle, so its last draws leave a few percent less.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._band.residual import Residual
from dwd._band.state import is_within
from dwd._band.stream import Stream
from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.detectors import folder_of
from dwd._base.netcdf import read_netcdf
from dwd._export.draws import ROW_DRAWS
from dwd._physics.bends import BEND, STEADY
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Layout
from dwd._prepare.network import join_detectors
from dwd._results.network import detector_names

#: With fewer sources to a bin, all draws leave the same noise to about a percent.
_CROWDED = 0.03
#: A bin counts for at most this many times the noise, which noise alone reaches once in half a million.
_LOUDEST_BIN = 8


def noise_levels(results: Path, catalog: xr.Dataset, draws: Sequence[Floats]) -> Floats:
    """(detector, band), of the `draws` (n, 12) in their order. It is one where there is no crowd, or no draw."""
    ends = [*draws[:1], *draws[1:][-1:]]  # the others lie between these, and each takes seconds
    folders = [results / folder_of(*pair) for pair in enumerate(detector_names(catalog))]
    levels = np.ones((len(folders), catalog.sizes["band"]))
    for place, band in enumerate(catalog.band.values.tolist()):
        core = Layout(band, catalog.duration).core
        most = max((is_within(draw[:, FREQUENCY], core).sum() for draw in ends), default=0)
        if most > _CROWDED * BAND_WIDTH * catalog.duration:
            files = [read_netcdf(folder / f"bands/{band:04d}.nc", "band") for folder in folders]
            data = join_detectors(list(map(BandData.from_dataset, files)))
            noise = Noise.from_dataset(read_netcdf(results / f"sample/{band:04d}.nc", "draws", without=ROW_DRAWS))
            levels[:, place] = np.mean([_levels_left(Residual(data, noise), draw) for draw in ends], axis=0)
    return levels


def _levels_left(residual: Residual, draw: Floats) -> list[float]:
    """For each detector, once the `draw` is subtracted."""
    stored = residual.data.frequencies
    near = draw[is_within(draw[:, FREQUENCY], (stored[0], stored[-1]))]
    sources = near[:, STEADY].copy()
    snrs = np.max([stream.snrs(sources) for stream in residual.streams], axis=0)
    residual.subtract(sources, snrs, near[:, BEND])
    return list(map(_level, residual.streams))


def _level(stream: Stream) -> float:
    first, end = stream.data.frequencies.searchsorted(stream.data.layout.core)
    core = slice(first, min(end, stream.data.observed_bins))
    power = np.sum(np.abs(stream.spectrum[:, core]) ** 2, axis=0) / (stream.duration * stream.duty)
    return float(np.minimum(power / stream.noise.psd[core], _LOUDEST_BIN).mean())
