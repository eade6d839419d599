"""All that a results folder holds of one source, at full resolution."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.detectors import folder_of
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._physics.span import DOPPLER_SHIFT
from dwd._report.known import Known, KnownBinary, is_own_table, read_known
from dwd._report.lookup import resolved
from dwd._report.power import VIEW_BINS, VIEW_WIDTHS, Power, extents, least_reach, read_power
from dwd._report.quantities import briefly, history_of, quantities_of, warnings_of, written
from dwd._results.catalog import listed
from dwd._results.names import with_names
from dwd._results.network import detector_names
from dwd._results.posterior import belongs_to

#: The table of neighbours has at most so many, and these columns.
_LISTED_NEIGHBOURS = 8
_NEIGHBOUR_COLUMNS = ("SNR", "Probability", "RightAscensionDeg", "DeclinationDeg")
#: As `dwd.waveform`.
Waveform = Callable[..., xr.DataArray]
#: Lines of cells.
Table = list[list[str]]


class Spectrum(NamedTuple):
    """One detector's, with the PSDs (1/Hz) of the source's signal and of its neighbours' sum on the same bins."""

    detector: str | None
    power: Power
    own: Floats | None
    neighbours: Floats


class Surroundings(NamedTuple):
    """`middle` is the source's frequency at mid-observation, and `offsets` are its `neighbours`' from that, Hz."""

    middle: float
    spectra: list[Spectrum]
    neighbours: Table
    offsets: Floats


class Source(NamedTuple):
    """A known binary that the catalogue lacks has no `history`. Its `row` is its own fit, if it is detected."""

    name: str
    notes: list[str]
    row: xr.Dataset | None
    draws: xr.Dataset | None
    surroundings: Surroundings
    history: Table | None

    @property
    def facts(self) -> Table:
        """A label and a value on each line."""
        if self.row is None:
            return []
        lines = [[quantity.label, written(quantity, self.row)] for quantity in quantities_of(self.row).values()]
        return [line for line in lines if line[1]]


def aligned(table: Table) -> list[str]:
    """Lines of text in which the columns line up."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]


def _draws(results: Path, catalog: xr.Dataset, place: int) -> xr.Dataset | None:
    if catalog.method == "paper" or not catalog.Listed.values[place] or not (results / "posterior.nc").exists():
        return None
    with open_netcdf(results / "posterior.nc", "posterior") as posterior:
        if not belongs_to(posterior, listed(catalog)):
            raise InputError(f"{results}: its posterior.nc was made for another catalogue; let the run finish")
        return posterior.isel(source=np.count_nonzero(catalog.Listed.values[:place])).load()


def _psd(signals: list[xr.DataArray], residual: xr.Dataset) -> Floats:
    """Of their sum, as a mean of A and E, on the residual's bins and with its time weights."""
    frequency = residual.frequency.values
    # An earlier release did not store the weights. Without them, a loud signal's tails reach too far.
    squares = residual.observed.values / residual.duty if "observed" in residual else np.ones(1)
    moments = np.arange(len(squares)) / len(squares)
    total = np.zeros((2, len(frequency)), complex)
    for signal in signals:
        count = signal.sizes["frequency"]
        weights = np.interp(np.arange(count) / count, moments, np.sqrt(squares), period=1)
        weighted = np.fft.fft(np.fft.ifft(signal.values[:2]) * weights)
        bins = np.rint((frequency - signal.frequency.values[0]) * residual.duration).astype(int)
        is_held = (bins >= 0) & (bins < count)
        total[:, is_held] += weighted[:, bins[is_held]]
    return (np.abs(total) ** 2).sum(axis=0) / residual.duration


def _neighbour_table(neighbours: list[xr.Dataset], offsets: Floats, catalog: xr.Dataset) -> Table:
    columns = [quantity for name, quantity in quantities_of(catalog).items() if name in _NEIGHBOUR_COLUMNS]
    table = [["", "Name", "Offset (µHz)", *(quantity.label for quantity in columns)]]
    for number, (row, offset) in enumerate(zip(neighbours, offsets, strict=False), 1):
        cells = [briefly(quantity, float(row[quantity.column])) for quantity in columns]
        table.append([str(number), row.Name.item(), f"{1e6 * offset:.3f}", *cells])
    return table if neighbours else [["No other listed source is near in frequency."]]


