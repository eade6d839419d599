"""Which of the columns in a binary file make up its table, and which gives the times of a series."""

import posixpath
from pathlib import Path

import numpy as np

from dwd._base.errors import InputError
from dwd._formats.stored import Stored
from dwd._formats.table import Vocabulary, listing


def _home(column: Stored) -> str:
    """Records and unnamed matrices are tables of their own. Other arrays make one with those beside them."""
    place = str(column.array).strip("/")
    return place if column.member or not column.label else posixpath.dirname(place)


def _quantities(columns: list[Stored], vocabulary: Vocabulary) -> set[str]:
    known = (vocabulary.quantity(vocabulary.column(own.label).name) for own in columns)
    return {quantity.name for quantity in known if quantity}


def find_table(
    path: Path, stored: list[Stored], vocabulary: Vocabulary, is_series: bool
) -> tuple[list[Stored], list[str]]:
    """The columns, and notes. The table at the top of the file counts, or else the only one that there is."""
    if is_series:  # single values are its parameters
        stored = [column for column in stored if column.rows > 1] or stored
    tables: dict[str, list[Stored]] = {}
    for column in stored:
        tables.setdefault(_home(column), []).append(column)
    named = [home for home, columns in tables.items() if len(_quantities(columns, vocabulary)) >= 2]
    if is_series:  # a key may lie beside it
        named = [home for home in named if _has_channels(tables[home], vocabulary)] or named
    unnamed = [home for home, columns in tables.items() if not columns[0].label]
    homes = named or unnamed or [home for home, columns in tables.items() if len(columns) >= 3]
    if not homes:
        held = listing(list(dict.fromkeys(str(column.array).strip("/") for column in stored)), 8) or "nothing"
        raise InputError(f"{path}: this file is in no layout that dwd reads; it holds {held}")
    home, *others = sorted(homes, key=lambda home: _depth(home, tables[home]))
    if others and _depth(others[0], tables[others[0]]) == _depth(home, tables[home]):
        raise InputError(f"{path}: it holds several tables: {listing(homes, 8)}; save the one that is meant by itself")
    notes = [f"its table {home or '/'} is read, and not {listing(others, 8)}"] if others else []
    columns = tables[home]
    if is_series and named and not _has_time(columns, vocabulary):
        above = tables.get(posixpath.dirname(home), []) if home else []
        times = [own for own in above if own.label != "T" and _has_time([own], vocabulary)]
        columns = (times or _sampled_times(path, columns, vocabulary, notes)) + columns
    return columns, notes


def _depth(home: str, columns: list[Stored]) -> int:
    """0 for the arrays at the top, 1 for records there, and 2 for all that lies in groups."""
    if not home:
        return 0
    return 1 if "/" not in home and columns[0].member else 2


def _has_channels(columns: list[Stored], vocabulary: Vocabulary) -> bool:
    return any(set(channels) <= _quantities(columns, vocabulary) for channels in ("XYZ", "AE"))


def _has_time(columns: list[Stored], vocabulary: Vocabulary) -> bool:
    """Beside A and E, a capital T is the third channel."""
    if {"A", "E"} <= _quantities(columns, vocabulary):
        columns = [own for own in columns if own.label != "T"]
    return "time" in _quantities(columns, vocabulary)


def _sampled_times(path: Path, columns: list[Stored], vocabulary: Vocabulary, notes: list[str]) -> list[Stored]:
    """A column of times, if the file states a cadence."""
    channels = [own for own in columns if _quantities([own], vocabulary)]
    sampling = {"t0": 0.0} | dict(channels[0].sampling)
    if "dt" not in sampling:
        return []
    if not np.isfinite(list(sampling.values())).all():
        raise InputError(f"{path}: it has no time column, and its t0 and dt are not both numbers of seconds")
    if any(own.sampling != channels[0].sampling for own in channels):
        raise InputError(f"{path}: its channels differ in their t0 or dt")
    if "t0" not in channels[0].sampling:
        notes.append("it states dt but no t0, so it is taken to begin at t = 0")
    return [Stored("time", None, channels[0].rows, np.dtype(float), sampling=sampling)]
