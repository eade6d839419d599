"""The one rule for tables: a column's name is known or it is not used, and its unit is converted or it is an error."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.units import conversion, is_unit

BRACKETED = re.compile(r"\s*(?:\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
NEEDS_SERIES = "dwd needs a time series, with the columns t, X, Y and Z, or t, A and E"
#: Words in brackets that say which TDI or which clock it is, and words that would change the numbers' scale.
_LABEL = re.compile(r"tdi|(?:second.)?gen(?:eration|\b)|michelson|\b(?:utc|tai|tcb|tdb|gps|ssb)\b", re.IGNORECASE)
_SCALE = re.compile(
    r"unit|fraction\b|scale|norm|whiten|\bpi\b|\blog|\b(?:cos|sin)|[π×*^/%]|\de[-+]?\d|00", re.IGNORECASE
)
_SPELT_OUT = str.maketrans(
    {"\u0307": "dot", "\u0308": "ddot", "'": "dot", "′": "dot", "β": "beta", "λ": "lambda", "ι": "iota", "ψ": "psi"}
    | {"φ": "phi"}
)


def simple_name(name: str) -> str:
    """A name in plain small letters and digits: f0 for f₀, fdot for ḟ, and beta for β."""
    letters = unicodedata.normalize("NFKD", name.strip("'") if name.startswith("'") else name).lower()
    return re.sub(r"[\W_]", "", letters.translate(_SPELT_OUT))


class Column(NamedTuple):
    name: str
    unit: str = ""


class Quantity(NamedTuple):
    """What a reader may want of a table. A column of `loose_names` counts only where there is no better one."""

    name: str
    unit: str
    other_names: str = ""
    loose_names: str = ""


class Vocabulary:
    """The quantities of one kind of table, in the order that a table without a header has them."""

    def __init__(self, *quantities: Quantity) -> None:
        self.quantities = quantities
        self.firm = {
            name: quantity for quantity in quantities for name in (quantity.name.lower(), *quantity.other_names.split())
        }
        self._all = {name: quantity for quantity in quantities for name in quantity.loose_names.split()} | self.firm

    def quantity(self, name: str) -> Quantity | None:
        return self._all.get(simple_name(name))

    def column(self, label: str, unit: str = "") -> Column:
        """Takes the unit out of `f0 [mHz]`, `f0 (mHz)`, `f0/mHz`, `f0_mHz`, `f0 in mHz` or `iota°`."""
        if found := BRACKETED.search(label):
            name = BRACKETED.sub("", label).strip()
            return Column(name, (found[1] or found[2] or "").strip() or unit) if name else Column(label, unit)
        for mark in re.finditer(r" in |[ _/]+|(?=[°º])", label):
            name, suffix = label[: mark.start()], label[mark.end() :].replace("_", " ")
            is_whole_name = self.quantity(label) and simple_name(suffix)
            if suffix and not is_whole_name and (known := self.quantity(name)) and conversion(suffix, known.unit):
                return Column(name, suffix)
        return Column(label.strip(), unit)


@dataclass
class Table:
    """Columns of numbers in any container.

    Attributes
    ----------
    columns : None if the file does not name them.
    read : yields the columns at the given places, as pieces (n, len(places)).
    notes : what the user should know of how it was read.
    dated : the places of the columns that hold dates, which are read as seconds since 1970.
    """

    path: Path
    columns: list[Column] | None
    width: int
    read: Callable[[Sequence[int]], Iterator[Floats]]
    notes: list[str] = field(default_factory=list)
    dated: set[int] = field(default_factory=set)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def places(self, vocabulary: Vocabulary) -> dict[str, int]:
        """Where each quantity is, of those that the table has."""
        columns, places = self.columns or [], dict[str, int]()
        for quantity in vocabulary.quantities:
            found = [place for place, column in enumerate(columns) if vocabulary.quantity(column.name) == quantity]
            found = [place for place in found if simple_name(columns[place].name) in vocabulary.firm] or found
            if len(found) > 1:
                names = listing([columns[place].name for place in found])
                raise self.error(f"its columns {names} all stand for {quantity.name}; keep one")
            places |= dict(zip([quantity.name], found, strict=False))
        return places

    def require(self, vocabulary: Vocabulary, names: Sequence[str], places: dict[str, int]) -> None:
        if missing := [quantity for quantity in vocabulary.quantities if quantity.name in set(names) - set(places)]:
            accepted = "; ".join(" or ".join([each.name, *each.other_names.split()[:2]]) for each in missing)
            found = listing([column.name for column in self.columns or ()])
            raise self.error(f"its columns are {found}; it also needs: {accepted}")

    def unit(self, place: int, is_odd_one: bool = False) -> str:
        """A column's unit, without remarks such as (TDI 1.5), which get a note.

        A remark names no unit and no scale. It is a known label, or some words that end the header, or one word
        there if the column `is_odd_one` among others that must share its unit.
        """
        name, unit = (self.columns or [])[place]
        kept = []
        for part in map(str.strip, re.split("[,;]", unit)):
            is_in_place = _LABEL.search(part) or (place == self.width - 1 and (is_odd_one or " " in part))
            words = [part, *re.findall(r"[^\W\d]+|°", _LABEL.sub("", part))]
            if part and is_in_place and not (_SCALE.search(part) or any(map(is_unit, words))):
                self.notes.append(f"{part!r} is taken as a remark, and not as the unit of {name}")
            else:
                kept.append(part)
        return ", ".join(kept)

    def factors(self, vocabulary: Vocabulary, places: dict[str, int]) -> Floats:
        """What turns each chosen column into the unit of its quantity."""
        factors = []
        for name, place in places.items():
            column, wanted = (self.columns or [])[place], vocabulary.firm[name.lower()].unit
            if (factor := conversion(self.unit(place), wanted)) is None:
                goal = "a plain number" if wanted == "1" else wanted
                raise self.error(f"its column {column.name} is in {column.unit!r}, which dwd cannot convert to {goal}")
            factors.append(factor)
        return np.array(factors)

    def note_unused(self, places: dict[str, int]) -> None:
        columns = enumerate(self.columns or ())
        if unused := [column.name or f"number {at + 1}" for at, column in columns if at not in places.values()]:
            self.notes.append(f"these columns are not used: {listing(unused)}")


def listing(names: Sequence[str], most: int = 24, longest: int | None = 40) -> str:
    shown = ", ".join(name[:longest] for name in names[:most])
    return shown + f" and {len(names) - most} more" if len(names) > most else shown
