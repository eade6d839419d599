"""Plain tables of time and X, Y, Z or A, E, T. They say nothing of the instrument."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.arrays import ArrayTable
from dwd._formats.dates import calendar
from dwd._formats.keys import IS_A_KEY, SOURCES
from dwd._formats.rows import from_rows
from dwd._formats.table import NEEDS_SERIES, Column, Quantity, Table, Vocabulary, listing, simple_name
from dwd._formats.text import TextTable
from dwd._formats.units import conversion
from dwd._physics.form import XYZ_TO_MLDC
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._prepare.recording import Recording

#: For each value of `ingest.channels`, the matrix that gives X, Y, Z from A, E, T, and the definition in words.
_DEFINITIONS = {
    None: (
        XYZ_TO_AET.T,
        "A = (Z − X)/√2 and E = (X − 2Y + Z)/√6; if they are A = (2X − Y − Z)/3 and E = (Z − Y)/√3, "
        "set ingest.channels=MLDC, or sources are wrong",
    ),
    "MLDC": (np.linalg.inv(XYZ_TO_MLDC), "A = (2X − Y − Z)/3 and E = (Z − Y)/√3, as ingest.channels says"),
}
#: Names that count as the time where no column is called t or time.
_OTHER_TIMES = "date dates datetime timestamp utc tcb gps gpstime timeutc mjd jd timemjd timejd tmjd tjd"
#: The names of a spectrum's columns, such as Re(A), E_im or psd_X.
_PART = "(?:re|im|real|imag|abs|psd|asd|s)"
_OF_SPECTRUM = re.compile(rf"{_PART}|{_PART}?(?:tdi)?[xyzaet]{{1,2}}[12]?f?{_PART}?")
#: Frequencies of a spectrum rise in finer steps than this, Hz, and its values are smaller than that, unlike angles.
_COARSEST_BIN, _LARGEST_VALUE = 1e-3, 1e-3


def _channel(name: str, letter: str) -> Quantity:
    names = [f"{prefix}{letter}{suffix}" for suffix in ("", "1", "2", "15", "f") for prefix in ("", "tdi")]
    return Quantity(name, "1", " ".join(other for other in names[1:] if other != "t"))


SERIES = Vocabulary(
    Quantity("time", "s", "t times", _OTHER_TIMES),
    *(_channel(name, name.lower()) for name in "XYZAE"),
    _channel("channelT", "t"),
)
#: A file is opened before it is known which of the two it holds.
SERIES_OR_SOURCES = Vocabulary(*SOURCES.quantities, *SERIES.quantities)


def _tell_t_from_time(columns: list[Column]) -> list[Column]:
    """Of two columns that could be the time, the channel is the one called T, or else the later."""
    found = [place for place, (name, _) in enumerate(columns) if simple_name(name) in ("t", "time", "times")]
    named_t = [place for place in found if simple_name(columns[place].name) == "t"]
    names = {simple_name(name) for name, _ in columns}
    is_lone_t = len(found) == 1 and columns[found[0]].name == "T" and "a" in names and names & set(_OTHER_TIMES.split())
    if not (is_lone_t or (len(found) == 2 and named_t)):
        return columns
    place = max(named_t, key=lambda place: (columns[place].name == "T", place))
    return [column._replace(name="channel T") if at == place else column for at, column in enumerate(columns)]


def _is_spectrum(table: Table) -> bool:
    """By its names, or else by its first rows. Four unnamed columns may also be a series with times in days."""
    if table.columns is not None:
        names = [simple_name(name) for name, _ in table.columns]
        others = [name for name in names if name not in ("f", "freq", "freqs", "frequency", "frequencies")]
        return 0 < len(others) < len(names) and all(map(_OF_SPECTRUM.fullmatch, filter(None, others)))
    rows = next(table.read(range(table.width)), np.empty((0, table.width)))
    steps = np.diff(rows[:, 0])
    if table.width == 4 or not (len(steps) and steps.min() > 0 and np.median(steps) < _COARSEST_BIN):
        return False
    return rows[0, 0] == 0 or not (np.abs(rows[:, 1:]) > _LARGEST_VALUE).any()


def _choose_columns(table: Table) -> dict[str, int]:
    if _is_spectrum(table):
        raise table.error(f"it holds a spectrum; {NEEDS_SERIES}")
    if table.columns and not table.columns[0].name and 0 in table.dated:  # as pandas writes an index of dates
        table.columns[0] = Column("date")
    names = [name for name, _ in table.columns or ()]
    as_sources, as_series = (sum(bool(each.quantity(name)) for name in names) for each in (SOURCES, SERIES))
    if as_sources >= 4 or as_sources > max(as_series, 1) or (not names and table.width in (7, 8)):
        raise table.error(IS_A_KEY)
    if table.columns is None:
        if table.width != 4:
            raise table.error(f"it has {table.width} unnamed columns, not t, X, Y, Z; for t, A, E, name them")
        table.columns = list(map(Column, "tXYZ"))
    table.columns = _tell_t_from_time(table.columns)
    places = table.places(SERIES)
    for wanted in (("time", "X", "Y", "Z"), ("time", "A", "E", "channelT"), ("time", "A", "E")):
        if set(wanted) <= set(places):
            return {name: places[name] for name in wanted}
    raise table.error(f"it needs the columns t, X, Y and Z, or t, A, E and perhaps T, and has {listing(names)}")


def _data_unit(table: Table, places: list[int]) -> tuple[str | None, Floats]:
    """The unit that the channels state, if any, and the factors that bring each to it."""
    columns = table.columns or []
    is_odd_one = sum(bool(columns[place].unit) for place in places) == 1
    channels = [Column(columns[place].name, table.unit(place, is_odd_one)) for place in places]
    stated, factors = set(), []
    for name, unit in channels:
        if re.fullmatch("M[Hh][Zz]", unit):
            raise table.error(f"its column {name} is in {unit!r}, which may mean mega or milli; give it in Hz")
        plain, hertz = conversion(unit, "1"), conversion(unit, "1") is None and conversion(unit, "Hz")
        if not (plain or hertz):
            raise table.error(f"its column {name} is in {unit!r}; TDI must be fractional frequency, Hz or strain")
        # A bare number may be either of the two that have no dimension.
        stated |= {kind for kind in ("strain", "fractional") if kind in unit.lower()} | ({"Hz"} if hertz else set())
        factors.append(plain or hertz)
    if len(stated) > 1 or (is_odd_one and set(factors) != {1}):
        units = listing([unit or "none" for _, unit in channels])
        raise table.error(f"its channels are in different units: {units}")
    return next(iter(stated), None), np.array(factors)


def _clock(table: Table, place: int) -> tuple[float, float | None]:
    """The time column's unit, s. If it holds dates, also that of its zero, in seconds since 1970."""
    if place in table.dated:
        return 1.0, 0.0
    return calendar((table.columns or [])[place]) or (table.factors(SERIES, {"time": place})[0], None)


