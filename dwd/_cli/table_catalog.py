"""Any code's table of sources as a catalogue that `evaluate` can score."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._base.bands import BAND_WIDTH, bands_between
from dwd._base.detectors import naming
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._base.settings import HIGHEST_FREQUENCY, Settings
from dwd._check.verdict import check_instrument
from dwd._formats.detect import as_notes, other_columns, read_key, read_recording, read_stated, with_instrument_settings
from dwd._formats.file_names import Names, input_files
from dwd._formats.hdf5 import catalog_beside, kind_of
from dwd._formats.keys import Stated
from dwd._physics.bends import ALL_COLUMNS, with_extras
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.conventions import from_internal
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS, FREQUENCY
from dwd._physics.span import Span
from dwd._prepare.network import common_extent
from dwd._prepare.observation import ingest
from dwd._results.catalog import listed

#: The main file of each kind of export that holds a catalogue.
_EXPORTS = ("catalog.fits", "catalog.vot", "dwd.h5", "*_GB_*.h5")


def catalog_file(path: Path) -> Path:
    """The catalogue in a results folder or in an export's, or else the file that is named."""
    if not path.is_dir():
        return path
    found = (own for pattern in ("catalog.nc", *_EXPORTS) for own in sorted(path.glob(pattern), reverse=True))
    return next(found, path / "catalog.nc")


def is_table(path: Path) -> bool:
    return not (path.name == "catalog.nc" or kind_of(path))


def catalog_to_score(path: Path, convention: str | None, settings: Settings) -> tuple[xr.Dataset, list[str]]:
    """The listed rows of a catalog.nc or a table, and notes on how they were read.

    `settings.input` is a data file or a results folder that gives a table its instrument, its span and its convention.
    """
    if not is_table(path):
        return listed(read_netcdf(path, "catalog")), []
    notes, own, stated = list[str](), catalog_beside(path), read_stated(path)
    data = own or settings.input or _run_beside(path)
    is_network = settings.detectors and not own
    setting = _network_setting(settings) if is_network else _setting(data, settings, notes, stated)
    span = Span.from_dataset(setting)
    pieces = map(with_extras, [np.empty((0, 8)), *read_key(path, span, notes, convention)])
    rows = from_internal(np.vstack(list(pieces)), span.convention)
    if rows[:, FREQUENCY].max(initial=0) >= HIGHEST_FREQUENCY:
        raise InputError(f"{path}: it lists a source above {HIGHEST_FREQUENCY:g} Hz, which is more than dwd models")
    bands = np.floor(rows[:, FREQUENCY] / BAND_WIDTH).astype(int)
    if not own:  # another code's range is not known
        given = settings.model_fields_set
        fmin = settings.fmin if "fmin" in given or not len(rows) else bands.min() * BAND_WIDTH
        fmax = settings.top if settings.fmax or not len(rows) else (bands.max() + 1) * BAND_WIDTH
        notes.append(
            f"completeness is counted from {fmin * 1e3:g} to {fmax * 1e3:g} mHz; --config fmin and fmax set that"
        )
        setting = span.to_dataset().assign_coords(band=bands_between(fmin, fmax)).assign_attrs(fmin=fmin, fmax=fmax)
    is_inside = np.isin(bands, setting.band)
    if not is_inside.all():
        notes.append(f"rows outside the bands, and left out: {np.sum(~is_inside):,}")
    columns = dict(zip(ALL_COLUMNS, rows.T, strict=True)) | {"SNR": np.full(len(rows), np.nan)}
    if stated.convention:  # dwd wrote it, so these columns mean what they do in its catalogue
        columns |= other_columns(path, ["SNR", "Probability", "Confident", *(f"{name}Error" for name in COLUMNS)])
        notes = [note for note in notes if "not used" not in note]
    return setting.assign({name: ("source", values[is_inside]) for name, values in columns.items()}), as_notes(
        path, notes
    )


def _run_beside(path: Path) -> Path | None:
    return path.with_name("catalog.nc") if kind_of(path.with_name("catalog.nc")) == "catalog" else None


def _network_setting(settings: Settings) -> xr.Dataset:
    """The span of the `detectors`, as a run on them would have it if they had no gaps."""
    spans = []
    for name, own in settings.by_detector().items():
        with naming(name):
            spans.append(Span.from_dataset(_setting(own.input, own, [], Stated())))
    start, duration = common_extent((span.start, span.duration) for span in spans)
    common = replace(spans[0], start=start, duration=duration)
    first, *partners = (replace(common, instrument=own.instrument, coverage=own.duration / duration) for own in spans)
    return replace(first, partners=tuple(partners)).to_dataset()


def _setting(given: Names | None, settings: Settings, notes: list[str], stated: Stated) -> xr.Dataset:
    """A span's dataset, which for a run of dwd also has its bands and their noise."""
    if not given:
        instrument = with_instrument_settings(Instrument(), settings.instrument, notes)
        is_set = "duration" in settings.simulation.model_fields_set
        duration = settings.simulation.duration if is_set or not stated.duration else stated.duration
        convention = settings.ingest.convention or stated.convention or "MLDC"
        span = Span(instrument, stated.start, duration, stated.epoch or 0.0, convention)
        notes.append(
            f"no --data say what it was found in, so it is scored for {span.duration / YEAR:.3g} years "
            f"from t = {span.start:.12g} with arms of {instrument.arm_length * LIGHT_SPEED / 1e9:.3g} million km"
        )
        return span.to_dataset()
    data = input_files(given)[0]
    if data.is_dir() or kind_of(data) == "catalog":
        with open_netcdf(data / "catalog.nc" if data.is_dir() else data, "catalog") as catalog:
            return catalog.drop_dims("source").load()
    recording = read_recording(given, settings)
    if recording.unstated or recording.unknown:
        recording = check_instrument(recording, ingest(recording, settings.ingest))[0]
    return recording.span.to_dataset()
