"""Lists of sources in any table, and the checks that they all get."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.fields import Fields, Getter
from dwd._formats.labels import EXTRA_QUANTITIES, STEADY_QUANTITIES
from dwd._formats.periods import NEEDS_FREQUENCY, chirp_getter, tones
from dwd._formats.populations import check_rows, is_population, population
from dwd._formats.positions import NEEDS_POSITION, inclination, sky
from dwd._formats.table import Column, Table, Vocabulary, simple_name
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

SOURCES = Vocabulary(*STEADY_QUANTITIES, *EXTRA_QUANTITIES)
#: A list that is to be injected may lack these, and they are then drawn.
ANGLES = [INCLINATION, POLARIZATION, PHASE]
#: The order in which GLASS writes a source's parameters, without a header.
_GLASS_COLUMNS = (
    "Frequency", "FrequencyDerivative", "Amplitude", "EclipticLongitude", "costheta", "cosinc", "Polarization",
    "InitialPhase",
)  # fmt: skip
_LARGEST_STRAIN = 1e-12
IS_A_KEY = "it lists sources and holds no TDI data; give it as key=, not input="
#: Words in a title that would change the numbers' meaning, and the unit that a column would have to show for them.
_UNITS_IN_WORDS = (
    (r"(?:\bin|units?\s*[:=]|[\[(:=])\s*(?:deg(?:ree)?s?\b|°)", "rad"),
    (r"Hz\s*(?:/|per)\s*(?:y|d)|[muµμ]Hz\s*(?:/|per)\s*s", "Hz/s"),
)
#: The extra phase is that of a slow orbit: one of at least this period, s, and at most this share of light's speed.
_SHORTEST_PERIOD, _FASTEST_ORBIT = 86400.0, 0.01


class KeyPiece(NamedTuple):
    """Parameters (n, 8) or (n, 12), with NaN for any of the `ANGLES` that the list does not give.

    A convention or epoch of None is that of the data. If the position and ψ are in other axes than the ecliptic's,
    `to_ecliptic` turns vectors from those.
    """

    parameters: Floats
    convention: str | None = None
    epoch: Floats | float | None = None
    to_ecliptic: Floats | None = None


class Stated(NamedTuple):
    """What a catalogue's file says of all its rows, and of the data that they were found in. Times are in s."""

    convention: str | None = None
    epoch: float | None = None
    start: float = 0.0
    duration: float | None = None


def source_pieces(table: Table) -> Iterator[Floats]:
    """Checked pieces (n, 12) of a table in a challenge's layout, whose positions are ecliptic."""
    table.require(SOURCES, [name for name in COLUMNS if name != COLUMNS[FDOT]], table.places(SOURCES))
    return (piece.parameters for piece in table_pieces(table))


def table_pieces(table: Table, titles: Sequence[str] = ()) -> Iterator[KeyPiece]:
    """Checked pieces (n, 12) of a list of signals, or of a population. `titles` are the lines above its numbers."""
    assumed = _name_columns(table) if table.columns is None else ""
    fields = Fields(table)
    is_derived = is_population(fields)
    getters, to_ecliptic = population(fields) if is_derived else _signals(fields)
    needed = list(fields.used)
    getters |= _optional_columns(fields, is_in_radians=not is_derived)
    if FDOT not in getters and not assumed:
        _allow_no_fdot(fields)
    table.note_unused({str(place): place for place in fields.used})
    _check_titles(fields, titles)
    # A population may know the angles of only some of its binaries.
    open_angles = [angle for angle in ANGLES if is_derived or angle not in getters]
    seen, largest_angle = 0, 0.0
    for rows in fields.pieces():
        if is_derived:
            check_rows(fields, {place: rows[place] for place in needed}, seen)
        parameters = np.zeros((len(rows[needed[0]]), len(ALL_COLUMNS)))
        parameters[:, ANGLES] = np.nan
        with np.errstate(all="ignore"):  # what is no number is named below
            for column, getter in getters.items():
                parameters[:, column] = getter(rows)
        _clear_absent_extras(parameters)
        if fault := first_fault(parameters, seen, open_angles):
            raise table.error("; ".join(filter(None, [fault, assumed])))
        seen += len(parameters)
        largest_angle = np.nanmax(np.abs(parameters[:, [POLARIZATION, PHASE]]), initial=largest_angle)
        yield KeyPiece(parameters, to_ecliptic=to_ecliptic)
    if largest_angle > 4 * np.pi:
        table.notes.append(f"a polarisation or phase of {largest_angle:.4g} is read as radians; for degrees, add [deg]")


def _name_columns(table: Table) -> str:
    """Of a table without a header: in the MLDC's order, or GLASS's if the third holds strains. Returns the note."""
    if table.width not in (7, 8):
        raise table.error(
            f"a source list without a header has the 8 columns {', '.join(COLUMNS)}, or 7 without "
            f"{COLUMNS[FDOT]}; this has {table.width}, so write a line with their names above them"
        )
    names = [name for name in COLUMNS if table.width == 8 or name != COLUMNS[FDOT]]
    third, fifth = np.abs(next(table.read([2, 4]), np.empty((0, 2)))).T
    if table.width == 8 and np.all(third < _LARGEST_STRAIN) and np.any(fifth > _LARGEST_STRAIN):
        names = list(_GLASS_COLUMNS)
    table.columns = list(map(Column, names))
    table.notes.append(note := f"it has no header, so its columns are taken as {', '.join(names)}")
    return note


