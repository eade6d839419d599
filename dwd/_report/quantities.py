"""The catalogue's columns as they are shown to a reader: their labels, units and digits."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._physics.constants import YEAR
from dwd._results.columns import FLAGGED_MISFIT, OWN_SNR

_DEGREE = math.degrees(1)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: Numbers from the first of these powers of ten up to the second are written out.
_PLAIN_POWERS = range(-3, 6)


class Quantity(NamedTuple):
    """`scale` turns the column's unit into `unit`.

    `style` says how a value without its error is written. It has so many `digits` that are "significant", or so
    many "decimals"; or it is in sexagesimal "hours" or "degrees", and as fine as so many decimals.
    """

    column: str
    label: str
    unit: str = ""
    scale: float = 1.0
    digits: int = 3
    style: str = "significant"
    in_table: bool = False


_QUANTITIES = (
    Quantity("Frequency", "Frequency", "mHz", 1e3, 6, "decimals", in_table=True),
    Quantity("OrbitalPeriod", "Orbital period", "s", 1, 3, "decimals", in_table=True),
    Quantity("SNR", "SNR", "", 1, 1, "decimals", in_table=True),
    Quantity("Probability", "Probability", "", 1, 2, "decimals", in_table=True),
    Quantity("RightAscensionDeg", "RA", "ICRS", 1, 3, "hours", in_table=True),
    Quantity("DeclinationDeg", "Dec", "ICRS", 1, 3, "degrees", in_table=True),
    Quantity("SkyArea", "Sky area", "deg²", in_table=True),
    Quantity("Misfit", "Misfit", "", 1, 1, "decimals", in_table=True),
    Quantity("Amplitude", "Amplitude", in_table=True),
    Quantity("FrequencyDerivative", "df/dt", "Hz/s", in_table=True),
    Quantity("Inclination", "Inclination", "°", _DEGREE, 0, "decimals", in_table=True),
    Quantity("Polarization", "Polarisation", "°", _DEGREE),
    Quantity("InitialPhase", "Initial phase", "°", _DEGREE),
    Quantity("ChirpMass", "Chirp mass", "M☉", in_table=True),
    Quantity("Distance", "Distance", "kpc", in_table=True),
    Quantity("EclipticLongitude", "Ecliptic longitude", "°", _DEGREE, 3, "decimals"),
    Quantity("EclipticLatitude", "Ecliptic latitude", "°", _DEGREE, 3, "decimals"),
    Quantity("GalacticLongitudeDeg", "Galactic longitude", "°", 1, 3, "decimals"),
    Quantity("GalacticLatitudeDeg", "Galactic latitude", "°", 1, 3, "decimals"),
    Quantity("FrequencySecondDerivative", "d²f/dt²", "Hz/s²"),
    Quantity("OuterPeriod", "Outer period", "days", 1 / 86400),
    Quantity("OuterDelay", "Outer delay", "s"),
    Quantity("OuterPhase", "Outer phase", "°", _DEGREE),
)
_HISTORY = (
    Quantity("HistoryDuration", "Data", "years", 1 / YEAR, 2, "decimals"),
    Quantity("HistoryFrequency", "Frequency", "mHz", 1e3, 6, "decimals"),
    Quantity("HistorySNR", "SNR", "", 1, 1, "decimals"),
    Quantity("HistoryProbability", "Probability", "", 1, 2, "decimals"),
    Quantity("HistorySkyArea", "Sky area", "deg²"),
)
#: A source's posterior is drawn for these pairs, each the one that is most strongly correlated.
PAIRS = (("Frequency", "FrequencyDerivative"), ("Inclination", "Amplitude"), ("Polarization", "InitialPhase"))


def quantities_of(catalog: xr.Dataset) -> dict[str, Quantity]:
    """Those that the catalogue has, by column."""
    found = [quantity for quantity in _QUANTITIES if quantity.column in catalog]
    for column in map(str, catalog.data_vars):
        if column.startswith(OWN_SNR):
            found.append(Quantity(column, f"SNR in {column.removeprefix(OWN_SNR)}", "", 1, 1, "decimals", True))
    return {quantity.column: quantity for quantity in found}


def history_of(catalog: xr.Dataset) -> list[Quantity]:
    """The columns of its table of earlier catalogues. A run without `previous` has none."""
    return [quantity for quantity in _HISTORY if quantity.column in catalog]


def warnings_of(catalog: xr.Dataset) -> dict[str, list[int]]:
    """Each warning that holds for some rows, with their places."""
    if "Misfit" not in catalog:
        return {}
    text = f"Misfit is above {FLAGGED_MISFIT:g}: the model does not fit here, so do not trust these values or errors."
    return {text: np.flatnonzero(catalog.Misfit.values > FLAGGED_MISFIT).tolist()}


def _power_of(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _written(values: list[float], last_power: int) -> str:
    """A value, or a value and its error, down to the digit of 10^`last_power`."""
    power = _power_of(max(map(abs, values)))
    if power in _PLAIN_POWERS:
        return " ± ".join(f"{value:.{max(-last_power, 0)}f}" for value in values)
    text = " ± ".join(f"{value / 10.0**power:.{power - last_power}f}" for value in values)
    return f"{f'({text})' if len(values) > 1 else text} × 10{str(power).translate(_RAISED)}"


def significant(value: float, digits: int = 3) -> str:
    """Empty for a number that is missing."""
    return _written([value], _power_of(value) - digits + 1) if math.isfinite(value) else ""


def with_error(value: float, error: float) -> str:
    """The error has two digits, and the value ends where it does."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return significant(value)
    return _written([value, error], _power_of(error) - 1)


def _sexagesimal(value: float, decimals: int) -> str:
    steps = 10**decimals
    minutes, rest = divmod(round(abs(value) * 3600 * steps), 60 * steps)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{rest / steps:0{3 + decimals if decimals else 2}.{decimals}f}"


def briefly(quantity: Quantity, stored: float) -> str:
    """A value in the column's own unit, written without its error and its unit, as in a table."""
    value = stored * quantity.scale
    if not math.isfinite(value):
        return ""
    if quantity.style == "hours":
        return _sexagesimal(value / 15, 1)
    if quantity.style == "degrees":
        return ("-" if value < 0 else "+") + _sexagesimal(value, 0)
    return f"{value:.{quantity.digits}f}" if quantity.style == "decimals" else significant(value, quantity.digits)


def written(quantity: Quantity, row: xr.Dataset) -> str:
    """One row's value with its error and its unit, or nothing if it has none."""
    stored = float(row[quantity.column])
    if not (text := briefly(quantity, stored)):
        return ""
    if quantity.style in ("hours", "degrees"):
        return f"{text} ({stored * quantity.scale:.{quantity.digits}f}°)"
    error = float(row[f"{quantity.column}Error"]) if has_error(quantity, row) else math.nan
    if 0 < error < math.inf:
        text = with_error(stored * quantity.scale, error * quantity.scale)
    return text + quantity.unit if quantity.unit in ("", "°") else f"{text} {quantity.unit}"


def has_error(quantity: Quantity, catalog: xr.Dataset) -> bool:
    """`ProbabilityError` is the chain's own scatter, and no error of a measurement."""
    return f"{quantity.column}Error" in catalog and quantity.column != "Probability"
