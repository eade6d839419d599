"""Plain tables of time and X, Y, Z or A, E, T. They say nothing of the instrument."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.arrays import ArrayTable
from dwd._formats.keys import IS_A_KEY, SOURCES
from dwd._formats.rows import from_array, from_rows
from dwd._formats.table import Column, Quantity, Table, Vocabulary, listing, simple_name
from dwd._formats.text import TextTable
from dwd._formats.units import conversion
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._prepare.recording import Recording

_XYZ_TO_MLDC = np.array([[2, -1, -1], [0, -np.sqrt(3), np.sqrt(3)], [1, 1, 1]]) / 3
#: For each value of `ingest.channels`, the matrix that gives X, Y, Z from A, E, T, and the definition in words.
_DEFINITIONS = {
    None: (
        XYZ_TO_AET.T,
        "A = (Z − X)/√2 and E = (X − 2Y + Z)/√6; if they are A = (2X − Y − Z)/3 and E = (Z − Y)/√3, "
        "set ingest.channels=MLDC, or sources are wrong",
    ),
    "MLDC": (np.linalg.inv(_XYZ_TO_MLDC), "A = (2X − Y − Z)/3 and E = (Z − Y)/√3, as ingest.channels says"),
}


def _channel(name: str, letter: str) -> Quantity:
    names = [f"{prefix}{letter}{suffix}" for suffix in ("", "1", "2", "15", "f") for prefix in ("", "tdi")]
    return Quantity(name, "1", " ".join(other for other in names[1:] if other != "t"))


SERIES = Vocabulary(
    Quantity("time", "s", "t times"), *(_channel(name, name.lower()) for name in "XYZAE"), _channel("channelT", "t")
)
#: A file is opened before it is known which of the two it holds.
SERIES_OR_SOURCES = Vocabulary(*SOURCES.quantities, *SERIES.quantities)


def _tell_t_from_time(columns: list[Column]) -> list[Column]:
    """Of two columns that could be the time, the channel is the one called T, or else the later."""
    found = [place for place, (name, _) in enumerate(columns) if simple_name(name) in ("t", "time", "times")]
    named_t = [place for place in found if simple_name(columns[place].name) == "t"]
    if len(found) != 2 or not named_t:
        return columns
    place = max(named_t, key=lambda place: (columns[place].name == "T", place))
    return [column._replace(name="channel T") if at == place else column for at, column in enumerate(columns)]


def _choose_columns(table: Table) -> dict[str, int]:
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


def _data_unit(table: Table, channels: list[Column]) -> tuple[str | None, Floats]:
    """The unit that the channels state, if any, and the factors that bring each to it."""
    stated, factors = set(), []
    for name, unit in channels:
        plain, hertz = conversion(unit, "1"), conversion(unit, "1") is None and conversion(unit, "Hz")
        if not (plain or hertz):
            raise table.error(f"its column {name} is in {unit!r}; TDI must be fractional frequency, Hz or strain")
        # A bare number may be either of the two that have no dimension.
        stated |= {kind for kind in ("strain", "fractional") if kind in unit.lower()} | ({"Hz"} if hertz else set())
        factors.append(plain or hertz)
    if len(stated) > 1:
        raise table.error(f"its channels are in different units: {listing([unit for _, unit in channels])}")
    return next(iter(stated), None), np.array(factors)


def read_series(table: TextTable | ArrayTable, format_name: str, channels: str | None = None) -> Recording:
    """`channels` is the setting that defines A and E. If it is given, unnamed columns are t, A, E, T."""
    is_named = table.columns is not None
    chosen = _choose_columns(table)
    places = list(chosen.values())
    seconds = table.factors(SERIES, {"time": chosen["time"]})[0]
    unit, factors = _data_unit(table, [(table.columns or [])[place] for place in places[1:]])
    table.note_unused(chosen)
    is_of_a_and_e = "A" in chosen or (channels is not None and not is_named)
    to_xyz, definition = _DEFINITIONS[channels]
    if is_of_a_and_e:
        table.notes.append(f"its channels are taken as {definition}")
    if len(chosen) == 3:
        table.notes.append("its missing T is taken as zero")

    def as_txyz(rows: Floats) -> Floats:
        values = rows[1:] * factors[:, None]
        return np.vstack([seconds * rows[0], to_xyz[:, : len(values)] @ values if is_of_a_and_e else values])

    def pieces() -> Iterator[Floats]:
        return (as_txyz(piece.T) for piece in table.read(places))

    name, instrument = str(table.path), Instrument(noise="SciRD")
    if isinstance(table, ArrayTable):
        recording = from_array(
            name, format_name, instrument, table.rows, lambda *rows: as_txyz(table.between(places, *rows))
        )
    else:
        last = seconds * table.last_rows(places)[-1:, 0].max(initial=-np.inf)
        recording = from_rows(name, format_name, instrument, next(pieces(), np.empty((4, 0)))[0], last, pieces)
    unstated = {"initial_position", *["unit"] * (unit is None)}
    if is_of_a_and_e:
        unstated.add("definition")  # no table states it, so the check may doubt even a given one
    elif not is_named:
        unstated.add("channels")
    return replace(
        recording, convention="LDC", unit=unit or "fractional", notes=table.notes,
        channels="AET"[: len(chosen) - 1] if is_of_a_and_e else "XYZ",
        unstated=frozenset(unstated), unknown=frozenset({"arm_length", "generation"}),
    )  # fmt: skip
