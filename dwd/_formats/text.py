"""Tables of numbers in text, however an editor or a spreadsheet has saved them."""

import codecs
import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError

_SNIFFED_BYTES, _CHUNK_LINES = 2**17, 2**17
_COMMENT = re.compile(r'[ \t"]*(%|//|!|#(?!N/A|[A-Z/0]+[!?]))')  # a spreadsheet's #VALUE! is no comment
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d{3}$)")  # Fortran drops the letter from 1.0-100
_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]")


def detect_encoding(head: bytes) -> str:
    """By the byte-order mark, or by the zero bytes of UTF-16. Numbers read the same in all 8-bit encodings."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 3 and min(head[::2].count(0), head[1::2].count(0)) < len(head) / 20:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(raw: bytes, encoding: str | None = None) -> str:
    return raw.decode(encoding or detect_encoding(raw[:4096]), "replace").lstrip("\ufeff")


def simple_name(name: str) -> str:
    """A column's name without its unit, case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).lower()


def _number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    text = cell.strip().lstrip("'").lower().replace("\u2212", "-")
    if text in _MISSING:
        return np.nan
    if "_" in text or (decimal == "," and _GROUPED.fullmatch(text.replace(".", ",")) and "." in text):
        return None
    try:
        return float(_BARE_EXPONENT.sub("e", text.replace(decimal, ".").replace("d", "e")))
    except ValueError:
        return None


def _count_numbers(cells: list[str]) -> int:
    return sum(cell[-1:] not in ("", ",") and _number(cell.replace(",", "."), ".") is not None for cell in cells)


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(separator)
    else:
        cells = next(
            csv.reader(
                [line if separator else " ".join(line.split())], delimiter=separator or " ", skipinitialspace=True
            )
        )
    return [cell.strip() for cell in cells]


def _content(line: str) -> str:
    """A line without its comment. Empty for a blank row, even one of bare separators."""
    text = line.strip("\r\n\x1a\ufeff")
    if _COMMENT.match(text) or not text.strip(' \t,;|"\xa0'):
        return ""
    return text.partition(" #")[0].partition("\t#")[0]


class TextTable:
    """A table's dialect, read from its first lines. `pieces` then streams the numbers.

    Parameters
    ----------
    is_known : says whether a simple name is that of a wanted column. A line above the numbers that
        holds one is the header, even in a comment. Other such lines are titles.

    Attributes
    ----------
    names, units : of each column; None without a header.
    """

    def __init__(self, path: Path, is_known: Callable[[str], bool]) -> None:
        self.path = path
        with open(path, "rb") as file:
            head = file.read(_SNIFFED_BYTES)
        self._encoding = detect_encoding(head)
        text = decode(head, self._encoding)
        if "\0" in text:
            raise self.error("it is in no format that dwd reads")
        lines = re.split(r"\r\n|\r|\n", text)[: -1 if len(head) == _SNIFFED_BYTES else None]
        self._separator, self._decimal, self._skipped = self._dialect(lines)
        self.width = len(_split(_content(lines[self._skipped]), self._separator))
        self.names, self.units = self._header(lines[: self._skipped], is_known)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def _dialect(self, lines: list[str]) -> tuple[str | None, str, int]:
        """The separator, the decimal mark, and the index of the first row of numbers."""
        rows = [(index, line) for index, line in enumerate(map(_content, lines[:1000])) if line]
        for position, (first, line) in enumerate(rows):
            for separator in (";", "\t", "|", None, ","):
                cells = _split(line, separator)
                if _count_numbers(cells) < max(4, sum(map(bool, cells)) // 2 + 1):
                    continue
                # Rows above that are partly numbers are damaged or incomplete data, and not titles.
                for index, earlier in reversed(rows[:position]):
                    above = _split(earlier, separator)
                    if len(above) != len(cells) or 2 * _count_numbers(above) < sum(map(bool, above)):
                        break
                    first = index
                return separator, self._decimal_mark(lines[first : first + 500], separator), first
        raise self.error("it is in no format that dwd reads: there is no row of four or more numbers near its start")

    def _decimal_mark(self, lines: list[str], separator: str | None) -> str:
        cells = [cell for line in lines for cell in _split(_content(line), separator)]
        with_comma = [cell for cell in cells if "," in cell and _number(cell.replace(",", ""), ".") is not None]
        if not with_comma:
            return "."
        if all(_GROUPED.fullmatch(cell) for cell in with_comma) or any("." in cell for cell in with_comma):
            raise self.error(
                f"the comma in {with_comma[0]!r} may group thousands or mark decimals; save without grouping"
            )
        return ","

    def _header(self, lines: list[str], is_known: Callable[[str], bool]) -> tuple[list[str] | None, list[str] | None]:
        for line in reversed(lines):
            text = re.sub(r"^\s*[#%!/]+\s*(columns?\s*:)?", "", line, flags=re.IGNORECASE)
            joined = _UNIT.sub(lambda unit: f"[{unit[1].replace(' ', '')}]", text)
            splits = [_split(joined, separator) for separator in (self._separator, None, ",")]
            known = [sum(is_known(simple_name(cell)) for cell in cells) for cells in splits]
            if max(known) < 3:
                continue
            for cells, count in zip(splits, known, strict=True):
                if len(cells) == self.width and count == max(known):
                    return list(map(simple_name, cells)), [(_UNIT.findall(cell) or [""])[0] for cell in cells]
            if _content(line):
                hint = "; are the commas both decimal marks and separators?" if self._separator == "," else ""
                raise self.error(f"its header names {len(splits[0])} columns, but its first row has {self.width}{hint}")
        last = _split(next(filter(None, map(_content, reversed(lines))), ""), self._separator)
        if len(last) == self.width and all(last) and (self._separator or is_known(simple_name(last[0]))):
            return list(map(simple_name, last)), [""] * self.width  # a header after all, of unknown names
        return None, None

    def pieces(self, columns: Sequence[int]) -> Iterator[Floats]:
        """The chosen columns, as pieces (n, len(columns)). Missing values are NaN."""
        with open(self.path, encoding=self._encoding, errors="replace") as file:
            line_number = self._skipped + 1
            rest = itertools.islice(file, self._skipped, None)
            while lines := list(itertools.islice(rest, _CHUNK_LINES)):
                yield self._parse(lines, columns, line_number)
                line_number += len(lines)

    def last_rows(self, columns: Sequence[int]) -> Floats:
        """The rows at the end of the file, without reading what comes before."""
        size = self.path.stat().st_size
        if size <= 2 * _SNIFFED_BYTES:
            return np.vstack(list(self.pieces(columns)))
        with open(self.path, "rb") as file:
            file.seek((size - _SNIFFED_BYTES) // 4 * 4)
            return self._parse(decode(file.read(), self._encoding).splitlines()[1:], columns, None)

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
        for index, line in enumerate(map(_content, lines)):
            if not line:
                continue
            where = f"line {first_line + index:,}" if first_line else "a line near the end"
            cells = _split(line, self._separator)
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
