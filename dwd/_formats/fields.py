"""The columns of a table of binaries, by what they stand for.

A reader first chooses its columns, and settles from the first rows what their labels leave open. Each choice gives a
`Getter`, which then takes its values out of any piece of the table.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.labels import BINARIES
from dwd._formats.table import Column, Quantity, Table, listing, simple_name
from dwd._formats.units import conversion

#: A piece of a table: by their place, the chosen columns as they are written.
Rows = dict[int, Floats]
Getter = Callable[[Rows], Floats]
#: So many rows are the evidence, in whatever pieces they come.
_SAMPLE_ROWS = 50_000


class Fields:
    """`places` has each quantity's columns. One with a loose name counts only where there is no better one."""

    def __init__(self, table: Table) -> None:
        self.table, self.columns = table, table.columns or []
        self.places: dict[str, list[int]] = {}
        self.used: list[int] = []
        self._quantities: dict[int, Quantity] = {}
        self._samples: Rows = {}
        for place, column in enumerate(self.columns):
            if quantity := BINARIES.quantity(column.name):
                self.assign(place, quantity.name)
        for name, places in self.places.items():
            self.places[name] = [place for place in places if self.is_firm(place)] or places

    def __contains__(self, name: str) -> bool:
        return bool(self.places.get(name))

    def assign(self, place: int, name: str) -> None:
        """Let a column stand for this quantity, and for no other."""
        if place in self._quantities:
            self.places[self._quantities[place].name].remove(place)
        self._quantities[place] = BINARIES.firm[name.lower()]
        self.places.setdefault(name, []).append(place)

    def is_firm(self, place: int) -> bool:
        return simple_name(self.columns[place].name) in BINARIES.firm

    def place(self, name: str) -> int:
        if len(places := self.places[name]) > 1:
            raise self.table.error(
                f"its columns {listing(list(map(self.label, places)))} all stand for {name}; keep one"
            )
        return places[0]

    def quantity(self, place: int) -> Quantity:
        return self._quantities[place]

    def label(self, place: int) -> str:
        return self.columns[place].name

    def has_unit(self, place: int) -> bool:
        return bool(self.table.unit(place).strip("-—– "))

    def settle(self, place: int, unit: str, evidence: str) -> None:
        """Give a column the unit that it does not state, and say so."""
        self.columns[place] = Column(self.label(place), unit)
        self.table.notes.append(f"its column {self.label(place)} states no unit, and is read in {unit}, as {evidence}")

    def unsettled(self, place: int, units: list[str]) -> InputError:
        label = self.label(place)
        return self.table.error(
            f"its column {label} states no unit, and its values do not tell {' from '.join(units)}; "
            f"add the unit to its name, as in {label} [{units[0]}]"
        )

    def lacks(self, needs: list[str]) -> InputError:
        found = listing([column.name for column in self.columns])
        return self.table.error(f"its columns are {found}; it also needs: {'; '.join(needs)}")

    def factor(self, place: int) -> float:
        """What turns a column into the unit of its quantity."""
        label, unit, wanted = self.label(place), self.table.unit(place), self._quantities[place].unit
        if "MHz" in unit:
            raise self.table.error(f"its column {label} is in {unit}, which is megahertz; for millihertz, write mHz")
        if re.search("MHZ|Mhz", unit):
            self.table.notes.append(f"the {unit} of its column {label} is read as millihertz")
        if (factor := conversion(unit, wanted)) is None:
            goal = "a plain number" if wanted == "1" else wanted
            raise self.table.error(f"its column {label} is in {unit!r}, which dwd cannot convert to {goal}")
        return factor

    def sample(self, place: int) -> Floats:
        """A column's first values, as they are written."""
        if place not in self._samples:
            values = np.empty(0)
            for piece in self.table.read([place]):
                values = np.append(values, piece[: _SAMPLE_ROWS - len(values)])
                if len(values) == _SAMPLE_ROWS:
                    break
            self._samples[place] = values
        return self._samples[place]

    def tried(self, getter: Getter) -> Floats:
        """What a getter gives for the first rows."""
        rows = {place: self.sample(place) for place in self.used}
        with np.errstate(all="ignore"):  # bad rows are named when they are read
            return getter(rows)

    def getter(self, column: str | int) -> Getter:
        """Of a quantity, or of the column at a place, in the quantity's unit."""
        place = self.place(column) if isinstance(column, str) else column
        factor = self.factor(place)
        self.use(place)
        return lambda rows: rows[place] * factor

    def use(self, place: int) -> None:
        if place not in self.used:
            self.used.append(place)

    def pieces(self) -> Iterator[Rows]:
        for piece in self.table.read(self.used):
            yield dict(zip(self.used, piece.T, strict=True))


def finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def typical(values: Floats) -> float:
    """The median, or NaN if there are no numbers."""
    return float(np.median(finite(values))) if np.isfinite(values).any() else np.nan
