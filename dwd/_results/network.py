"""The detectors behind a catalogue, and what the summary says of their differences."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from dwd._base.bands import BAND_WIDTH
from dwd._base.detectors import folder_of
from dwd._base.errors import InputError
from dwd._base.settings import HIGHEST_FREQUENCY


def detector_names(catalog: xr.Dataset) -> list[str | None]:
    """In order. The one detector of a run without `detectors` has the name None."""
    return list(json.loads(catalog.attrs.get("settings", "{}")).get("detectors") or [None])


def detector_index(catalog: xr.Dataset, name: str) -> int:
    names = detector_names(catalog)
    if name not in names:
        known = "its one detector has no name" if names == [None] else f"it has {', '.join(map(repr, names))}"
        raise InputError(f"the catalogue has no detector {name!r}; {known}")
    return names.index(name)


def with_own_files(index: int, name: str | None, line: str) -> str:
    """A line of the summary, in which the tables are those in the detector's folder."""
    folder = folder_of(index, name)
    return line.replace("; see ", f"; see {folder}/") if folder else line


def describe_network(catalog: xr.Dataset, observations: Sequence[Mapping[str, Any]]) -> list[str]:
    """No lines for one detector. `observations` are the attributes of each one's observation.nc."""
    by_name = dict(zip(map(str, detector_names(catalog)), observations, strict=True))
    *others, last = by_name
    if not others:
        return []
    lines = [f"{', '.join(others)} and {last} were fitted together."]
    lines += [
        f"The catalogue is in the {catalog.convention} convention at t = {catalog.epoch:.14g} s, and not in that of "
        f"{name}'s input, which is {own['convention']} at t = {own['epoch']:.14g} s."
        for name, own in by_name.items()
        if (own["convention"], own["epoch"]) != (catalog.convention, catalog.epoch)
    ]
    reach = {name: min(0.5 / own["cadence"], HIGHEST_FREQUENCY) for name, own in by_name.items()}
    lowest, highest = min(reach, key=reach.__getitem__), max(reach, key=reach.__getitem__)
    is_cut_short = reach[lowest] <= catalog.fmax < (catalog.band.values[-1] + 2) * BAND_WIDTH
    if is_cut_short and reach[lowest] < reach[highest]:
        lines.append(
            f"The search ends at the Nyquist frequency of {lowest}, {reach[lowest] * 1e3:.4g} mHz. "
            f"A run without it could go on up to {reach[highest] * 1e3:.4g} mHz."
        )
    return lines
