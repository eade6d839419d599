"""Pay the libraries' first-call costs once, before the worker forks."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._fine.swarm import pyswarms_backend


def warm_up() -> None:
    pyswarms_backend()
    with tempfile.TemporaryDirectory() as folder:
        write_netcdf(xr.Dataset({"x": ("name", np.zeros(1))}, {"name": ["x"]}), Path(folder) / "warm.nc", "test")
        read_netcdf(Path(folder) / "warm.nc", "test")
