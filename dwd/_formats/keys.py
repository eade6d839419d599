"""Lists of sources in any table, and the checks that they all get."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.table import Column, Quantity, Table, Vocabulary, simple_name
from dwd._formats.units import conversion
from dwd._physics.bends import ALL_COLUMNS, OUTER_DELAY, OUTER_PERIOD, OUTER_PHASE, SECOND_DERIVATIVE, with_extras
from dwd._physics.parameters import (
    AMPLITUDE,
    COLUMNS,
    FDOT,
    FREQUENCY,
    INCLINATION,
    LATITUDE,
    LONGITUDE,
    PHASE,
    POLARIZATION,
)

STEADY_QUANTITIES = (
    Quantity("Frequency", "Hz", "f0 f freq", "fgw gwfrequency frequency0"),
    Quantity("FrequencyDerivative", "Hz/s", "fdot f1 dfdt", "dotf fdot0 f0dot freqdot frequencydot fderiv freqderiv"),
    Quantity("EclipticLatitude", "rad", "beta latitude lat", "betasky elat ecllat eclipticlat"),
    Quantity("EclipticLongitude", "rad", "lambda longitude lon", "lam lambd elon elong ecllon eclipticlon long"),
    Quantity("Amplitude", "1", "amp", "a ampl"),
    Quantity("Inclination", "rad", "iota inc incl", "i inclinationangle"),
    Quantity("Polarization", "rad", "psi polarisation", "pol polarizationangle polarisationangle"),
    Quantity("InitialPhase", "rad", "phi0 phase", "phase0 varphi0"),
)  # fmt: skip
EXTRA_QUANTITIES = (
    Quantity(
        "FrequencySecondDerivative", "Hz/s2", "fddot f2 fdotdot", "ddotf fddot0 f0ddot d2fdt2 freqddot frequencyddot"
    ),
    Quantity("OuterPeriod", "s", "pout pouter", "periodouter p3 thirdbodyperiod"),
    Quantity("OuterDelay", "s", "delayout delayouter", "roemerdelay romerdelay thirdbodydelay"),
    Quantity("OuterPhase", "rad", "phiout phiouter phaseouter", "phaseout phi3 thirdbodyphase"),
)
SOURCES = Vocabulary(*STEADY_QUANTITIES, *EXTRA_QUANTITIES)
IS_A_KEY = "it lists sources and holds no TDI data; give it as key=, not input="
#: Words in a title that would change the numbers' meaning, and the unit that a column would have to show for them.
_UNITS_IN_WORDS = (
    (r"(?:\bin|units?\s*[:=]|[\[(:=])\s*(?:deg(?:ree)?s?\b|°)", "rad"),
    (r"Hz\s*(?:/|per)\s*(?:y|d)|[muµμ]Hz\s*(?:/|per)\s*s", "Hz/s"),
)
#: The extra phase is that of a slow orbit: one of at least this period, s, and at most this share of light's speed.
_SHORTEST_PERIOD, _FASTEST_ORBIT = 86400.0, 0.01


class KeyPiece(NamedTuple):
    """Parameters (n, 8) or (n, 12). A convention or epoch of None is that of the data."""

    parameters: Floats
    convention: str | None = None
    epoch: Floats | float | None = None


def source_pieces(table: Table, titles: Sequence[str] = ()) -> Iterator[Floats]:
    """Checked pieces (n, 12) of a table. Without a header, its columns are the first eight, in the MLDC's order."""
    assumed = ""
    if table.columns is None:
        if table.width not in (7, 8):
            raise table.error(
                f"a source list without a header has the 8 columns {', '.join(COLUMNS)}, or 7 without "
                f"{COLUMNS[FDOT]}; this has {table.width}"
            )
        table.columns = [Column(name) for name in COLUMNS if table.width == 8 or name != COLUMNS[FDOT]]
        assumed = f"it has no header, so its columns are taken as {', '.join(name for name, _ in table.columns)}"
        table.notes.append(assumed)
    places = table.places(SOURCES)
    table.require(SOURCES, [name for name in COLUMNS if name != COLUMNS[FDOT]], places)
    if set(places) & set(ALL_COLUMNS[OUTER_PERIOD:]):
        table.require(SOURCES, ALL_COLUMNS[OUTER_PERIOD:], places)
    factors = table.factors(SOURCES, places)
    table.note_unused(places)
    if COLUMNS[FDOT] not in places and not assumed:
        _allow_no_fdot(table, places)
    _check_titles(
        table, titles, {SOURCES.firm[name.lower()].unit for name, by in zip(places, factors, strict=True) if by != 1}
    )
    seen, largest_angle = 0, 0.0
    for piece in table.read(list(places.values())):
        parameters = np.zeros((len(piece), len(ALL_COLUMNS)))
        parameters[:, list(map(ALL_COLUMNS.index, places))] = piece * factors
        _clear_absent_extras(parameters)
        if fault := first_fault(parameters, seen):
            raise table.error("; ".join(filter(None, [fault, assumed])))
        seen, largest_angle = seen + len(piece), np.abs(parameters[:, [POLARIZATION, PHASE]]).max(initial=largest_angle)
        yield parameters
    if largest_angle > 4 * np.pi:
        table.notes.append(f"a polarisation or phase of {largest_angle:.4g} is read as radians; for degrees, add [deg]")


