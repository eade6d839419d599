"""Tables of numbers in text, however an editor or a spreadsheet has saved them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.encoding import decode, detect_encoding
from dwd._formats.header import Header, split_cells
from dwd._formats.table import Table, Vocabulary

_SNIFFED_BYTES, _CHUNK_LINES = 2**17, 2**17
_SEPARATORS = (";", "\t", "|", None, ",")
_COMMENT = re.compile(r'[ \t"]*(%|//|!|#(?!N/A|[A-Z/0]+[!?]))')  # a spreadsheet's #VALUE! is no comment
_HASH_NAME = re.compile(r'[ \t"]*#[^\s#]')
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d{3}$)")  # Fortran drops the letter from 1.0-100


def _number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    text = cell.strip().lstrip("'").lower().replace("\u2212", "-")
    if text in _MISSING:
        return np.nan
    if text in ("true", "false"):
        return float(text == "true")
    if "_" in text or (decimal == "," and _GROUPED.fullmatch(text.replace(".", ",")) and "." in text):
        return None
    try:
        return float(_BARE_EXPONENT.sub("e", text.replace(decimal, ".").replace("d", "e")))
    except ValueError:
        return None


def _count_numbers(cells: list[str]) -> int:
    return sum(cell[-1:] not in ("", ",") and _number(cell.replace(",", "."), ".") is not None for cell in cells)


def _is_row(cells: list[str], least: int) -> bool:
    """A row of units may be mostly ones, but then its other cells are text."""
    numbers, filled = _count_numbers(cells), sum(map(bool, cells))
    are_units = numbers == cells.count("1") < filled
    return numbers >= least and (2 * numbers > filled or numbers >= 7) and not are_units


class TextTable(Table):
    """A table whose dialect and header are read from its first lines. `read` then streams the numbers."""

    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        super().__init__(path, None, 0, self._pieces)
        with open(path, "rb") as file:
            head = file.read(_SNIFFED_BYTES)
        self._encoding = detect_encoding(head)
        text = decode(head, self._encoding)
        if "\0" in text:
            raise self.error("it is in no format that dwd reads")
        lines = re.split(r"\r\n|\r|\n", text)[: -1 if len(head) == _SNIFFED_BYTES else None]
        self._commented_rows = 0
        # In a first column of names, #1 is a name. Anywhere else it begins a comment.
        for self._has_names in (True, False):
            if self._find_rows(lines, vocabulary) or not self._has_names:
                self._read_header(lines, vocabulary)
                if not self._has_names or (self.columns and not vocabulary.quantity(self.columns[0].name)):
                    break

    def _content(self, line: str) -> str:
        """A line without its comment. Empty for a blank row, even one of bare separators."""
        text = line.strip("\r\n\x1a\ufeff")
        if not text.strip(' \t,;|"\xa0'):
            return ""
        if _COMMENT.match(text):
            is_named = self._has_names and _HASH_NAME.match(text)
            return text if is_named and any(_is_row(split_cells(text, mark), 7) for mark in _SEPARATORS) else ""
        for mark in re.finditer(r"[ \t]#", text):  # within a name, a row would be left without its numbers
            if any(_count_numbers(split_cells(text[: mark.start()], each)) >= 3 for each in _SEPARATORS):
                return text[: mark.start()]
        return text

    def _find_rows(self, lines: list[str], vocabulary: Vocabulary) -> bool:
        """Sets the separator, the width, and the index of the first row of numbers. False if there is none."""
        rows = [(index, line) for index, line in enumerate(map(self._content, lines[:1000])) if line]
        for least, (position, (first, line)) in itertools.product((4, 3), enumerate(rows)):
            for separator in _SEPARATORS:
                if not _is_row(cells := split_cells(line, separator), least):
                    continue
                # Rows above that are partly numbers are damaged or incomplete data, and not titles.
                for index, earlier in reversed(rows[:position]):
                    above = split_cells(earlier, separator)
                    numbers = _count_numbers(above)
                    if len(above) != len(cells) or 2 * numbers < sum(map(bool, above)) or numbers == above.count("1"):
                        break
                    first = index
                self._separator, self._skipped = separator, first
                self.width = len(split_cells(self._content(lines[first]), separator))
                return True
        for (index, line), separator in itertools.product(rows[-1:], _SEPARATORS):
            cells = split_cells(line, separator)
            if sum(bool(vocabulary.quantity(vocabulary.column(cell).name)) for cell in cells) >= 7:  # an empty list
                self._separator, self._skipped, self.width = separator, index + 1, len(cells)
                return True
        if self._has_names:
            return False
        raise self.error("it is in no format that dwd reads: there is no row of three or more numbers near its start")

    def _read_header(self, lines: list[str], vocabulary: Vocabulary) -> None:
        self._decimal = self._decimal_mark(lines[self._skipped : self._skipped + 500])
        above = lines[: self._skipped]
        #: What stands above the numbers, but for rows that were made comments.
        self.titles = [line for line in above if not self._is_commented_row(line)]
        self._commented_rows = len(above) - len(self.titles)
        self.columns = Header(self.titles, self.width, self._separator, vocabulary, self.error).columns()

    def _is_commented_row(self, line: str) -> bool:
        cells = split_cells(line.strip().lstrip("#%!/ "), self._separator)
        return len(cells) == self.width and _is_row(cells, 3)

    def _decimal_mark(self, lines: list[str]) -> str:
        cells = [cell for line in lines for cell in split_cells(self._content(line), self._separator)]
        with_comma = [cell for cell in cells if "," in cell and _number(cell.replace(",", ""), ".") is not None]
        if not with_comma:
            return "."
        if all(_GROUPED.fullmatch(cell) for cell in with_comma) or any("." in cell for cell in with_comma):
            raise self.error(
                f"the comma in {with_comma[0]!r} may group thousands or mark decimals; save without grouping"
            )
        return ","

    def _pieces(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Missing values are NaN."""
        commented, named = self._commented_rows, 0
        with open(self.path, encoding=self._encoding, errors="replace") as file:
            line_number = self._skipped + 1
            rest = itertools.islice(file, self._skipped, None)
            while lines := list(itertools.islice(rest, _CHUNK_LINES)):
                marked = [line for line in lines if line[:1] in "#%!/"]
                named += sum(bool(self._content(line)) for line in marked)
                commented += sum(self._is_commented_row(line) and not self._content(line) for line in marked)
                yield self._parse(lines, columns, line_number)
                line_number += len(lines)
        if commented:
            self.notes.append(f"rows that are comments, and left out: {commented:,}")
        if named:
            self.notes.append(
                f"rows whose name begins with #, and are read: {named:,}; a space after it makes a comment"
            )

    def last_rows(self, columns: Sequence[int]) -> Floats:
        """The rows at the end of the file, without reading what comes before."""
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            file.seek(start := (size - _SNIFFED_BYTES) // 4 * 4 if size > 2 * _SNIFFED_BYTES else 0)
            lines = re.split(r"\r\n|\r|\n", decode(file.read(), self._encoding))
        return (
            self._parse(lines[1:], columns, None)
            if start
            else self._parse(lines[self._skipped :], columns, self._skipped + 1)
        )

    def _parse(self, lines: list[str], columns: Sequence[int], first_line: int | None) -> Floats:
        kept = [line for line in lines if line.strip()]
        if self._decimal == ",":
            kept = ["?" if "." in line else line.replace(",", ".") for line in kept]
        try:  # numpy's parser is exact and ten times faster, but takes clean lines only
            values = np.loadtxt(kept or ["?"], delimiter=self._separator, comments=None, ndmin=2)
            if values.shape[1] == self.width:
                return values[:, columns]
        except ValueError:
            pass
        rows = []
        for index, line in enumerate(map(self._content, lines)):
            if not line:
                continue
            where = f"line {first_line + index:,}" if first_line else "a line near the end"
            cells = split_cells(line, self._separator)
            if (
                len(cells) <= max(columns)
                or any(cells[self.width :])
                or (self._separator is None and len(cells) < self.width)
            ):
                raise self.error(f"{where} has {len(cells)} columns, where the first row has {self.width}")
            row = [_number(cells[column], self._decimal) for column in columns]
            if None in row:
                raise self.error(f"{where}: {cells[columns[row.index(None)]][:40]!r} is not a number")
            rows.append(row)
        return np.array(rows, float).reshape(-1, len(columns))
