"""Join the bands' draws into the posterior of the listed sources."""

import hashlib
from collections.abc import Iterable

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.bends import (
    ALL_COLUMNS,
    BEND,
    EXTRA_COLUMNS,
    OUTER_PERIOD,
    has_orbit,
    own_chirps,
    stored_bends,
    to_full_parameters,
)
from dwd._physics.conventions import from_internal
from dwd._physics.parameters import COLUMNS, to_parameters
from dwd._physics.span import Span
from dwd._results.columns import CURVATURE, DESCRIPTIONS, labels


def with_bends(sampled: xr.Dataset) -> xr.Dataset:
    """A band's file of draws, also if it is from a release that stored only f̈, or no bends at all."""
    return sampled.assign(
        bends=(("source", "bend"), stored_bends(sampled, "bends", "fddot", sampled.snr.shape)),
        bend_offsets=(
            ("source", "draw", "bend"),
            stored_bends(sampled, "bend_offsets", "fddot_offsets", sampled.offsets.shape[:2]),
        ),
        last_bends=(("drawn", "bend"), stored_bends(sampled, "last_bends", "last_fddot", sampled.last_snr.shape)),
    )


def bent_draws_of(sampled: xr.Dataset, row: int) -> Floats:
    """The draws (draw, 12) of one row in a band's file, as bent sources."""
    steady = sampled.sources.values[row] + sampled.offsets.values[row]
    return np.hstack([steady, sampled.bends.values[row] + sampled.bend_offsets.values[row]])


def bent_rows(sampled: xr.Dataset) -> list[int]:
    return np.flatnonzero(sampled.bends.values.any(axis=1)).tolist()


def drawn_sources(sampled: xr.Dataset, span: Span) -> Floats:
    """The draws (source, draw, 8) in a band's file. Those of a bent source are of its own chirp at the epoch."""
    draws = sampled.sources.values[:, None] + sampled.offsets.values
    for row in bent_rows(sampled):
        draws[row] = own_chirps(bent_draws_of(sampled, row), span)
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
    columns[CURVATURE] = np.zeros((len(origin), draws), np.float32)
    if ALL_COLUMNS[OUTER_PERIOD] in rows and np.isfinite(rows[ALL_COLUMNS[OUTER_PERIOD]].values).any():
        columns |= {name: np.full((len(origin), draws), np.nan, np.float32) for name in ALL_COLUMNS[OUTER_PERIOD:]}
    for band in bands:
        own = np.flatnonzero((origin >= first) & (origin < first + band.sizes["source"]))
        chosen = with_bends(band).isel(source=origin[own] - first)
        for row in bent_rows(chosen):
            extras = to_full_parameters(bent_draws_of(chosen, row), span)[:, BEND]
            names = EXTRA_COLUMNS if has_orbit(chosen.bends.values[row]) else [CURVATURE]
            for name, values in zip(names, extras.T, strict=False):
                columns[name][own[row]] = values
        sources = drawn_sources(chosen, span).reshape(-1, 8)
        parameters = from_internal(to_parameters(sources, span.epoch_to_middle), span.convention)
        for name, values in zip(COLUMNS, parameters.T, strict=True):
            columns[name][own] = values.reshape(-1, draws)
        first += band.sizes["source"]
    attrs = {"convention": span.convention, "epoch": span.epoch, "rows": _digest(rows)}
    return xr.Dataset({name: (("source", "draw"), columns[name], labels(name)) for name in columns}, attrs=attrs)
