"""Join the bands' draws into the posterior of the listed sources."""

import hashlib
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.conventions import from_internal
from dwd._physics.parameters import COLUMNS, parameter_differences, to_parameters
from dwd._physics.span import Span
from dwd._results.columns import DESCRIPTIONS
from dwd._results.evaluate import LOUD_SNR


def drawn_sources(sampled: xr.Dataset) -> Floats:
    """The draws (source, draw, 8) in a band's file."""
    return sampled.sources.values[:, None] + sampled.offsets.values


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
    for band in bands:
        own = np.flatnonzero((origin >= first) & (origin < first + band.sizes["source"]))
        sources = drawn_sources(band.isel(source=origin[own] - first)).reshape(-1, 8)
        parameters = from_internal(to_parameters(sources, span.epoch_to_middle), span.convention)
        for name, values in zip(COLUMNS, parameters.T, strict=True):
            columns[name][own] = values.reshape(-1, draws)
        first += band.sizes["source"]
    labels = {name: dict(zip(("units", "long_name"), DESCRIPTIONS[name], strict=True)) for name in COLUMNS}
    attrs = {"convention": span.convention, "epoch": span.epoch, "rows": _digest(rows)}
    return xr.Dataset({name: (("source", "draw"), columns[name], labels[name]) for name in COLUMNS}, attrs=attrs)


def truth_ranks(rows: xr.Dataset, posterior: xr.Dataset, matches: pd.DataFrame) -> Floats:
    """(n, 8): the share of the draws that lie below the truth, for each match above `LOUD_SNR`."""
    chosen = np.flatnonzero(matches.Matched.to_numpy(bool) & (rows.SNR.values > LOUD_SNR))
    centres = np.column_stack([rows[name].values for name in COLUMNS])
    truths = -matches[[f"Delta{name}" for name in COLUMNS]].to_numpy(float)
    columns, ranks = [posterior[name].values for name in COLUMNS], [np.empty((0, 8))]
    for piece in np.array_split(chosen, len(chosen) // 1000 + 1):
        draws = np.stack([column[piece] for column in columns], axis=-1)
        ranks.append(np.mean(parameter_differences(draws, centres[piece, None]) < truths[piece, None], axis=1))
    return np.vstack(ranks)
