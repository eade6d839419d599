"""The project's reader and writer, against xarray's own."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from dwd import __version__
from dwd._base.errors import InputError
from dwd._base.netcdf import open_netcdf, read_netcdf, write_netcdf
from tests.support import ROOT

STAMP = {"dwd_kind": "test", "format_version": 1, "dwd_version": __version__}
MIXED = xr.Dataset(
    {
        "double": (("row", "channel"), [[1.5, np.nan, np.inf], [0, -1e-300, 9.969209968386869e36]], {"units": "Hz"}),
        "single": (("channel", "row"), np.arange(6, dtype="f4").reshape(2, 3).T, {"long_name": "2πk"}),
        "flag": ("row", [True, False], {"units": "1"}),
        "count": ("row", [-(2**63) + 2, 7]),
        "empty": (("none", "channel"), np.empty((0, 3))),
        "no_flags": ("none", np.empty(0, bool)),
    },
    {"channel": ["A", "E", "long"], "row": ("row", [0.1, 0.2], {"units": "s"})},
    {"number": 3, "range": (0.5, 2.0), "text": "0.0°\nmore", "nothing": ""},
)


def assert_same(first, second):
    xr.testing.assert_identical(first, second)
    assert all(first[name].dtype == second[name].dtype for name in second.variables)


def layout(path):
    with netCDF4.Dataset(path) as file:
        return [repr(part) for part in (vars(file), *file.variables.values())]


def test_a_file_is_what_xarray_would_write(tmp_path):
    write_netcdf(MIXED, tmp_path / "own.nc", "test")
    MIXED.assign_attrs(STAMP).to_netcdf(tmp_path / "plain.nc")
    assert layout(tmp_path / "own.nc") == layout(tmp_path / "plain.nc")
    assert_same(xr.load_dataset(tmp_path / "own.nc"), xr.load_dataset(tmp_path / "plain.nc"))


@pytest.mark.parametrize(
    "encoding",
    [
        {},
        {"single": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}},
        {"double": {"_FillValue": -999.0, "zlib": True}},
        {"channel": {"dtype": "S1"}},
    ],
)
def test_a_file_is_read_as_xarray_would_read_it(tmp_path, encoding):
    MIXED.assign_attrs(STAMP).to_netcdf(path := tmp_path / "plain.nc", encoding=encoding)
    assert_same(read_netcdf(path, "test"), xr.load_dataset(path))
    assert list(read_netcdf(path, "test", ["double", "flag"]).variables) == ["double", "flag"]
    with open_netcdf(path, "test") as lazy:
        assert_same(lazy.load(), xr.load_dataset(path))


def test_stored_files_are_read_as_xarray_would_read_them():
    for path in (ROOT / "tests/data/format1").rglob("*.nc"):
        plain = xr.load_dataset(path, decode_timedelta=False)
        assert_same(read_netcdf(path, plain.dwd_kind), plain)


@pytest.mark.parametrize("read", [read_netcdf, open_netcdf])
def test_the_wrong_file_is_named(tmp_path, read):
    (tmp_path / "text.nc").write_text("no NetCDF")
    MIXED.to_netcdf(tmp_path / "foreign.nc")
    MIXED.assign_attrs(STAMP | {"format_version": 2}).to_netcdf(tmp_path / "newer.nc")
    write_netcdf(MIXED, tmp_path / "other.nc", "bank")
    faults = {
        "absent": "no such file",
        "text": "not a readable NetCDF file",
        "foreign": "expected a dwd test file, found a foreign file",
        "other": "expected a dwd test file, found a bank file",
        "newer": "format version 2 is newer",
    }
    for name, fault in faults.items():
        with pytest.raises(InputError, match=f"{name}.nc: {fault}"):
            read(tmp_path / f"{name}.nc", "test")