def _history_table(catalog: xr.Dataset, name: str) -> Table:
    if "HistoryName" not in catalog:
        return [["This run followed no earlier catalogue."]]
    columns = history_of(catalog)
    table = [["Event", *(f"{own.label} ({own.unit})" if own.unit else own.label for own in columns)]]
    for entry in np.flatnonzero(catalog.HistoryName.values == name):
        cells = [briefly(quantity, catalog[quantity.column].values[entry]) for quantity in columns]
        table.append([str(catalog.HistoryEvent.values[entry]), *cells])
    return table


def _surroundings(
    results: Path, catalog: xr.Dataset, middle: float, reach: float, place: int | None, waveform: Waveform
) -> Surroundings:
    """Around a signal at `middle` ± `reach` Hz, which is the catalogue's row at that `place`, if it has one."""
    middles, reaches = extents(catalog)
    edge = max(VIEW_WIDTHS * reach, VIEW_BINS / catalog.duration)
    is_near = catalog.Listed.values & (np.abs(middles - middle) < edge + reaches)
    near = [other for other in np.flatnonzero(is_near).tolist() if other != place]
    near.sort(key=lambda other: abs(middles[other] - middle))
    neighbours = [catalog.isel(source=other) for other in near]
    offsets = middles[near[:_LISTED_NEIGHBOURS]] - middle
    spectra = []
    for index, detector in enumerate(detector_names(catalog)):
        with open_netcdf(results / folder_of(index, detector) / "residual.nc", "residual") as whole:
            residual = whole.sel(frequency=slice(middle - edge, middle + edge)).load()
        if not residual.sizes["frequency"]:
            continue
        own = None if place is None else _psd([waveform(catalog.isel(source=place), detector=detector)], residual)
        others = _psd([waveform(row, detector=detector) for row in neighbours], residual)
        spectra.append(Spectrum(detector, read_power(residual), own, others))
    return Surroundings(middle, spectra, _neighbour_table(neighbours, offsets, catalog), offsets)


def _known_note(binary: KnownBinary) -> str:
    return f"This is the known binary {binary.name}. {binary.verdict}"


def _of_row(results: Path, catalog: xr.Dataset, place: int, known: Known, waveform: Waveform) -> Source:
    row = catalog.isel(source=place)
    name = row.Name.item()
    notes = [_known_note(binary) for binary in known.binaries if binary.catalog_name == name]
    if not row.Listed:
        notes.append("This row is doubtful or a duplicate, so catalog.csv does not list it.")
    notes += [text for text, places in warnings_of(catalog).items() if place in places]
    middle, reach = map(float, extents(row))
    surroundings = _surroundings(results, catalog, middle, reach, place, waveform)
    return Source(name, notes, row, _draws(results, catalog, place), surroundings, _history_table(catalog, name))


def _of_known_binary(results: Path, catalog: xr.Dataset, index: int, known: Known, waveform: Waveform) -> Source:
    """For one that the catalogue lacks."""
    binary = known.binaries[index]
    notes = [_known_note(binary), "The blind search lists no source for it."]
    row = known.rows.isel(source=index) if binary.is_detected else None
    draws = known.draws.isel(source=index) if binary.is_detected and known.draws is not None else None
    middle = binary.frequency or 0.0
    reach = DOPPLER_SHIFT * middle + least_reach(catalog.duration)
    return Source(binary.name, notes, row, draws, _surroundings(results, catalog, middle, reach, None, waveform), None)


def _known_in(results: Path) -> Known:
    table, draws = results / "known.csv", results / "known.nc"
    return read_known(table, draws if draws.exists() else None) if is_own_table(table) else Known()


def read_source(results: Path, typed: str, waveform: Waveform) -> Source:
    """`typed` is a name in the catalogue, or a known binary's."""
    catalog = with_names(read_netcdf(results / "catalog.nc", "catalog"))
    known = _known_in(results)
    names = catalog.Name.values.tolist()
    known_names = [binary.name for binary in known.binaries]
    try:
        name = resolved(typed, names + known_names)
    except InputError as error:
        raise InputError(f"{results}: {error}") from None
    if name not in names:
        index = known_names.index(name)
        name = known.binaries[index].catalog_name
        if name not in names:
            return _of_known_binary(results, catalog, index, known, waveform)
    return _of_row(results, catalog, names.index(name), known, waveform)
