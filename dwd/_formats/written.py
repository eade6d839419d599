"""Numbers and angles as people write them in the cells of a table."""

import re
import warnings
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.labels import NARROW
from dwd._formats.units import conversion

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
#: 5.36, ~5.36, 5.36(2), 5.36 ± 0.02 or 5.36 min.
_MEASUREMENT = re.compile(
    rf"[~≈]? ?(?P<value>{_NUMBER})(?: ?\((?P<last>\d+)\)| ?(?:±|\+/?-) ?(?P<error>{_NUMBER}))?"
    r" ?(?P<unit>(?:[^\W\d]|°)\D*)?"
)
PLAIN_NUMBER = re.compile(r"[+-]?[\d.,]+([eEdD][+-]?\d+)?")
SEXAGESIMAL = re.compile(r"[+-]? ?\d{1,3}[ :hd°] ?\d\d?(?:[.,]\d*)?[m']?(?:[ :m'] ?\d\d?(?:[.,]\d*)?[s\"]?)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,.]\d{3})")
#: 2,453,009.89 or 1 028,7: the mark between its groups cannot be the decimal one.
_IN_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d*")
_BLANKS = {"", "-", "--", "---", "...", "…", "?", "nan", "na", "n/a", "#n/a", "null", "none"}
_TYPOGRAPHY = str.maketrans("−–—′’″”º\xa0\u2009\u202f", "---''\"\"°   ")


def plain(cell: str) -> str:
    """With the signs of a keyboard, single spaces, and without the mark that makes a spreadsheet keep text."""
    return " ".join(cell.translate(_TYPOGRAPHY | NARROW).replace("''", '"').lstrip("'").split())


def is_blank(cell: str) -> bool:
    return plain(cell).lower() in _BLANKS


def decimal_mark(cells: Iterable[str]) -> str:
    """A comma only if some cell's comma cannot be there to group thousands."""
    marked = (cell for cell in map(plain, cells) if re.search(r"\d,\d", cell) and "." not in cell)
    return "," if any(not _GROUPED.fullmatch(cell) for cell in marked) else "."


def measurement(cell: str, decimal: str) -> tuple[float, float, str]:
    """Value, error and unit. NaN for what is not there, and for a number that can be read two ways, such as 1,028."""
    text = plain(cell)
    if _GROUPED.fullmatch(text) and decimal not in text:
        return np.nan, np.nan, ""
    if grouped := _IN_GROUPS.fullmatch(text):
        text = text.replace(grouped["mark"], "").replace(",", ".")
    if not (found := _MEASUREMENT.fullmatch(text.replace(decimal, "."))):
        return np.nan, np.nan, ""
    value, error = (Decimal((found[part] or "nan").lower().replace("d", "e")) for part in ("value", "error"))
    if found["last"]:
        error = Decimal(found["last"]).scaleb(int(value.as_tuple().exponent))
    return float(value), float(error), found["unit"] or ""


def degrees(cells: list[str], unit: str, is_right_ascension: bool, decimal: str) -> tuple[Floats, str]:
    """A column with sexagesimal angles in degrees, and whether their first parts were taken as hours or degrees."""
    from astropy.coordinates import Angle

    texts = [plain(cell).replace(",", ".") for cell in cells]
    firsts = [int(re.findall(r"\d+", text)[0]) for text in texts if SEXAGESIMAL.fullmatch(text)]
    is_marked = any(re.match(r"\d+[d°]", text) for text in texts)
    if unit:
        in_hours = conversion(unit, "h") == 1
    else:
        in_hours = is_right_ascension and not is_marked and bool(np.mean(np.array(firsts) < 24) > 0.5)
    angles = np.full(len(cells), np.nan)
    for index, text in enumerate(texts):
        if SEXAGESIMAL.fullmatch(text):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of 60 seconds, as rounding leaves them
                try:
                    angles[index] = Angle(re.sub(r"^([+-]) ", r"\1", text), "hourangle" if in_hours else "deg").degree
                except ValueError:
                    continue
        elif unit or not in_hours:
            angles[index] = measurement(cells[index], decimal)[0] * (15 if in_hours else 1)
        elif (value := measurement(cells[index], decimal)[0]) > 24:  # a smaller one may be hours or degrees
            angles[index] = value
    return angles, "hours" if in_hours else "degrees"
