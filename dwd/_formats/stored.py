"""Where a column lies in a binary file: it is an array, a field of one, or a row or column of a matrix."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dwd._formats.table import simple_name
from dwd._formats.units import conversion

#: A matrix that is wider than this both ways is no table.
_MOST_COLUMNS = 256
#: A matrix with up to this many columns is never taken to be on its side.
_NARROW = 10
_CHANNEL_LETTERS = re.compile(r"(?:tdi)?(t?xyz|t?aet?)[12]?")
#: What files call the first sample's time, the cadence, and its inverse.
_SAMPLING_NAMES = {
    "t0": "t0 tstart starttime x0 xstart",
    "dt": "dt deltat cadence timestep dx xspacing",
    "fs": "fs samplerate samplingrate samplingfrequency",
}
SAMPLING = {name: meaning for meaning, names in _SAMPLING_NAMES.items() for name in names.split()}


@dataclass(frozen=True)
class Stored:
    """One column, none of which has been read.

    Attributes
    ----------
    label : empty if the file does not name it.
    array : its array's place in the file. None for times that follow from `sampling`.
    dtype : what its values mean, which for pandas's dates is not how they are stored.
    member, index : its field in the array's records, and its place in a matrix.
    is_turned : whether it is a row of that matrix.
    sampling : `t0` and `dt`, s, as far as the file states them for it.
    """

    label: str
    array: str | None
    rows: int
    dtype: np.dtype
    unit: str = ""
    member: str | None = None
    index: int | None = None
    is_turned: bool = False
    sampling: Mapping[str, float] = field(default_factory=dict)

    @property
    def source(self) -> tuple[str | None, int | None]:
        """Equal for the columns that one `block` holds."""
        return self.array, self.index if self.is_turned else None

    def block(self, array: Any, rows: slice) -> np.ndarray:
        """Read these rows from its array."""
        if self.is_turned:
            return array[self.index, rows]
        return array[rows] if array.shape else np.reshape(array[()], 1)

    def within(self, block: np.ndarray) -> np.ndarray:
        values = block if self.member is None else block[self.member]
        values = values if self.index is None or self.is_turned else values[:, self.index]
        return values.ravel().astype(self.dtype, copy=False)


def text_of(attrs: Mapping[str, Any], *names: str) -> str:
    value = next((np.ravel(attrs[name])[0] for name in names if name in attrs and np.size(attrs[name]) == 1), "")
    return decoded(value)


def decoded(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def unit_of(attrs: Mapping[str, Any]) -> str:
    return text_of(attrs, "units", "Units", "unit", "Unit")


def sampling_of(values: Mapping[str, Any], unit: str = "") -> dict[str, float]:
    """`t0` and `dt`, s, as far as they are among these values, which are in `unit`. One that is no number is NaN."""
    found = {}
    for name in values:
        if meaning := SAMPLING.get(simple_name(name)):
            value, factor = np.ravel(values[name]), conversion(unit, "Hz" if meaning == "fs" else "s")
            is_number = value.size == 1 and value.dtype.kind in "fiu"
            found[meaning] = factor * float(value[0]) if factor and is_number else np.nan
    if rate := found.pop("fs", 0):
        found.setdefault("dt", 1 / rate)
    return found


def columns_of(place: str, shape: tuple[int, ...], dtype: np.dtype, attrs: Mapping[str, Any]) -> list[Stored]:
    """Those of one array. The LDC keeps a field's unit in an attribute of the field's name."""
    name, rows = place.rpartition("/")[2], shape[0] if shape else 1
    whole = Stored(name, place, rows, dtype, unit_of(attrs), sampling=sampling_of(attrs, text_of(attrs, "xunit")))
    if dtype.names:
        return [
            replace(whole, label=member, member=member, dtype=dtype[member].base, unit=text_of(attrs, member))
            for member in dtype.names
        ]
    if len(shape) < 2:
        return [whole]
    is_turned = shape[1] > max(_NARROW, shape[0])
    rows, width = (shape[1], shape[0]) if is_turned else shape[:2]
    if len(shape) > 2 or width > _MOST_COLUMNS:
        return []
    labels = [name] if width == 1 else _matrix_labels(name, attrs, width)
    return [replace(whole, label=label, rows=rows, index=at, is_turned=is_turned) for at, label in enumerate(labels)]


def _matrix_labels(name: str, attrs: Mapping[str, Any], width: int) -> list[str]:
    """From an attribute that lists them, or from a name such as XYZ."""
    listed = next((np.ravel(attrs[key]) for key in ("columns", "names", "channels") if key in attrs), ())
    labels = list(map(decoded, listed))
    if len(labels) == 1:
        labels = labels[0].split("," if "," in labels[0] else None)
    if letters := _CHANNEL_LETTERS.fullmatch(simple_name(name)):
        labels = labels or list(letters[1].upper())
    return labels if len(labels) == width else [""] * width
