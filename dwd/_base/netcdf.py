"""NetCDF files that carry their kind and format version.

They are laid out as xarray would write them. Going through its backend would double the cost of a small file.
"""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from dwd import __version__
from dwd._base.arrays import Complexes, Floats
from dwd._base.atomic import atomic
from dwd._base.errors import InputError

FORMAT_VERSION = 1
_ONE_READER = threading.Lock()  # the library is not thread-safe, and a user's threads may each open results


def _define(file: netCDF4.Dataset, name: str, variable: xr.Variable) -> "netCDF4.Variable[Any]":
    kind = variable.dtype.kind
    dtype = str if kind in "UO" else np.dtype("i1") if kind == "b" else variable.dtype
    stored = file.createVariable(
        name, dtype, tuple(map(str, variable.dims)), fill_value=np.nan if kind == "f" else None
    )
    stored.setncatts(variable.attrs | ({"dtype": "bool"} if kind == "b" else {}))
    stored.set_auto_maskandscale(False)
    return stored


def write_netcdf(dataset: xr.Dataset, path: Path, kind: str) -> None:
    stamp = {"dwd_kind": kind, "format_version": FORMAT_VERSION, "dwd_version": __version__}
    with atomic(path) as scratch:
        try:
            with netCDF4.Dataset(scratch, "w") as file:
                file.setncatts(dataset.attrs | stamp)
                for dimension, size in dataset.sizes.items():
                    file.createDimension(str(dimension), size)
                # All are defined first, as each return from values to definitions flushes the file.
                defined = [(_define(file, str(name), own), own) for name, own in dataset.variables.items()]
                for stored, variable in defined:
                    stored[...] = variable.values
        except (RuntimeError, PermissionError) as error:  # the library's two words for any failed write
            raise OSError(f"is the disk full or read-only, or the size of files limited? ({error})") from None


def _open(path: Path, kind: str) -> netCDF4.Dataset:
    try:
        try:
            file = netCDF4.Dataset(path)
        except OSError:  # a file system without locks, perhaps, which does not matter to a copy in memory
            file = netCDF4.Dataset("in memory", memory=path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error})") from None
    found, version = getattr(file, "dwd_kind", None), getattr(file, "format_version", 0)
    if found != kind:
        file.close()
        raise InputError(f"{path}: expected a dwd {kind} file, found {f'a {found}' if found else 'a foreign'} file")
    if version > FORMAT_VERSION:
        file.close()
        raise InputError(f"{path}: format version {version} is newer than this dwd reads; upgrade dwd")
    return file


def open_netcdf(path: Path, kind: str) -> xr.Dataset:
    """Open one of the project's files lazily, after checking that it is of this kind."""
    store = xr.backends.NetCDF4DataStore(_open(path, kind))
    return xr.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False)


def _load(stored: "netCDF4.Variable[Any]") -> xr.Variable:
    values, attrs = stored[...], vars(stored)
    if np.asarray(attrs.get("_FillValue")).dtype.kind == "f" and np.isnan(attrs["_FillValue"]):
        del attrs["_FillValue"]
    dtype = str if stored.dtype is str else attrs.pop("dtype", None)
    return xr.Variable(stored.dimensions, np.asarray(values, dtype), attrs)


def read_netcdf(path: Path, kind: str, names: Sequence[str] = (), without: Sequence[str] = ()) -> xr.Dataset:
    """The whole file, or only the variables of these `names`, or all but those `without`."""
    with _ONE_READER, _open(path, kind) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        variables = {name: _load(file.variables[name]) for name in names or file.variables if name not in without}
        dataset = xr.Dataset(variables, attrs=vars(file))
    if all(variable.attrs.keys() <= {"units", "long_name"} for variable in variables.values()):
        return dataset
    return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False).load()  # a user has packed or masked it


def split_complex(values: Complexes) -> Floats:
    """Add a trailing (real, imaginary) axis, which every NetCDF reader understands."""
    return np.stack([values.real, values.imag], axis=-1)


def join_complex(parts: xr.DataArray) -> Complexes:
    values = parts.values
    return values[..., 0] + 1j * values[..., 1]
