"""Write the catalogue and its draws as the pandas HDF5 files that lisacattools reads."""

import importlib.util
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._export.files import Destination
from dwd._physics.parameters import COLUMNS
from dwd._results.catalog import catalog_table

#: lisacattools takes every file with "chain" in its name for draws, and every other for a catalogue.
_CATALOG, _CHAINS = "dwd.h5", "dwd_chains_{}.h5"
_RENAMED = {
    "FrequencyDerivative": "Frequency Derivative", "EclipticLatitude": "Ecliptic Latitude",
    "EclipticLongitude": "Ecliptic Longitude", "InitialPhase": "Initial Phase",
}  # fmt: skip


def _in_their_words(table: pd.DataFrame) -> pd.DataFrame:
    # Their `coslat` is the cosine of the colatitude.
    added = {"coslat": np.sin(table.EclipticLatitude), "cosinc": np.cos(table.Inclination)}
    return table.assign(**added).rename(columns=_RENAMED)


def _write_store(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """The file is made in memory, as PyTables says nothing when a write to the disk fails."""
    with pd.HDFStore(path, "w", driver="H5FD_CORE", driver_core_backing_store=False) as store:
        for key, table in tables.items():
            store[key] = table
        store.flush()
        image = store.root._v_file.get_file_image()
    path.write_bytes(image)


def _chains(posterior: xr.Dataset, names: pd.Index) -> dict[str, pd.DataFrame]:
    """By their keys, of the sources with these `names`."""
    flat = _in_their_words(pd.DataFrame({name: posterior[name].values.ravel() for name in COLUMNS}, dtype=float))
    chains = zip(names, np.split(flat.to_numpy(), len(names)), strict=True)
    return {f"{name}_chain": pd.DataFrame(chain, columns=flat.columns) for name, chain in chains}


def write_lisacattools(catalog: xr.Dataset, posterior: xr.Dataset, destination: Destination) -> list[str]:
    """Returns the lines to print."""
    if importlib.util.find_spec("tables") is None:
        raise InputError("the export needs PyTables; run pip install tables, or install dwd with its extra [export]")
    table = catalog_table(catalog)
    table.index = pd.Index(table.pop("Name"), dtype=object, name="name")
    bands = (table.Frequency.to_numpy() // BAND_WIDTH).astype(int)
    detections = _in_their_words(table).assign(evidence=table.Probability, segment=bands, parent="")
    detections["chain file"] = [_CHAINS.format(f"{band:04d}") for band in bands]
    about = {
        "Observation Time": catalog.duration,
        "parent": "",
        "Convention": catalog.convention,
        "Epoch": catalog.epoch,
    }
    if "detectors" in catalog.attrs:
        about["Detectors"] = catalog.attrs["detectors"]
    with destination.replacing([_CATALOG, _CHAINS.format("[0-9]" * 4)]) as scratch:
        for band in np.unique(bands):
            rows = np.flatnonzero(bands == band)
            chains = _chains(posterior.isel(source=rows), table.index[rows])
            _write_store(chains, scratch / _CHAINS.format(f"{band:04d}"))
        _write_store({"metadata": pd.DataFrame(about, index=["dwd"]), "detections": detections}, scratch / _CATALOG)
    return [f"Wrote {len(table):,} sources to {destination.folder / _CATALOG}, and their draws beside it."]
