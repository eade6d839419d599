"""Write the catalogue and its draws as the pandas HDF5 files that lisacattools reads."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.bands import BAND_WIDTH
from dwd._base.errors import InputError
from dwd._physics.parameters import COLUMNS
from dwd._results.catalog import catalog_table

#: lisacattools takes every file with "chain" in its name for draws, and every other for a catalogue.
_CATALOG, _CHAINS = "dwd.h5", "dwd_chains_{}.h5"
_RENAMED = {
    "FrequencyDerivative": "Frequency Derivative", "EclipticLatitude": "Ecliptic Latitude",
    "EclipticLongitude": "Ecliptic Longitude", "InitialPhase": "Initial Phase",
}  # fmt: skip


def _source_names(frequency: Floats) -> list[str]:
    """After the frequency in units of 0.1 nHz, as in the field's catalogues. A repeated name gets a suffix."""
    names = pd.Series([f"DWD{round(value * 1e10):010d}" for value in frequency], dtype=object)
    return [f"{name}_{n}" if n else name for name, n in zip(names, names.groupby(names).cumcount(), strict=True)]


def _in_their_words(table: pd.DataFrame) -> pd.DataFrame:
    # Their `coslat` is the cosine of the colatitude.
    added = {"coslat": np.sin(table.EclipticLatitude), "cosinc": np.cos(table.Inclination)}
    return table.assign(**added).rename(columns=_RENAMED)


def write_lisacattools(catalog: xr.Dataset, posterior: xr.Dataset, folder: Path, overwrite: bool) -> Path:
    """Returns the main file, which is written last."""
    if importlib.util.find_spec("tables") is None:
        raise InputError("the export needs PyTables; run pip install tables, or install dwd with its extra [export]")
    earlier = [*folder.glob(_CATALOG), *folder.glob(_CHAINS.format("[0-9]" * 4))]
    if earlier and not overwrite:
        raise InputError(f"{earlier[0]} exists; choose another folder, or add --force")
    for path in earlier:
        path.unlink()
    table = catalog_table(catalog)
    table.index = pd.Index(_source_names(table.Frequency.to_numpy()), dtype=object, name="name")
    bands, draws = (table.Frequency.to_numpy() // BAND_WIDTH).astype(int), [posterior[name].values for name in COLUMNS]
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        flat = pd.DataFrame({name: own[rows].ravel() for name, own in zip(COLUMNS, draws, strict=True)}, dtype=float)
        flat = _in_their_words(flat)
        with atomic(folder / _CHAINS.format(f"{band:04d}")) as scratch, pd.HDFStore(scratch, "w") as store:
            for name, chain in zip(table.index[rows], np.split(flat.to_numpy(), len(rows)), strict=True):
                store[f"{name}_chain"] = pd.DataFrame(chain, columns=flat.columns)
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
    with atomic(folder / _CATALOG) as scratch, pd.HDFStore(scratch, "w") as store:
        store["metadata"], store["detections"] = pd.DataFrame(about, index=["dwd"]), detections
    return folder / _CATALOG