def _clear_absent_extras(parameters: Floats) -> None:
    """Write zeros for an f̈ that is missing, and for a third body with no delay or with an endless period."""
    parameters[np.isnan(parameters[:, SECOND_DERIVATIVE]), SECOND_DERIVATIVE] = 0
    period, delay = parameters[:, OUTER_PERIOD], parameters[:, OUTER_DELAY]
    is_alone = (delay == 0) | (period == np.inf) | (np.isnan(delay) & ~(period > 0))
    parameters[is_alone, OUTER_PERIOD:] = 0


def _allow_no_fdot(table: Table, places: dict[str, int]) -> None:
    """Unless one of the other columns seems to be it."""
    for place, (name, unit) in enumerate(table.columns or ()):
        is_like = re.search(r"deriv|(?<!d)dot|^d?f?d[ft]?$|chirp(?!m)", simple_name(name)) and simple_name(name) != "d"
        if place not in places.values() and (is_like or (len(unit) > 2 and conversion(unit, "Hz/s"))):
            raise table.error(f"it has no column {COLUMNS[FDOT]} or fdot; if {name} is that, rename it, else remove it")
    table.notes.append(f"it has no column {COLUMNS[FDOT]}, which is taken as 0")


def _check_titles(table: Table, titles: Sequence[str], converted: set[str]) -> None:
    used = {(unit, quantity.unit) for name, unit in table.columns or () if (quantity := SOURCES.quantity(name))}
    for words, unit in _UNITS_IN_WORDS:
        # Columns that state their own units settle the matter.
        is_settled = unit in converted or any(given for given, wanted in used if wanted == unit)
        for line in () if is_settled else titles:
            unlabelled = line
            for name, given in table.columns or ():
                unlabelled = re.sub(rf"{re.escape(name)}\W*{re.escape(given)}", "", unlabelled) if given else unlabelled
            if "datatype:" not in line and (found := re.search(words, unlabelled, re.IGNORECASE)):
                raise table.error(
                    f"a line above its numbers says {found[0].strip()!r}, but not of which columns; "
                    "give each its unit, as in iota [deg] or fdot [Hz/yr]"
                )


def first_fault(parameters: Floats, rows_before: int) -> str | None:
    degrees = "must be in radians; if it is in degrees, add [deg] to its name"
    parameters = with_extras(parameters)
    size = np.abs(parameters)
    period = np.where(parameters[:, OUTER_DELAY] != 0, parameters[:, OUTER_PERIOD], np.inf)
    faults = [
        (column, ~np.isfinite(size[:, column]), "must be a finite number") for column in range(len(ALL_COLUMNS))
    ] + [
        (FREQUENCY, (parameters[:, FREQUENCY] <= 0) | (size[:, FREQUENCY] >= 0.1), "must be in Hz, between 0 and 0.1"),
        (FDOT, size[:, FDOT] > 1e-9, "must be in Hz/s"),
        (AMPLITUDE, (parameters[:, AMPLITUDE] < 0) | (size[:, AMPLITUDE] > 1e-12), "must be a strain, such as 1e-22"),
        (LATITUDE, size[:, LATITUDE] > 1.5709, f"lies within ±π/2, and {degrees}"),
        (INCLINATION, size[:, INCLINATION] > 6.2832, degrees),
        (LONGITUDE, size[:, LONGITUDE] > 4 * np.pi, degrees),
        (SECOND_DERIVATIVE, size[:, SECOND_DERIVATIVE] > 1e-16, "must be in Hz/s²"),
        (
            OUTER_PERIOD,
            period < _SHORTEST_PERIOD,
            "must be in seconds, and a day or more; for years, add [yr] to its name",
        ),
        (
            OUTER_DELAY,
            2 * np.pi * size[:, OUTER_DELAY] > _FASTEST_ORBIT * period,
            "must be in seconds, and far below OuterPeriod",
        ),
        (OUTER_PHASE, size[:, OUTER_PHASE] > 4 * np.pi, degrees),
    ]
    for column, is_bad, cause in faults:
        if is_bad.any():
            row = int(is_bad.argmax())
            return (
                f"source {rows_before + row + 1:,}: {ALL_COLUMNS[column]} is {parameters[row, column]:.6g}, but {cause}"
            )
    return None
