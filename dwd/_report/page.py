"""report.html: one file that needs no network."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from dwd import __version__
from dwd._results.catalog import catalog_table
from dwd._results.columns import DESCRIPTIONS

CAPTIONS = {
    "spectrum": "The spectrum before and after subtraction",
    "noise": "The noise over time and frequency, with the gaps and the instrumental lines",
    "sky_map": "Where the sources are",
    "galaxy": "The Galaxy from above: the sources with a distance",
    "snr": "SNR against frequency",
    "bands": "Counts and convergence by band",
    "transients": "The data before and after the removal of transients",
    "fitting_factors": "Fitting factors with the key",
    "found": "Found against injected",
    "errors": "Errors of the matched sources",
    "calibration": "Whether Probability and the draws mean what they say",
}
#: The table's columns, with the significant digits to show.
_SHOWN = {
    "Frequency": 9, "FrequencyDerivative": 3, "EclipticLatitude": 3, "EclipticLongitude": 4, "Amplitude": 3,
    "Inclination": 3, "SNR": 4, "Probability": 2, "SkyArea": 2, "ChirpMass": 3, "Distance": 3,
}  # fmt: skip
_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "xarray", "netCDF4", "scikit-learn", "pyswarms")


def _versions() -> dict[str, str]:
    found = {"dwd": __version__}
    for name in _LIBRARIES:
        found[name] = next((installed.version for installed in metadata.distributions(name=name)), "not installed")
    return found


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value if isinstance(value, str) else json.dumps(value)
    return flat


def render(catalog: xr.Dataset, summary: Sequence[str], figures: Sequence[Path], costs: pd.DataFrame) -> str:
    """`costs` has a row per stage. Everything that a user may have named is escaped."""
    table = catalog_table(catalog)
    columns = [
        {
            "name": name, "unit": DESCRIPTIONS[name][0], "digits": digits,
            "values": [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in table[name]],
        }
        for name, digits in _SHOWN.items() if name in table
    ]  # fmt: skip
    template = jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    )
    settings = json.loads(catalog.settings)
    return template.render(
        title=settings["input"] or "simulated data",
        summary=summary,
        convention=f"Parameters are in the {catalog.convention} convention, at t = {catalog.epoch:.14g} s.",
        figures=[(CAPTIONS[path.stem], path.name, base64.b64encode(path.read_bytes()).decode()) for path in figures],
        columns=columns,
        settings=_flat(settings),
        versions=_versions(),
        costs=costs,
    )
