"""Join the bands' draws into the posterior of the listed sources."""

import hashlib
from collections.abc import Iterable

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.conventions import from_internal
from dwd._physics.curvature import tangent_at_epoch
from dwd._physics.parameters import COLUMNS, to_parameters
from dwd._physics.span import Span
from dwd._results.columns import CURVATURE, DESCRIPTIONS


def with_bends(sampled: xr.Dataset) -> xr.Dataset:
    """A band's file of draws, also if it is from a release that knew no bent sources."""
    if "fddot" in sampled:
        return sampled
    fddot_offsets = xr.zeros_like(sampled.offsets.isel(parameter=0))
    return sampled.assign(fddot=0 * sampled.snr, fddot_offsets=fddot_offsets, last_fddot=0 * sampled.last_snr)


def drawn_fddots(sampled: xr.Dataset) -> Floats:
    """The draws (source, draw) of f̈ in a band's file, Hz/s²; zero for a steady source."""
    return sampled.fddot.values[:, None] + sampled.fddot_offsets.values


def drawn_sources(sampled: xr.Dataset, span: Span) -> Floats:
    """The draws (source, draw, 8) in a band's file. Those of a bent source are its tangents at the epoch."""
    draws = sampled.sources.values[:, None] + sampled.offsets.values
    for row in np.flatnonzero(sampled.fddot.values):
        fddots = drawn_fddots(sampled.isel(source=[row]))[0]
        draws[row] = tangent_at_epoch(draws[row], fddots, span.duration, span.epoch_to_middle)
    return draws


def _digest(rows: xr.Dataset) -> str:
    return hashlib.sha256(rows.Frequency.values.astype("<f8").tobytes()).hexdigest()[:16]


def belongs_to(posterior: xr.Dataset, rows: xr.Dataset) -> bool:
    return bool(posterior.attrs["rows"] == _digest(rows))


def build_posterior(rows: xr.Dataset, bands: Iterable[xr.Dataset], draws: int) -> xr.Dataset:
    """For the catalogue's `rows`, whose `Origin` counts through the rows of all the `bands`."""
    span, origin, first = Span.from_dataset(rows), rows.Origin.values, 0
    # Single precision would blur the frequency, and the squares of ḟ and the amplitude would underflow.
    types = {name: np.float32 if DESCRIPTIONS[name][0] == "rad" else np.float64 for name in COLUMNS}
    columns = {name: np.empty((len(origin), draws), types[name]) for name in COLUMNS}
    columns[CURVATURE] = np.empty((len(origin), draws), np.float32)
    for band in bands:
        own = np.flatnonzero((origin >= first) & (origin < first + band.sizes["source"]))
        chosen = with_bends(band).isel(source=origin[own] - first)
        columns[CURVATURE][own] = drawn_fddots(chosen)
        sources = drawn_sources(chosen, span).reshape(-1, 8)
        parameters = from_internal(to_parameters(sources, span.epoch_to_middle), span.convention)
        for name, values in zip(COLUMNS, parameters.T, strict=True):
            columns[name][own] = values.reshape(-1, draws)
        first += band.sizes["source"]
    labels = {name: dict(zip(("units", "long_name"), DESCRIPTIONS[name], strict=True)) for name in columns}
    attrs = {"convention": span.convention, "epoch": span.epoch, "rows": _digest(rows)}
    return xr.Dataset({name: (("source", "draw"), columns[name], labels[name]) for name in columns}, attrs=attrs)
