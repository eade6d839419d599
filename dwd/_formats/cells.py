"""Tables as astronomers keep them: short, and with words among the numbers, such as names, limits and 08 06 22.95."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.astropy_tables import HEAD, astropy_columns, astropy_format, astropy_table
from dwd._formats.encoding import decode
from dwd._formats.labels import BINARIES, NAMES
from dwd._formats.table import BRACKETED, Column, Table, simple_name
from dwd._formats.units import conversion, is_unit
from dwd._formats.written import PLAIN_NUMBER, SEXAGESIMAL, decimal_mark, degrees, is_blank, measurement, plain

if TYPE_CHECKING:
    import astropy.table

#: Such a table is read whole, so it may have at most so many bytes.
_LARGEST = 2**26
#: The header is among so many first lines.
_FIRST_LINES = 200
#: So many rows show how a table writes its numbers.
_FIRST_ROWS = 20
_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT = re.compile(r'[ "]*(#(\s|$|#)|%|//)')
#: The AAS journals and VizieR give each part of a position a column.
_PARTS = {"RA": ("RAh", "RAm", "RAs"), "Dec": ("DE-", "DEd", "DEm", "DEs")}
_BOTH_ANGLES = ("coordinates", "coords", "coord", "position", "radec", "radecj2000")
_ANGLES = {
    "RightAscension",
    "Declination",
    "GalacticLongitude",
    "GalacticLatitude",
    "EclipticLongitude",
    "EclipticLatitude",
}
#: How a value begins, and a unit does not, although it may be 1/d or 10^-11 s/s.
_VALUE = re.compile(r"(?!1/|10\^|10\*\*|1e[+-]?\d+ )[+-]?\.?\d")


class CellTable(Table):
    """A table that is held as text. `read` gives NaN for each cell that is no number.

    Attributes
    ----------
    cells : the text, by column and row.
    names : of the rows; empty where there is none.
    broken : by the index of a row that does not fit the header, what is wrong with it. Its cells are empty.
    """

    def __init__(self, path: Path, columns: list[Column], rows: list[list[str]]) -> None:
        super().__init__(path, columns, len(columns), self._pieces)
        self.columns: list[Column]
        simple = [simple_name(column.name) for column in columns]
        #: The place of the names, if there are any.
        self.named = next((simple.index(name) for name in NAMES if name in simple), None)
        if self.named is None and _quantity(columns[0]) is None and simple[0] not in (*_BOTH_ANGLES, "rah"):
            self.named = 0
        self.names = [
            " ".join(row[self.named].split()) if self.named is not None and self.named < len(row) else ""
            for row in rows
        ]
        self.broken = {
            index: f"it has {len(row)} cells, where the header has {self.width}"
            for index, row in enumerate(rows)
            if len(row) != self.width
        }
        whole = [[""] * self.width if index in self.broken else row for index, row in enumerate(rows)]
        self.cells = [[row[place] for row in whole] for place in range(self.width)]
        self._add_positions()
        known = {place: name for place, column in enumerate(self.columns) if (name := _quantity(column))}
        self.decimal = decimal_mark(cell for place in known for cell in self.cells[place])
        #: By place, each cell's value, and the error that is written beside it.
        self._values: dict[int, Floats] = {}
        self.errors: dict[int, Floats] = {}
        for place, name in known.items():
            if name in _ANGLES and any(SEXAGESIMAL.fullmatch(plain(cell)) for cell in self.cells[place]):
                self._read_angles(place, name == "RightAscension")

    def _add(self, column: Column, cells: list[str]) -> None:
        self.columns.append(column)
        self.cells.append(cells)
        self.width += 1

    def _add_positions(self) -> None:
        """Make the columns RA and Dec from one that holds both, or from those of their parts."""
        if "RightAscension" in map(_quantity, self.columns):
            return
        by_name = {column.name: cells for column, cells in zip(self.columns, self.cells, strict=True)}
        if all(part in by_name for parts in _PARTS.values() for part in parts):
            for name, parts in _PARTS.items():
                joined = (" ".join(row) for row in zip(*(by_name[part] for part in parts), strict=True))
                self._add(Column(name), [re.sub(r"^([+-]) ", r"\1", text.strip()) for text in joined])
        elif both := next((cells for name, cells in by_name.items() if simple_name(name) in _BOTH_ANGLES), None):
            halves = [_halves(plain(cell)) for cell in both]
            self._add(Column("RA"), [half[0] for half in halves])
            self._add(Column("Dec"), [half[1] for half in halves])

    def _read_angles(self, place: int, is_right_ascension: bool) -> None:
        label, unit = self.columns[place]
        self._values[place], read_as = degrees(self.cells[place], unit, is_right_ascension, self.decimal)
        self.columns[place] = Column(label, "deg")
        if is_right_ascension and not unit:
            self.notes.append(f"its column {label} is sexagesimal, and read in {read_as}")

    def values(self, place: int) -> Floats:
        """A column in its own unit."""
        if place not in self._values:
            read = [measurement(cell, self.decimal) for cell in self.cells[place]]
            unit = self.columns[place].unit
            factors = np.array([(conversion(own, unit) or np.nan) if own else 1 for _, _, own in read])
            self._values[place] = np.array([value for value, _, _ in read]) * factors
            self.errors[place] = np.array([error for _, error, _ in read]) * factors
        return self._values[place]

    def has_words(self) -> bool:
        """Whether it needs this reader: it has numbers that are more than digits, or more words than numbers."""
        first = [cells[0] for cells in self.cells if cells and cells[0]]
        numbers = sum(bool(PLAIN_NUMBER.fullmatch(plain(cell))) for cell in first)
        return 2 * numbers < len(first) or any(
            np.isfinite(value) and not PLAIN_NUMBER.fullmatch(plain(cell))
            for place, column in enumerate(self.columns)
            if _quantity(column)
            for cell, value in zip(self.cells[place], self.values(place), strict=True)
        )

    def is_understood(self) -> bool:
        """Whether its rows fit its header, and that is no title: dwd knows most of its labels."""
        return not self.broken and 2 * sum(bool(_quantity(column)) for column in self.columns) > self.width

    def _pieces(self, places: Sequence[int]) -> Iterator[Floats]:
        yield np.column_stack([self.values(place) for place in places])


def _quantity(column: Column) -> str | None:
    found = BINARIES.quantity(column.name)
    return found.name if found else None


def _halves(position: str) -> list[str]:
    """Right ascension and declination, which meet at a sign or else in the middle."""
    if found := re.fullmatch(r"(\d[^+-]*?)[\s,;]*([+-]\d.*)", position):
        return [found[1], found[2]]
    words = re.split(r",? +", position)
    half, odd = divmod(len(words), 2)
    return [position] * 2 if odd else [" ".join(words[:half]), " ".join(words[half:])]


def _from_astropy(path: Path, table: "astropy.table.Table") -> CellTable:
    columns = [["" if np.ma.is_masked(cell) else str(cell) for cell in column] for column in table.itercols()]
    return _with_cell_units(path, astropy_columns(table), [list(row) for row in zip(*columns, strict=True)])


def read_cells(path: Path) -> CellTable:
    """A table in text with a header, or in FITS, VOTable, ECSV, or the formats of the CDS and IPAC."""
    if path.stat().st_size > _LARGEST:
        raise InputError(f"{path}: a table with words among its numbers may have at most {_LARGEST >> 20} MB")
    raw = path.read_bytes()
    if form := astropy_format(raw[:HEAD]):
        return _from_astropy(path, astropy_table(path, form))
    text = decode(raw)
    if "\0" in text or text.lstrip().startswith("<"):
        raise InputError(f"{path}: it is no table in text, FITS or VOTable; save it as CSV")
    if table := text_cells(path, text):
        return table
    raise InputError(f"{path}: no line near its start names its columns, as Name, RA, Dec, Period (min) would")


def text_cells(path: Path, text: str, is_glance: bool = False) -> CellTable | None:
    """None if it has no header. A glance takes only the first rows."""
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    headers = [
        (_known(labels), index, labels, separator)
        for index, line in enumerate(lines[:_FIRST_LINES])
        if len(re.findall(r"\d", line)) < len(line) / 2  # rows of numbers need no closer look
        for labels, separator in _labels(line)
    ]
    known, index, labels, separator = max(headers, key=lambda header: header[:2], default=(0, 0, [], ""))
    if known < 2:
        return None
    body, width = lines[index + 1 :], len(labels)
    if _fitting(body[:_FIRST_ROWS], separator, labels) < 0.5:  # some headers have a dialect of their own
        separator = max([separator, *_SEPARATORS], key=lambda mark: _fitting(body[:_FIRST_ROWS], mark, labels))
    units, rows, commented = [""] * width, list[list[str]](), 0
    for row in itertools.islice(_rows(body, separator, labels), _FIRST_ROWS if is_glance else None):
        if not rows and (found := _units(row, width)):
            units = found
        elif _is_comment(row, labels):
            commented += len(row) >= width and sum(bool(re.search(r"\d", cell)) for cell in row) >= 3
        elif row != labels:
            rows.append(row)
    table = _with_cell_units(path, list(map(BINARIES.column, labels, units)), rows)
    if commented:
        table.notes.append(f"rows that are comments, and left out: {commented:,}")
    return table


def _is_comment(row: list[str], labels: list[str]) -> bool:
    """In a first column of names, #1 is a name."""
    is_named = len(row) == len(labels) and not BINARIES.quantity(BINARIES.column(labels[0]).name)
    return bool(_COMMENT.match(row[0] + " ")) or (row[0].startswith("#") and not is_named)


