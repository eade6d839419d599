"""The functions that `import dwd` offers."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dwd._base.arrays import Floats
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
    to_full_parameters,
)
from dwd._physics.conventions import to_internal
from dwd._physics.parameters import COLUMNS, FDOT, FREQUENCY
from dwd._physics.span import Span, signal_reach
from dwd._results.catalog import listed
from dwd._results.columns import CURVATURE
from dwd._results.names import with_names
from dwd._results.network import detector_index

if TYPE_CHECKING:
    from dwd._export.subtraction import Subtraction

_Name = str | os.PathLike[str]


def _result_file(path: _Name, kind: str) -> xr.Dataset:
    given = Path(path).expanduser()
    file = given / f"{kind}.nc" if given.is_dir() else given.with_suffix(".nc") if given.suffix == ".csv" else given
    return read_netcdf(file, kind)


def _results_folder(path: _Name) -> Path:
    given = Path(path).expanduser()
    return given.parent if given.is_file() else given


def open_catalog(path: _Name = "results", *, unlisted: bool = False) -> xr.Dataset:
    """The catalogue, with one variable per column along the dimension `source`.

    Parameters
    ----------
    path : a results folder, or its catalog.nc.
    unlisted : also return the doubtful rows that catalog.csv leaves out.
    """
    # As one table, a dataset is the product of all its dimensions, so those of a run with `previous` are left out.
    catalog = with_names(_result_file(path, "catalog")).drop_dims(["history", "retired"], errors="ignore")
    return catalog if unlisted else listed(catalog)


def open_posterior(path: _Name = "results", *, curvature: bool = False) -> xr.Dataset:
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


def open_residual(path: _Name = "results", *, detector: str | None = None) -> xr.Dataset:
    """Complex spectra `data` and `residual` (channel, frequency) of A, E, T, and the `noise` PSD of A and E.

    The spectra are cadence × rfft of the time-weighted series, in 1/Hz. `path` is a results folder, or
    its residual.nc. In a network, `detector` is the name of the one to return; the default is the first.
    """
    if detector is not None:
        results = _results_folder(path)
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


def _subtraction(
    path: _Name, detector: str | None, moved: _Name | Sequence[_Name] | None
) -> tuple[xr.Dataset, "Subtraction"]:
    """The whole catalogue, and one detector's side of the run."""
    # Importing this compiles kernels, which the readers above do not need.
    from dwd._export.subtraction import Subtraction

    results = _results_folder(path)
    catalog = open_catalog(results, unlisted=True)
    index = 0 if detector is None else detector_index(catalog, detector)
    names = [moved] if isinstance(moved, str | os.PathLike) else moved or []
    return catalog, Subtraction(results, catalog, index, list(map(Path, names)))


def _chosen(path: _Name, catalog: xr.Dataset, rows: xr.Dataset | None, draw: int | None) -> Floats:
    """The parameters of the `rows`, or of a joint `draw`, or else of the listed rows."""
    from dwd._export.draws import JointDraws
    from dwd._export.subtraction import parameters_of

    span = Span.from_dataset(catalog)
    if draw is None:
        return parameters_of(listed(catalog) if rows is None else rows, span)
    if rows is not None:
        raise InputError("give rows or a draw, not both")
    return to_full_parameters(JointDraws(_results_folder(path), catalog).sources(draw), span)


def signal(
    path: _Name,
    times: ArrayLike,
    *,
    rows: xr.Dataset | None = None,
    draw: int | None = None,
    detector: str | None = None,
    input: _Name | Sequence[_Name] | None = None,
) -> xr.Dataset:
    """The summed signal of some binaries along `t`, in the channels and the unit of a run's input.

    Parameters
    ----------
    path : a results folder.
    times : in s on the input's own clock, in any order and at any spacing.
    rows : one or more rows of a catalogue. The default is all the listed ones.
    draw : in place of `rows`, the number of a joint draw, from 1.
    detector : in a network, its name. The default is the first.
    input : where the run's input is, if it has moved. Only results of an earlier release need it here.
    """
    seconds = np.atleast_1d(np.asarray(times))
    if seconds.ndim > 1 or seconds.dtype.kind not in "fiu" or not np.isfinite(seconds).all():
        raise InputError("times must be a list of finite numbers, in seconds on the clock of the run's input")
    seconds = seconds.astype(float)
    catalog, own = _subtraction(path, detector, input)
    return own.as_dataset(seconds, own.signal(_chosen(path, catalog, rows, draw), seconds))


def open_subtracted(
    path: _Name = "results",
    *,
    rows: xr.Dataset | None = None,
    draw: int | None = None,
    start: float = -np.inf,
    end: float = np.inf,
    detector: str | None = None,
    input: _Name | Sequence[_Name] | None = None,
) -> xr.Dataset:
    """A run's input less the `signal` of some binaries, along `t`, with NaN in its gaps.

    Only the samples from `start` up to `end`, in s on the input's own clock, are held in memory. The other
    parameters are those of `signal`.
    """
    catalog, own = _subtraction(path, detector, input)
    times, values = zip(*own.chunks(_chosen(path, catalog, rows, draw), start, end), strict=True)
    return own.as_dataset(np.concatenate(times), np.hstack(values))


def open_noise(
    path: _Name = "results",
    *,
    draws: int = 1,
    detector: str | None = None,
    input: _Name | Sequence[_Name] | None = None,
) -> xr.Dataset:
    """The noise of A and E in the unit of a run's input: `psd` (frequency), and its `swing` (band, t, element).

    It is what the first so many joint `draws` leave, or for 0 the run's own. The rest is as for `signal`.
    """
    from dwd._export.draws import JointDraws
    from dwd._export.levels import noise_levels

    results = _results_folder(path)
    catalog, own = _subtraction(path, detector, input)
    drawn = JointDraws(results, catalog).first(draws) if draws else []
    return own.noise(noise_levels(results, catalog, drawn))
