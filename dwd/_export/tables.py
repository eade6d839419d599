"""Write the catalogue as one file for astronomers' programs."""

import xarray as xr

from dwd._export.files import Destination
from dwd._results.astro_table import write_astro_table

_FILES = {"fits": "catalog.fits", "votable": "catalog.vot"}


def write_table(catalog: xr.Dataset, destination: Destination, kind: str) -> list[str]:
    """Returns the lines to print."""
    name = _FILES[kind]
    with destination.replacing([name]) as scratch:
        write_astro_table(catalog, scratch / name, kind)
    return [f"Wrote {catalog.sizes['source']:,} sources to {destination.folder / name}."]
