"""The attributes by which a series that dwd has exported says what measured it. Otherwise it is a plain table."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from dwd import __version__
from dwd._formats.arrays import any_hdf5_table
from dwd._formats.plain import SERIES_OR_SOURCES, read_series
from dwd._physics.form import Form
from dwd._physics.span import Span
from dwd._prepare.recording import Recording

KIND = "tdi"
#: A group for any tabulated orbits, as each dataset at the top would be a column.
_ORBITS = "instrument"


def describe(file: h5py.File, recording: Recording, form: Form, time_offset: float) -> None:
    """`recording` has the instrument that was used, on the file's clock. The run added `time_offset` (s) to that."""
    about = recording.span.to_dataset()
    file.attrs.update(about.attrs, duration=recording.cadence * recording.samples, time_offset=time_offset)
    file.attrs.update(dwd_kind=KIND, dwd_version=__version__, definition=form.definition)
    for name, variable in about.data_vars.items():
        file[f"{_ORBITS}/{name}"] = variable.values
        file[f"{_ORBITS}/{name}"].attrs.update(variable.attrs, dimensions=variable.dims)


def read_recording(path: Path, file: h5py.File) -> Recording:
    import xarray as xr

    columns = any_hdf5_table(path, file, SERIES_OR_SOURCES, is_series=True)
    table = read_series(columns, "dwd export", "MLDC" if file.attrs["definition"] == "MLDC" else None)
    table.notes.clear()  # they would doubt what the file states
    orbits = {name: (list(own.attrs["dimensions"]), np.array(own)) for name, own in file.get(_ORBITS, {}).items()}
    span = Span.from_dataset(xr.Dataset(orbits, attrs=dict(file.attrs)))
    if offset := file.attrs["time_offset"]:
        table.notes.append(f"it comes from a run with ingest.time_offset={offset:.15g}, which a search of it needs too")
    return replace(
        table,
        instrument=span.instrument,
        epoch=span.epoch,
        convention=span.convention,
        unstated=table.unstated & {"definition"},
        unknown=frozenset(),
    )
