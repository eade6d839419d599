"""The data that the page's script explores: every listed source, its draws, its history, and the spectrum."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.span import DOPPLER_SHIFT
from dwd._report.draws import pack_draws
from dwd._report.known import Known
from dwd._report.packing import pack, pack_texts, rounded
from dwd._report.power import VIEW_BINS, VIEW_WIDTHS, Power, extents, least_reach
from dwd._report.quantities import PAIRS, Quantity, has_error, history_of, quantities_of, warnings_of
from dwd._results.network import detector_names

#: A number is kept to this share of its last digit shown, which for a value with an error is the error's second.
_SLACK = 0.01
#: The bins are averaged until the widest Doppler shift at their frequency spans only so many points.
_POINTS_PER_SHIFT = 16
#: Power over the noise is kept in one byte, in steps of so many decibels from the floor.
_DECIBEL_STEP, _DECIBEL_FLOOR = 0.5, -20.0
#: The draws of known binaries may take so many characters.
_KNOWN_ROOM = 500_000
#: The latest entries of the history are kept, up to so many. They take about 3 MB.
_MOST_HISTORY = 200_000


class Details(NamedTuple):
    """What the page shows of a source beyond its row. `powers` has each detector's, as `thinned` gives it."""

    posterior: xr.Dataset | None = None
    powers: Sequence[Power] = ()
    known: Known = Known()


def thinned(power: Power, duration: float) -> Power:
    """Single bins up to a corner, and beyond it points whose width grows as the signals' does."""
    bins = np.rint(power.frequency * duration)
    corner = _POINTS_PER_SHIFT / DOPPLER_SHIFT
    labels = np.minimum(bins, corner) + corner * np.log(np.maximum(bins / corner, 1))
    return power.averaged(labels.astype(int))


def _spectrum(powers: Sequence[Power], duration: float) -> dict[str, Any]:
    """The power over the noise, as a mean over the detectors, which share their bins."""
    half_bins = np.rint(2 * powers[0].frequency * duration)
    spectrum: dict[str, Any] = {"step": _DECIBEL_STEP, "floor": _DECIBEL_FLOOR}
    spectrum["spacings"] = pack(np.diff(half_bins, prepend=0).astype(np.uint32))
    for name in ("data", "residual"):
        ratio = np.mean([getattr(power, name) / power.noise for power in powers], axis=0)
        decibels = 10 * np.log10(np.fmax(ratio, 10 ** (_DECIBEL_FLOOR / 10)))
        codes = np.rint((decibels - _DECIBEL_FLOOR) / _DECIBEL_STEP)
        spectrum[name] = pack(codes.clip(max=np.iinfo(np.uint8).max).astype(np.uint8))
    return spectrum


def _to_digits(values: Floats, digits: int) -> Floats:
    return rounded(values, _SLACK * np.abs(values) * 10.0**-digits)


def _column(quantity: Quantity, rows: xr.Dataset) -> dict[str, Any]:
    """In the unit that is shown, and with little more than the digits that are."""
    values = rows[quantity.column].values * quantity.scale
    last_digit = 10.0**-quantity.digits * (np.abs(values) if quantity.style == "significant" else 1)
    column = quantity._asdict()
    if has_error(quantity, rows):
        errors = rows[f"{quantity.column}Error"].values * quantity.scale
        last_digit = np.fmin(last_digit, errors / 100)
        column["errors"] = pack(_to_digits(errors, 2))
    return column | {"values": pack(rounded(values, _SLACK * last_digit))}


def _columns(rows: xr.Dataset) -> list[dict[str, Any]]:
    return [_column(quantity, rows) for quantity in quantities_of(rows).values()]


def _history(rows: xr.Dataset, place_of: dict[str, int]) -> dict[str, Any] | None:
    if "HistoryName" not in rows:
        return None
    places = np.array([place_of.get(name, -1) for name in rows.HistoryName.values.tolist()], np.int32)
    entries = np.flatnonzero(places >= 0)
    latest = entries[-_MOST_HISTORY:]
    kept = rows.isel(history=latest)
    return {
        "isWhole": len(latest) == len(entries),
        "rows": pack(places[latest]),
        "columns": [_column(quantity, kept) for quantity in history_of(kept)],
        "events": pack_texts(kept.HistoryEvent.values.tolist()),
    }


def _known(known: Known, place_of: dict[str, int]) -> dict[str, Any]:
    """A binary is shown by its "row" in the catalogue, or if it has none but is detected, by its own "fit"."""
    binaries: list[dict[str, Any]] = []
    alone: list[int] = []
    for index, binary in enumerate(known.binaries):
        row = place_of.get(binary.catalog_name)
        binaries.append({"name": binary.name, "row": row, "frequency": binary.frequency, "verdict": binary.verdict})
        if row is None and binary.is_detected:
            binaries[-1]["fit"] = len(alone)
            alone.append(index)
    if not alone:
        return {"known": binaries, "knownFits": None}
    rows = known.rows.isel(source=alone)
    draws = None if known.draws is None else pack_draws(rows, known.draws.isel(source=alone), _KNOWN_ROOM)
    return {"known": binaries, "knownFits": {"columns": _columns(rows), "draws": draws}}


def explorer_data(rows: xr.Dataset, details: Details, room: int) -> dict[str, Any]:
    """For the listed `rows`, which have names. The draws get what the rest leaves of `room` characters of JSON."""
    names = rows.Name.values.tolist()
    place_of = {name: place for place, name in enumerate(names)}
    middle, reach = extents(rows)
    duration = float(rows.duration)
    data = {
        "names": pack_texts(names),
        "columns": _columns(rows),
        "warnings": warnings_of(rows),
        "pairs": PAIRS,
        "duration": duration,
        "detectors": len(detector_names(rows)),
        "doppler": DOPPLER_SHIFT,
        "leastReach": least_reach(duration),
        "viewWidths": VIEW_WIDTHS,
        "viewBins": VIEW_BINS,
        "chirpBins": pack(rounded((middle - rows.Frequency.values) * duration, 0.1)),
        "reachBins": pack(rounded(reach * duration, 0.5)),
        "spectrum": _spectrum(details.powers, duration) if details.powers else None,
        "history": _history(rows, place_of),
        **_known(details.known, place_of),
        "draws": None,
    }
    if details.posterior is not None:
        data["draws"] = pack_draws(rows, details.posterior, room - len(json.dumps(data)))
    return data
