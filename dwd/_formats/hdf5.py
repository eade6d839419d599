"""Tell the HDF5 formats apart. NetCDF-4, the project's own included, is HDF5 too."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats import ldc, mojito
from dwd._formats.keys import KeyPiece
from dwd._formats.plain import IS_A_KEY, series_columns, undescribed
from dwd._formats.rows import from_array
from dwd._formats.text import simple_name
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS
from dwd._physics.span import Span
from dwd._prepare.recording import Recording


def _own_kind(file: h5py.File) -> str:
    kind = file.attrs.get("dwd_kind", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def read_recording(path: Path) -> Recording:
    with h5py.File(path) as file:
        if ldc.RADLER_DATA in file:
            return ldc.read_radler(path, file)
        if ldc.SANGRIA_DATA in file:
            return ldc.read_sangria(path, file)
        if mojito.DATA in file:
            return mojito.read_recording(path, file)
        if mojito.KEY in file or ldc.has_key(file) or _own_kind(file) == "catalog":
            raise InputError(f"{path}: {IS_A_KEY}")
        if _own_kind(file):
            return _read_observation(path)
        names = [name for name in file if isinstance(file[name], h5py.Dataset) and file[name].ndim == 1]
        if len(names) < 4:
            held = ", ".join(list(file)[:8]) or "nothing"
            raise InputError(f"{path}: this HDF5 file is in no layout that dwd reads; it holds {held}")
        columns = [names[column] for column in series_columns(path, list(map(simple_name, names)))]
        rows = len(file[columns[0]])

    def read(first: int, last: int) -> Floats:
        with h5py.File(path) as file:
            return np.array([file[name][first:last] for name in columns], float)

    return undescribed(from_array(str(path), "HDF5 or NetCDF table", Instrument(), rows, read))


def _read_observation(path: Path) -> Recording:
    from dwd._base.netcdf import open_netcdf

    with open_netcdf(path, "observation") as observation:
        span, cadence, samples = Span.from_dataset(observation), float(observation.cadence), int(observation.samples)
    return Recording(
        str(path), "dwd observation", span.instrument, span.start, cadence, samples, lambda: iter(()),
        span.epoch, span.convention, ingested=path,
    )  # fmt: skip


def read_key(path: Path) -> Iterator[KeyPiece]:
    with h5py.File(path) as file:
        if mojito.KEY in file:
            yield from mojito.read_key(path, file)
        elif ldc.has_key(file):
            yield from ldc.read_key(path, file)
        elif _own_kind(file) == "catalog":
            yield _catalog_as_key(path)
        else:
            raise InputError(f"{path}: it lists no Galactic binaries")


def _catalog_as_key(path: Path) -> KeyPiece:
    from dwd._base.netcdf import read_netcdf

    catalog = read_netcdf(path, "catalog")
    parameters = np.column_stack([catalog[name].values for name in COLUMNS])[catalog.Listed.values]
    return KeyPiece(parameters, catalog.convention, float(catalog.epoch))
