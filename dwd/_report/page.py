"""report.html: one file that needs no network."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr

from dwd import __version__
from dwd._report.explorer import Details, explorer_data
from dwd._results.catalog import catalog_table, listed
from dwd._results.columns import FLAGGED_MISFIT
from dwd._results.names import with_names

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
#: The draws are thinned until the page has no more bytes than this. Mail often carries up to 25 MB.
PAGE_BYTES = 24_000_000
#: They are joined into one script, in this order.
_SCRIPTS = (
    "data.js",
    "text.js",
    "sphere.js",
    "search.js",
    "plot.js",
    "panels.js",
    "card.js",
    "table.js",
    "map.js",
    "main.js",
)
#: So many rows of the highest `Misfit` get a table of their own.
_WORST_ROWS = 20
_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "xarray", "netCDF4", "scikit-learn", "pyswarms")


class Picture(NamedTuple):
    """A figure's file, its place within the results, and in a network the detector that it shows."""

    path: Path
    place: Path
    detector: str | None


def _captioned(picture: Picture) -> tuple[str, str, str]:
    caption = CAPTIONS[picture.path.stem]
    caption = f"{picture.detector}: {caption}" if picture.detector else caption
    return caption, str(picture.place), base64.b64encode(picture.path.read_bytes()).decode()


def _input_name(given: str | list[str] | None) -> str:
    return f"{given[0]} and {len(given) - 1} more" if isinstance(given, list) else given or "simulated data"


def _title(settings: Mapping[str, Any]) -> str:
    inputs = [f"{_input_name(own['input'])} ({name})" for name, own in settings.get("detectors", {}).items()]
    return ", ".join(inputs) or _input_name(settings["input"])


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


def _worst_fits(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """None for a catalogue of an earlier release."""
    if "Misfit" not in table:
        return []
    return table.dropna(subset="Misfit").nlargest(_WORST_ROWS, "Misfit").to_dict("records")


def _own_file(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def render(
    catalog: xr.Dataset,
    summary: Sequence[str],
    figures: Sequence[Picture],
    costs: pd.DataFrame,
    details: Details | None = None,
) -> str:
    """`costs` has a row per stage. Everything that a user may have named is escaped."""
    details = details or Details()
    rows = listed(with_names(catalog))
    settings = json.loads(catalog.settings)
    template = jinja2.Environment(autoescape=True).from_string(_own_file("page.html"))
    parts = {
        "style": _own_file("page.css"),
        "script": "\n".join(_own_file(f"scripts/{name}") for name in _SCRIPTS),
        "title": _title(settings),
        "summary": summary,
        "convention": f"Parameters are in the {catalog.convention} convention, at t = {catalog.epoch:.14g} s.",
        "figures": list(map(_captioned, figures)),
        "known": details.known.binaries,
        "worst": _worst_fits(catalog_table(rows)),
        "flagged": FLAGGED_MISFIT,
        "settings": _flat(settings),
        "versions": _versions(),
        "costs": costs,
    }
    room = PAGE_BYTES - len(template.render(parts, data=None).encode())
    return template.render(parts, data=explorer_data(rows, details, room))
