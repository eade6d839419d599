"""Tables of numbers in text, however an editor or a spreadsheet has saved them."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats import dates
from dwd._formats.encoding import decode, detect_encoding
from dwd._formats.header import Header, split_cells
from dwd._formats.table import Table, Vocabulary

_SNIFFED_BYTES, _BLOCK_CHARACTERS = 2**17, 2**21
_SEPARATORS = (";", "\t", "|", None, ",")
_COMMENT = re.compile(r'[ \t"]*(%|//|!|#(?!N/A|[A-Z/0]+[!?]))')  # a spreadsheet's #VALUE! is no comment
_HASH_NAME = re.compile(r'[ \t"]*#[^\s#]')
#: Lines with the break before them: all, and those that do not begin as a number does.
_ANY_LINE, _ODD_LINE = re.compile(r"\n(.+)"), re.compile(r'\n(?![ \t"]*[-+.\d])(.+)')
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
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
    """Dates count too."""
    whole = [cell for cell in cells if cell[-1:] not in ("", ",")]
    return sum(_number(cell.replace(",", "."), ".") is not None or bool(dates.DATE.fullmatch(cell)) for cell in whole)


def _words(line: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+", line))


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
        self._commented_rows, self._vocabulary = 0, vocabulary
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
        #: Where files were joined, their titles come again.
        self._title_words = set(filter(None, map(_words, self.titles)))
        self._first_row = split_cells(self._content("".join(lines[self._skipped :][:1])), self._separator)
        self.dated = {place for place, cell in enumerate(self._first_row) if dates.DATE.fullmatch(cell)}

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

    def _pieces(self, places: Sequence[int]) -> Iterator[Floats]:
        """Missing values are NaN."""
        counts, line_number = Counter(commented=self._commented_rows), self._skipped + 1
        with open(self.path, encoding=self._encoding, errors="replace") as file:
            for _ in range(self._skipped):
                file.readline()
            while text := file.read(_BLOCK_CHARACTERS) + file.readline():
                if len(rows := self._parse(self._only_rows(text, counts), places, line_number)):
                    yield rows
                line_number += text.count("\n")
        if counts["commented"]:
            self.notes.append(f"rows that are comments, and left out: {counts['commented']:,}")
        if counts["named"]:
            self.notes.append(
                f"rows whose name begins with #, and are read: {counts['named']:,}; a space after it makes a comment"
            )

    def last_rows(self, places: Sequence[int]) -> Floats:
        """The rows at the end of the file, without reading what comes before."""
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            file.seek(start := (size - _SNIFFED_BYTES) // 4 * 4 if size > 2 * _SNIFFED_BYTES else 0)
            lines = re.split(r"\r\n|\r|\n", decode(file.read(), self._encoding))
        text = "\n".join(lines[1 if start else self._skipped :])
        return self._parse(self._only_rows(text, Counter()), places, None if start else self._skipped + 1)

    def _only_rows(self, text: str, counts: Counter[str]) -> str:
        """With a line break before it, and with comments and repeated titles made blank."""

        def row(found: re.Match[str]) -> str:
            line, words = found[1], _words(found[1])
            if words in self._title_words:
                return "\n"
            content = self._content(line)
            if not content and self._is_other_header(words):
                raise self.error(f"its columns change at the line {line[:80]!r}; give each part as a file of its own")
            if line[0] in "#%!/":
                counts["named" if content else "commented"] += bool(content) or self._is_commented_row(line)
            return f"\n{content}"

        text = "\n" + text.replace("\xa0", " ").replace("\x1a", "")
        text = (_ANY_LINE if "#" in text else _ODD_LINE).sub(row, text)
        return dates.quote_dates(text) if self.dated and self._separator is None else text

    def _is_other_header(self, words: tuple[str, ...]) -> bool:
        """Whether a comment is built like the header, but names other columns or has another order."""
        for title in (title for title in self._title_words if len(title) == len(words)):
            usual, named = (list(filter(None, map(self._vocabulary.quantity, each))) for each in (title, words))
            if len(named) == len(usual) >= 3 and named != usual:
                return True
        return False

    def _parse(self, text: str, places: Sequence[int], first_line: int | None) -> Floats:
        """(n, len(places)), from `_only_rows`. `first_line` is for messages."""
        import pandas as pd

        # Before 3.1, pandas's usual parser lost the digits of a number with many leading zeros.
        is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        precision = {} if is_exact else {"float_precision": "round_trip"}
        names, raw = (self._separator or " ").join(map(str, range(self.width))), text.encode()
        frame = pd.read_csv(
            io.BytesIO(names.encode() + raw), sep=self._separator or r"\s+", decimal=self._decimal,
            usecols=list({*places, self.width - 1}), index_col=False, skipinitialspace=True, low_memory=False,
            na_values=[*_MISSING, "NaN"], keep_default_na=False, **precision,
        )  # fmt: skip
        # pandas fills a short row and cuts a long one. If the count of cells is right, only both could hide.
        cells = text.count(self._separator) + len(frame) if self._separator else _count_words(raw)
        is_suspect = frame.iloc[:, -1].isna().to_numpy() | (cells != self.width * len(frame))
        least = self.width if self._separator is None else max(places) + 1
        for index, line in _lines_of(text, is_suspect):
            if len(found := split_cells(line, self._separator)) < least or any(found[self.width :]):
                where = _where(first_line, index)
                raise self.error(f"{where} has {len(found)} columns, where the first row has {self.width}")
        values = np.empty((len(places), len(frame)))
        for row, place in zip(values, places, strict=True):
            row[:], is_wrong = self._numbers(frame[str(place)], place)
            for index, _ in _lines_of(text, is_wrong):
                cell = str(frame[str(place)].iloc[is_wrong.argmax()])
                cause = "a date like the first" if place in self.dated else "a number"
                advice = f"; {dates.USUAL_FORM}" if re.search(r"\d:\d\d", cell) else ""
                raise self.error(f"{_where(first_line, index)}: {cell[:40]!r} is not {cause}{advice}")
        return values.T

    def _numbers(self, column: Any, place: int) -> tuple[Floats, np.ndarray]:
        """A column's values, and which of its cells have none. pandas leaves dates and rarer spellings as text."""
        if place in self.dated:
            if not (form := dates.date_format(first := self._first_row[place])):
                raise self.error(f"its date {first!r} does not show the order of day and month; {dates.USUAL_FORM}")
            seconds = dates.seconds_since_1970([str(cell).strip() for cell in column.tolist()], form)
            return seconds, np.isnan(seconds)
        if column.dtype.kind in "fiub":
            return column.to_numpy(float), np.zeros(len(column), bool)
        numbers = [_number(str(cell), self._decimal) for cell in column.tolist()]
        return np.array(numbers, float), np.array([number is None for number in numbers], bool)


def _count_words(raw: bytes) -> int:
    """Of a text that begins with a line break. Splitting it would take as long as reading its numbers."""
    is_blank = np.frombuffer(raw, np.uint8) <= ord(" ")
    return int(np.count_nonzero(is_blank[:-1] & ~is_blank[1:]))


def _lines_of(text: str, is_chosen: np.ndarray) -> Iterator[tuple[int, str]]:
    """The chosen rows of a text that begins with a line break, each with the index of its line."""
    lines = text.split("\n")[1:] if is_chosen.any() else []
    return itertools.compress(itertools.compress(enumerate(lines), map(str.strip, lines)), is_chosen)


def _where(first_line: int | None, index: int) -> str:
    return f"line {first_line + index:,}" if first_line else "a line near the end"
