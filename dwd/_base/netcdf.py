"""NetCDF files that carry their kind and format version."""

from pathlib import Path

import numpy as np
import xarray as xr

from dwd import __version__
from dwd._base.arrays import Complexes, Floats
from dwd._base.atomic import atomic
from dwd._base.errors import InputError

FORMAT_VERSION = 1


def write_netcdf(dataset: xr.Dataset, path: Path, kind: str) -> None:
    stamped = dataset.assign_attrs(dwd_kind=kind, format_version=FORMAT_VERSION, dwd_version=__version__)
    with atomic(path) as scratch:
        try:
            stamped.to_netcdf(scratch, engine="netcdf4")
        except (RuntimeError, PermissionError) as error:  # the library's two words for any failed write
            raise OSError(f"is the disk full, or read-only? ({error})") from None


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except OSError:  # a file system without locks, perhaps, which does not matter to a copy in memory
        import netCDF4

        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("in memory", memory=path.read_bytes()))
        return xr.open_dataset(store, decode_times=False, decode_timedelta=False)


def open_netcdf(path: Path, kind: str) -> xr.Dataset:
    """Open one of the project's files lazily, after checking that it is of this kind."""
    try:
        dataset = _open(path)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error})") from None
    found, version = dataset.attrs.get("dwd_kind"), dataset.attrs.get("format_version", 0)
    if found != kind:
        dataset.close()
        raise InputError(f"{path}: expected a dwd {kind} file, found {f'a {found}' if found else 'a foreign'} file")
    if version > FORMAT_VERSION:
        dataset.close()
        raise InputError(f"{path}: format version {version} is newer than this dwd reads; upgrade dwd")
    return dataset


def read_netcdf(path: Path, kind: str) -> xr.Dataset:
    with open_netcdf(path, kind) as dataset:
        return dataset.load()


def split_complex(values: Complexes) -> Floats:
    """Add a trailing (real, imaginary) axis, which every NetCDF reader understands."""
    return np.stack([values.real, values.imag], axis=-1)


def join_complex(parts: xr.DataArray) -> Complexes:
    values = parts.values
    return values[..., 0] + 1j * values[..., 1]