def _with_cell_units(path: Path, columns: list[Column], rows: list[list[str]]) -> CellTable:
    """A column without a unit takes the first that its cells give, as in 5.36 min."""
    for place, column in enumerate(columns):
        if not column.unit and (quantity := BINARIES.quantity(column.name)):
            written = (measurement(row[place].replace(",", "."), ".")[2] for row in rows if len(row) == len(columns))
            unit = next((unit for unit in written if unit and conversion(unit, quantity.unit)), "")
            columns[place] = Column(column.name, unit)
    return CellTable(path, columns, rows)


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Rows of cells, without the blank ones and the rules. A cell in quotes may hold line breaks."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    elif separator == "|":
        lines = [re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line) for line in lines]
    # A quote in a comment opens no cell.
    lines = [line.replace('"', "") if _COMMENT.match(line) else line for line in lines]
    for row in csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True):
        if any(re.search(r"[^\W_]|°", cell) for cell in row):
            yield [cell.strip() for cell in row]


def _labels(line: str) -> Iterator[tuple[list[str], str]]:
    """Ways to cut a line into labels, each with its separator."""
    text = re.sub(r"^\s*[#%]+ ?", "", line)
    for separator in _SEPARATORS[:-1]:
        if separator in text:
            yield from ((labels, separator) for labels in _split([text], separator))
    yield re.split(r"\s{2,}", text.strip()), " "
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|(?:[^\s(\[]|\s*\([^)]*\)|\s*\[[^\]]*\])+', text)]
    joined = list[str]()
    for word in words:
        # Two words may be one name, as Period error is. Short ones, such as d and l, are names of their own.
        if joined and BINARIES.quantity(BRACKETED.sub("", f"{joined[-1]} {word}")) and len(word) > 2:
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    yield joined, " "


