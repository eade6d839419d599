"""Find the names and units of a text table's columns in the lines above its numbers.

A line that looks like a header is understood, or it is an error. Other lines are titles.
"""

import csv
import re
from collections.abc import Callable, Iterator

from dwd._base.errors import InputError
from dwd._formats.dates import quote_dates
from dwd._formats.table import BRACKETED, Column, Vocabulary, simple_name
from dwd._formats.units import is_unit

_COMMENT_MARK = re.compile(r"^\s*[#%!/]+")
_REMARK = re.compile(r";|#|//|\s--?\s|,")
_NUMBERING = re.compile(r"^(?:col(?:umn)?\.?\s*)?[(\[]?\d+(?:[)\]:.=]\s*|\s+-?\s*)(?=\S)", re.IGNORECASE)
_PROSE = re.compile(r"\b(?:of|the|by|for|from|with|and|on|to|this|is|are|data|series|table|file|list)\b|\s\d+\b|[.:]$")
#: Within brackets, these stand for the characters that would part a cell.
_HIDE, _SHOW = str.maketrans(" ,;", "\ue000\ue001\ue002"), str.maketrans("\ue000\ue001\ue002", " ,;")


def split_cells(line: str, separator: str | None) -> list[str]:
    """At `separator`, or with None at white space."""
    if separator is None and ":" in line:
        line = quote_dates(line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    reader = csv.reader(
        [line if separator else " ".join(line.split())], delimiter=separator or " ", skipinitialspace=True
    )
    return [cell.strip() for cell in next(reader)]


class Header:
    """The lines above a table of `width` columns. `error` makes an error that names the file."""

    def __init__(
        self, lines: list[str], width: int, separator: str | None, vocabulary: Vocabulary,
        error: Callable[[str], InputError],
    ) -> None:  # fmt: skip
        self._lines = [line for line in lines if re.search(r"[^\W_]|°", line)]  # no rules or empty rows
        self._width, self._separator, self._vocabulary, self._error = width, separator, vocabulary, error

    def columns(self) -> list[Column] | None:
        """None if the lines are only titles."""
        if self._lines and "%ECSV" in self._lines[0]:
            return self._ecsv()
        for index in reversed(range(len(self._lines))):
            if labels := self._labels(self._lines[index]):
                return self._with_units(labels, self._lines[index + 1 :])
        if columns := self._one_per_line() or self._unknown_names():
            return columns
        self._check_titles()
        return None

    def _known(self, labels: list[str]) -> int:
        """How many different quantities the labels name."""
        return len({self._vocabulary.quantity(self._vocabulary.column(label).name) for label in labels} - {None})

    def _splits(self, line: str) -> Iterator[list[str]]:
        """Ways to cut a line into labels: at any separator, without a lead-in or a remark, with names of two words."""
        text = _COMMENT_MARK.sub("", line).strip(" \r\n")
        text = re.sub(r" *(\[[^\]]*\]|\([^)]*\))", lambda unit: unit[1].translate(_HIDE), text)
        for start in dict.fromkeys([text, re.sub(r"^[\w ]+[:=]\s", "", text)]):
            for mark, part in [("", start), *((cut[0], start[: cut.start()]) for cut in _REMARK.finditer(start))][:12]:
                for separator in dict.fromkeys([self._separator, None, ",", "|", ";", "\t"]):
                    if separator != mark:
                        cells = split_cells(part, separator)
                        yield from (cells, cells[1:-1]) if separator == "|" and not cells[0] else (cells,)
                yield re.split(r"\s{2,}", part.strip())
                yield self._joined(part.split())

    def _joined(self, words: list[str]) -> list[str]:
        """With "Initial Phase" and "f0 in mHz" as one label each."""
        labels = []
        while words:
            size = next((size for size in (4, 3, 2) if self._known([" ".join(words[:size])])), 1)
            labels.append(" ".join(words[:size]))
            words = words[size:]
        return labels

    def _labels(self, line: str) -> list[str] | None:
        splits = [[_NUMBERING.sub("", cell.translate(_SHOW)) for cell in cells] for cells in self._splits(line)]
        best = max((cells for cells in splits if len(cells) == self._width), key=self._known, default=[])
        # A remark may name a quantity or so, but a cut that loses more has cut into the names.
        most = max(map(self._known, splits))
        if self._known(best) >= max(3 if _PROSE.search(line) else 2, most - 1):
            return best
        if most >= 3 and not (_COMMENT_MARK.match(line) or _PROSE.search(line)):
            hint = "; are the commas both decimal marks and separators?" if self._separator == "," else ""
            raise self._error(f"its header names {len(splits[0])} columns, but its first row has {self._width}{hint}")
        return None

    def _with_units(self, labels: list[str], below: list[str]) -> list[Column]:
        """A row of units may follow the names."""
        units = [""] * self._width
        for line in below:
            text = re.sub(r"^\s*units?\s*[:=]", "", _COMMENT_MARK.sub("", line), flags=re.IGNORECASE)
            splits = [split_cells(text.strip(" \r\n"), mark) for mark in (self._separator, None, ",", "|", ";")]
            splits.insert(1, ["".join(groups) for groups in BRACKETED.findall(text)])
            cells = next((cells for cells in splits if len(cells) == self._width), max(splits, key=len))
            cells = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells]
            if 2 * sum(map(is_unit, filter(None, cells))) >= max(sum(map(bool, cells)), 1):
                if len(cells) != self._width:
                    raise self._error(
                        f"its line {line.strip()[:80]!r} has {len(cells)} units for {self._width} columns"
                    )
                units = cells
            elif len(cells) == self._width and self._separator and not _COMMENT_MARK.match(line):
                raise self._error(f"its line {line.strip()[:80]!r} holds neither numbers nor units")
        return [self._vocabulary.column(label, unit) for label, unit in zip(labels, units, strict=True)]

    def _one_per_line(self) -> list[Column] | None:
        """Lines such as `# Column 2: fdot, the chirp [Hz/s]`."""
        columns, numbered = [], []
        for line in self._lines:
            text = _COMMENT_MARK.sub("", line).strip()
            words = re.split(r"[,:;=]|\s-\s|\s\s", BRACKETED.sub("", _NUMBERING.sub("", text)))[0].split()
            column = self._vocabulary.column(self._joined(words or [""])[0])
            units = ["".join(groups) for groups in BRACKETED.findall(_NUMBERING.sub("", text))]
            columns.append(Column(column.name, units[-1] if units else column.unit))
            numbered += [(int(re.findall(r"\d+", text)[0]), columns[-1])] if _NUMBERING.match(text) else []
        numbered.sort()
        if [number for number, _ in numbered] in ([*range(self._width)], [*range(1, self._width + 1)]):
            return [column for _, column in numbered]
        for first in range(len(columns) - self._width + 1):
            chosen = columns[first : first + self._width]
            if self._known([column.name for column in chosen]) == self._width:
                return chosen
        return None

    def _unknown_names(self) -> list[Column] | None:
        """A last line with a word for each column is a header too, unless it reads as a title."""
        if not self._lines or _PROSE.search((line := self._lines[-1]).lower()):
            return None
        for cells in self._splits(line):
            is_plain_header = self._separator and not _COMMENT_MARK.match(line)
            if (
                len(cells) == self._width
                and all(cells)
                and (is_plain_header or self._width > 4 or self._known(cells[:1]))
            ):
                return [self._vocabulary.column(cell.translate(_SHOW)) for cell in cells]
        return None

    def _check_titles(self) -> None:
        """Titles may name the columns, but only in the order that is assumed."""
        words = self._joined(re.findall(r"[^\s,;|:()\[\]#=]+", " ".join(self._lines)))
        known = [self._vocabulary.firm.get(simple_name(word)) for word in words]
        named = list(dict.fromkeys(quantity.name for quantity in known if quantity and quantity.unit != "s"))
        order = [quantity.name for quantity in self._vocabulary.quantities if quantity.name in named]
        if {"A", "E"} <= set(named) or (len(named := [name for name in named if name != "A"]) >= 3 and (
            named != [name for name in order if name != "A"]
        )):  # fmt: skip
            raise self._error(
                f"the lines above its numbers name {', '.join(named)}, but are no header that dwd understands; "
                f"write one line with a name for each of its {self._width} columns"
            )

    def _ecsv(self) -> list[Column]:
        from astropy.table import meta

        try:
            described = meta.get_header_from_yaml([line[2:] for line in self._lines[1:] if line.startswith("# ")])
        except meta.YamlParseError:
            raise self._error("its ECSV header is not valid YAML") from None
        columns = [
            self._vocabulary.column(str(each["name"]), str(each.get("unit", ""))) for each in described["datatype"]
        ]
        if len(columns) != self._width:
            raise self._error(f"its ECSV header names {len(columns)} columns, but its first row has {self._width}")
        return columns
