"""Pay the libraries' first-call costs once, before the worker forks."""

import importlib
import tempfile
from collections.abc import Container
from pathlib import Path

import numpy as np
import xarray as xr

from dwd._base.netcdf import read_netcdf, write_netcdf


def warm_up(stages: Container[str]) -> None:
    if "bank" in stages:
        importlib.import_module("sklearn.neighbors")
    if "fine" in stages:
        importlib.import_module("dwd._fine.swarm").pyswarms_backend()
    with tempfile.TemporaryDirectory() as folder:
        write_netcdf(xr.Dataset({"x": ("name", np.zeros(1))}, {"name": ["x"]}), Path(folder) / "warm.nc", "test")
        read_netcdf(Path(folder) / "warm.nc", "test")