def read_series(table: TextTable | ArrayTable, format_name: str, channels: str | None = None) -> Recording:
    """`channels` is the setting that defines A and E. If it is given, unnamed columns are t, A, E, T."""
    is_named = table.columns is not None
    chosen = _choose_columns(table)
    places = list(chosen.values())
    seconds, date_of_zero = _clock(table, places[0])
    unit, factors = _data_unit(table, places[1:])
    table.note_unused(chosen)
    is_of_a_and_e = "A" in chosen or (channels is not None and not is_named)
    to_xyz, definition = _DEFINITIONS[channels]
    if is_of_a_and_e:
        table.notes.append(f"its channels are taken as {definition}")
    if len(chosen) == 3:
        table.notes.append("its missing T is taken as zero")

    first_times = next(table.read(places), np.empty((0, len(places))))[:, 0]
    last_time = table.last_rows(places[:1])[-1:].max(initial=-np.inf)
    # Dates count from the first row.
    zero = 0.0 if date_of_zero is None else first_times[np.isfinite(first_times)][:1].sum()

    def as_txyz(rows: Floats) -> Floats:
        times, values = seconds * (rows[0] - zero), rows[1:] * factors[:, None]
        return np.vstack([times, to_xyz[:, : len(values)] @ values if is_of_a_and_e else values])

    def pieces() -> Iterator[Floats]:
        return map(as_txyz, map(np.transpose, table.read(places)))

    times = seconds * (first_times - zero), seconds * (last_time - zero)
    recording = from_rows(str(table.path), format_name, Instrument(noise="SciRD"), *times, pieces)
    unstated = {"initial_position", *["unit"] * (unit is None)}
    if is_of_a_and_e:
        unstated.add("definition")  # no table states it, so the check may doubt even a given one
    elif not is_named:
        unstated.add("channels")
    return replace(
        recording, convention="LDC", unit=unit or "fractional", notes=table.notes,
        origin=None if date_of_zero is None else date_of_zero + seconds * zero,
        has_time_unit=date_of_zero is not None or bool((table.columns or [])[places[0]].unit),
        channels="AET"[: len(chosen) - 1] if is_of_a_and_e else "XYZ",
        definition=(channels or "dwd") if is_of_a_and_e else "dwd",
        unstated=frozenset(unstated), unknown=frozenset({"arm_length", "generation"}),
    )  # fmt: skip