def _signals(fields: Fields) -> tuple[dict[int, Getter], Floats | None]:
    """Of a list that has amplitudes: by parameter, how to get it, and what turns its axes into the ecliptic's."""
    position = sky(fields, is_in_radians=True)
    found = tones(fields, is_of_signals=True)
    needs = [NEEDS_FREQUENCY] * (not found) + [NEEDS_POSITION] * (position is None)
    needs += ["Amplitude or amp, or masses and a distance"] * ("Amplitude" not in fields)
    if needs or position is None:
        raise fields.lacks(needs)
    getters = {FREQUENCY: found[0].frequency, LATITUDE: position.latitude, LONGITUDE: position.longitude}
    getters[AMPLITUDE] = fields.getter("Amplitude")
    if fdot := chirp_getter(fields, found[0]):
        getters[FDOT] = fdot
    return getters, position.to_ecliptic


def _optional_columns(fields: Fields, is_in_radians: bool) -> dict[int, Getter]:
    third_body = ALL_COLUMNS[OUTER_PERIOD:]
    if 0 < len(missing := [name for name in third_body if name not in fields]) < len(third_body):
        raise fields.lacks(missing)
    getters = {
        column: fields.getter(ALL_COLUMNS[column])
        for column in range(POLARIZATION, len(ALL_COLUMNS))
        if ALL_COLUMNS[column] in fields
    }
    if tilt := inclination(fields, is_in_radians):
        getters[INCLINATION] = tilt
    return getters


def _clear_absent_extras(parameters: Floats) -> None:
    """Write zeros for an f̈ that is missing, and for a third body with no delay or with an endless period."""
    parameters[np.isnan(parameters[:, SECOND_DERIVATIVE]), SECOND_DERIVATIVE] = 0
    period, delay = parameters[:, OUTER_PERIOD], parameters[:, OUTER_DELAY]
    is_alone = (delay == 0) | (period == np.inf) | (np.isnan(delay) & ~(period > 0))
    parameters[is_alone, OUTER_PERIOD:] = 0


def _allow_no_fdot(fields: Fields) -> None:
    """Unless one of the other columns seems to be it."""
    for place, (name, unit) in enumerate(fields.columns):
        is_like = re.search(r"deriv|(?<!d)dot|^d?f?d[ft]?$|chirp(?!m)", simple_name(name)) and simple_name(name) != "d"
        if place not in fields.used and (is_like or (len(unit) > 2 and conversion(unit, "Hz/s"))):
            raise fields.table.error(
                f"it has no column {COLUMNS[FDOT]} or fdot; if {name} is that, rename it, else remove it"
            )
    fields.table.notes.append(f"it has no column {COLUMNS[FDOT]}, which is taken as 0")


def _check_titles(fields: Fields, titles: Sequence[str]) -> None:
    for words, unit in _UNITS_IN_WORDS:
        # Columns that state their own units settle the matter.
        is_settled = any(fields.has_unit(place) and fields.quantity(place).unit == unit for place in fields.used)
        for line in () if is_settled else titles:
            unlabelled = line
            for name, given in fields.columns:
                unlabelled = re.sub(rf"{re.escape(name)}\W*{re.escape(given)}", "", unlabelled) if given else unlabelled
            if "datatype:" not in line and (found := re.search(words, unlabelled, re.IGNORECASE)):
                raise fields.table.error(
                    f"a line above its numbers says {found[0].strip()!r}, but not of which columns; "
                    "give each its unit, as in iota [deg] or fdot [Hz/yr]"
                )


def first_fault(parameters: Floats, rows_before: int, may_lack: Sequence[int] = ()) -> str | None:
    """What is wrong with the parameters, if anything. The columns that they `may_lack` may hold NaN."""
    degrees = "must be in radians; if it is in degrees, add [deg] to its name"
    parameters = with_extras(parameters)
    size, amplitude = np.abs(parameters), parameters[:, AMPLITUDE]
    period = np.where(parameters[:, OUTER_DELAY] != 0, parameters[:, OUTER_PERIOD], np.inf)
    faults = [
        (column, np.isinf(own) if column in may_lack else ~np.isfinite(own), "must be a finite number")
        for column, own in enumerate(size.T)
    ] + [
        (FREQUENCY, (parameters[:, FREQUENCY] <= 0) | (size[:, FREQUENCY] >= 0.1), "must be in Hz, between 0 and 0.1"),
        (FDOT, size[:, FDOT] > 1e-9, "must be in Hz/s"),
        (AMPLITUDE, (amplitude < 0) | (amplitude > _LARGEST_STRAIN), "must be a strain, such as 1e-22"),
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
