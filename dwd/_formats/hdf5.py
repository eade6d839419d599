"""Tell the HDF5 formats apart. NetCDF-4, the project's own included, is HDF5 too."""

from collections.abc import Iterator
from pathlib import Path

import h5py

from dwd._base.errors import InputError
from dwd._formats import exported, ldc, mojito, orbit_files, taiji
from dwd._formats.arrays import any_hdf5_table
from dwd._formats.keys import IS_A_KEY, SOURCES, KeyPiece
from dwd._formats.labels import BINARIES
from dwd._formats.plain import SERIES_OR_SOURCES, read_series
from dwd._physics.bends import full_parameters
from dwd._physics.orbits import OrbitTable
from dwd._physics.span import Span
from dwd._prepare.recording import Recording


def _own_kind(file: h5py.File) -> str:
    kind = file.attrs.get("dwd_kind", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def read_recording(path: Path, channels: str | None = None) -> Recording:
    with h5py.File(path) as file:
        if ldc.RADLER_DATA in file:
            return ldc.read_radler(path, file)
        if ldc.SANGRIA_DATA in file:
            return ldc.read_sangria(path, file)
        if mojito.DATA in file:
            return mojito.read_recording(path, file)
        if taiji.holds_data(file):
            return taiji.read_recording(path, file)
        if mojito.KEY in file or ldc.key_nodes(file) or _own_kind(file) == "catalog":
            raise InputError(f"{path}: {IS_A_KEY}")
        if _own_kind(file) == exported.KIND:
            return exported.read_recording(path, file)
        if _own_kind(file):
            return _read_observation(path)
        table = any_hdf5_table(path, file, SERIES_OR_SOURCES, is_series=True)
    return read_series(table, "HDF5 or NetCDF table", channels)


def _read_observation(path: Path) -> Recording:
    from dwd._base.netcdf import open_netcdf

    with open_netcdf(path, "observation") as observation:
        span, cadence, samples = Span.from_dataset(observation), float(observation.cadence), int(observation.samples)
    return Recording(
        str(path), "dwd observation", span.instrument, span.start, cadence, samples, lambda: iter(()),
        span.epoch, span.convention, ingested=path,
    )  # fmt: skip


def read_orbits(path: Path) -> tuple[OrbitTable, float]:
    """Of a Mojito file or a lisaorbits file, with their time at the data's t = 0 where the layout tells it."""
    with h5py.File(path) as file:
        if (orbits := mojito.read_orbits(path, file)) is not None:
            return orbits, 0.0
        if mojito.DATA in file:
            raise InputError(f"{path}: this Mojito file has no orbits; set instrument.orbit_file to one that has")
    return orbit_files.read_lisaorbits(path)


def read_key(path: Path, notes: list[str]) -> Iterator[KeyPiece]:
    with h5py.File(path) as file:
        if mojito.KEY in file:
            yield from mojito.read_key(path, file)
        elif ldc.key_nodes(file):
            yield from ldc.read_key(path, file, notes)
        elif _own_kind(file) == "catalog":
            yield _catalog_as_key(path)
        elif taiji.is_key(file):
            pieces = ldc.binary_key(any_hdf5_table(path, file, SOURCES), notes)
            yield from (KeyPiece(piece.parameters, "LDC-plus") for piece in pieces)
        elif (
            _own_kind(file)
            or taiji.holds_data(file)
            or any(data in file for data in (ldc.RADLER_DATA, ldc.SANGRIA_DATA, mojito.DATA))
        ):
            raise InputError(f"{path}: it lists no Galactic binaries")
        else:
            yield from ldc.binary_key(any_hdf5_table(path, file, BINARIES), notes)


def _catalog_as_key(path: Path) -> KeyPiece:
    from dwd._base.netcdf import read_netcdf

    catalog = read_netcdf(path, "catalog")
    parameters = full_parameters(catalog)[catalog.Listed.values]
    return KeyPiece(parameters, catalog.convention, float(catalog.epoch))


def catalog_beside(table: Path) -> Path | None:
    """The catalog.nc that dwd wrote with this catalog.csv. It knows the convention, the epoch and the instrument."""
    return (
        table.with_suffix(".nc") if table.suffix == ".csv" and kind_of(table.with_suffix(".nc")) == "catalog" else None
    )


def kind_of(path: Path) -> str:
    """Empty unless it is one of dwd's own NetCDF files."""
    if not (path.is_file() and h5py.is_hdf5(path)):
        return ""
    with h5py.File(path) as file:
        return _own_kind(file)