def _known(labels: list[str]) -> int:
    """How many of the labels dwd understands."""
    names = {BINARIES.column(label).name for label in labels if re.match(r"\W*[^\W\d]", label) and len(label) < 80}
    special = {*NAMES, *_BOTH_ANGLES, "rah"}
    return sum(bool(BINARIES.quantity(name)) or simple_name(name) in special for name in names)


def _fitting(lines: list[str], separator: str, labels: list[str]) -> float:
    """The share of the rows that a separator cuts into as many cells as there are labels."""
    rows = [row for row in _rows(lines, separator, labels) if not _is_comment(row, labels)]
    return sum(len(row) == len(labels) for row in rows) / max(len(rows), 1)


def _padded(row: list[str], width: int) -> list[str]:
    """Between separators, a row may leave out its last cells, or have more empty ones."""
    return row if len(row) == 1 or any(row[width:]) else [*row, *[""] * width][:width]


def _rows(lines: list[str], separator: str, labels: list[str]) -> Iterator[list[str]]:
    """Rows with a cell for each label, as far as they can be made to have."""
    width = len(labels)
    if separator != " ":
        yield from (_padded(row, width) for row in _split(lines, separator))
        return
    pattern = _spaced_row(labels)
    for line in lines:
        for row in _split([line], " "):
            aligned = re.split(r"\s{2,}|\t", line.strip())
            if len(row) > width and len(aligned) == width:
                yield aligned
            elif len(row) > width and (found := pattern.fullmatch(" ".join(row))):
                yield list(found.groups())
            else:
                yield row


def _spaced_row(labels: list[str]) -> re.Pattern[str]:
    """For rows in which spaces part the cells, but also the words of a name and the parts of a position."""
    cells = []
    for column in map(BINARIES.column, labels):
        if simple_name(column.name) in NAMES:
            cells.append(r"(.+?)")
        elif _quantity(column) in ("RightAscension", "Declination"):
            cells.append(r"(\S?\d\d? \d\d \d\d(?:[.,]\d*)?|\S?\d+[.,:hd°]\S+)")
        else:
            cells.append(r"(\S+)")
    return re.compile(" ".join(cells))


def _units(row: list[str], width: int) -> list[str] | None:
    """The cells of a row of units, or None if it is none."""
    cells = [cell.strip("#[]() ") for cell in (row[1:] if len(row) > width else row)]
    filled = [cell for cell in cells if not is_blank(cell) and cell != "1"]
    if len(cells) != width or any(_VALUE.match(plain(cell)) for cell in filled):
        return None
    return cells if filled and 2 * sum(map(is_unit, filled)) >= len(filled) else None
