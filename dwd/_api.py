"""The functions that `import dwd` offers."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._base.detectors import folder_of
from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex, open_netcdf, read_netcdf
from dwd._physics.bends import (
    BEND,
    EXTRA_COLUMNS,
    OUTER_DELAY,
    OUTER_PERIOD,
    STEADY,
    bend_reach,
    full_parameters,
    to_bent_sources,
)
from dwd._physics.conventions import to_internal
from dwd._physics.parameters import COLUMNS, FDOT, FREQUENCY
from dwd._physics.span import Span, signal_reach
from dwd._results.catalog import listed
from dwd._results.columns import CURVATURE
from dwd._results.network import detector_index

__all__ = ["InputError", "open_catalog", "open_posterior", "open_residual", "waveform"]


def _result_file(path: str | os.PathLike[str], kind: str) -> xr.Dataset:
    given = Path(path).expanduser()
    file = given / f"{kind}.nc" if given.is_dir() else given.with_suffix(".nc") if given.suffix == ".csv" else given
    return read_netcdf(file, kind)


def open_catalog(path: str | os.PathLike[str] = "results", *, unlisted: bool = False) -> xr.Dataset:
    """The catalogue, with one variable per column along the dimension `source`.

    Parameters
    ----------
    path : a results folder, or its catalog.nc.
    unlisted : also return the doubtful rows that catalog.csv leaves out.
    """
    catalog = _result_file(path, "catalog")
    return catalog if unlisted else listed(catalog)


def open_posterior(path: str | os.PathLike[str] = "results", *, curvature: bool = False) -> xr.Dataset:
    """Draws of the catalogue's eight parameters, along `source` and `draw`. The sources are the rows of catalog.csv.

    Parameters
    ----------
    path : a results folder, or its posterior.nc.
    curvature : also return `FrequencySecondDerivative`, which is zero where the catalogue has none, and `OuterPeriod`,
        `OuterDelay` and `OuterPhase`, which are nan there.
    """
    given = Path(path).expanduser()
    if (given / "catalog.nc").exists() and not (given / "posterior.nc").exists():
        raise InputError(f"{given}: it has no posterior.nc; a whole run writes one, unless its method is paper")
    posterior = _result_file(path, "posterior")
    if not curvature:
        return posterior.drop_vars(EXTRA_COLUMNS, errors="ignore")
    absent = {name: 0.0 if name == CURVATURE else np.nan for name in EXTRA_COLUMNS if name not in posterior}
    return posterior.assign({name: value * posterior.Frequency for name, value in absent.items()})


def open_residual(path: str | os.PathLike[str] = "results", *, detector: str | None = None) -> xr.Dataset:
    """Complex spectra `data` and `residual` (channel, frequency) of A, E, T, and the `noise` PSD of A and E.

    The spectra are cadence × rfft of the time-weighted series, in 1/Hz. `path` is a results folder, or
    its residual.nc. In a network, `detector` is the name of the one to return; the default is the first.
    """
    if detector is not None:
        given = Path(path).expanduser()
        results = given.parent if given.is_file() else given
        with open_netcdf(results / "catalog.nc", "catalog") as catalog:
            path = results / folder_of(detector_index(catalog, detector), detector) / "residual.nc"
    stored = _result_file(path, "residual")
    joined = {
        name: (("channel", "frequency"), join_complex(stored[name].astype(float)), stored[name].attrs)
        for name in ("data", "residual")
    }
    return stored.drop_dims("part").assign(joined)


def waveform(row: xr.Dataset, *, detector: str | None = None) -> xr.DataArray:
    """The complex spectrum (channel, frequency) of one row, such as `catalog.isel(source=0)`.

    It is cadence × rfft of A, E, T over the whole observation, without time weights, in 1/Hz, on the
    bins of the residual. Change the row's parameters with `row.assign` to get any other binary.
    In a network, `detector` is the name of the one that sees it; the default is the first.
    """
    # Importing this compiles kernels, which the readers above do not need.
    from dwd._physics.waveform import AE, T_ALONE, fast_samples, span_grid, spectra

    if any(row[name].size != 1 for name in COLUMNS):
        raise InputError("waveform takes one row of a catalogue, such as catalog.isel(source=0)")
    span = Span.from_dataset(row).detectors[0 if detector is None else detector_index(row, detector)]
    parameters = full_parameters(row)
    if parameters.item(OUTER_DELAY) and parameters.item(OUTER_PERIOD) <= 0:
        raise InputError("a row with an OuterDelay needs a positive OuterPeriod")
    bent = to_bent_sources(to_internal(parameters, span.convention), span)
    source, bends = bent[:, STEADY].copy(), bent[:, BEND]
    reach = signal_reach(source.item(FREQUENCY), source.item(FDOT), span.duration)
    reach += bend_reach(bends, span.duration).item()
    samples = fast_samples(reach + 1024 + span.sideband_reach)
    grids = (span_grid(span, samples, pair) for pair in (AE, T_ALONE))
    (first, ae), (_, t) = (spectra(grid, span.duration, source, bends) for grid in grids)
    coords = {"channel": list("AET"), "frequency": (first[0] + np.arange(samples)) / span.duration}
    return xr.DataArray(np.vstack([ae[0], t[0, :1]]).astype(complex), coords, attrs={"units": "1/Hz"})
