"""Times that are dates: in text, as Julian dates, or counted since a date, as in NetCDF.

pandas is loaded only where there are dates, as every start of the workflow imports this.
"""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.table import Column
from dwd._formats.units import conversion

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_IN_DIGITS = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
_DAY = rf"{_IN_DIGITS}|\d\d?[- ]{_MONTH}[- ]\d{{4}}|{_MONTH} \d\d?,? \d{{4}}"
DATE = re.compile(rf"(?:{_DAY})(?:[T ]+\d\d?:\d\d.*)?")
_UNQUOTED_DATE = re.compile(rf"(?<![^\s])(?:{_DAY}) \d\d?:\d\d\S*(?: [AP]M| UTC)?")
USUAL_FORM = "write dates in one column, as in 2035-09-12T00:01:40"
_SINCE = re.compile(r"(\w+) since (\d{4}-\d.*)")
#: What each count of days reads as 1970 begins.
_JULIAN = {"mjd": 40587.0, "jd": 2440587.5}


def quote_dates(text: str) -> str:
    """So that white space does not cut a date off its time of day."""
    return _UNQUOTED_DATE.sub(r'"\g<0>"', text)


def date_format(first: str) -> str | None:
    """For pandas, from a column's first date. None if that can be read two ways, as 09/12/2035 can, or not at all."""
    from pandas.tseries.api import guess_datetime_format

    if np.isfinite(seconds_since_1970([first], "ISO8601")[0]):
        return "ISO8601"
    orders = [False] if first[:4].isdigit() else [True] if re.match(r"\d+\.", first) else [True, False]
    first = re.sub(r"\d\d?(:.*)[AP]M$", r"10\1AM", first)  # pandas recognises a clock of 12 hours only before noon
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that only one order fits
        formats = {guess_datetime_format(first, dayfirst=is_day_first) for is_day_first in orders}
    return formats.pop() if len(formats) == 1 else None


def seconds_since_1970(dates: Sequence[str], form: str) -> Floats:
    """NaN for what is no date of that format."""
    import pandas as pd

    parsed = pd.to_datetime(dates, format=form, utc=True, errors="coerce")
    return (parsed - pd.Timestamp(0, unit="s", tz="UTC")).total_seconds().to_numpy(float)


def calendar(time: Column) -> tuple[float, float] | None:
    """If a column's numbers are dates, its unit and the date of its zero, in seconds and in seconds since 1970."""
    if (since := _SINCE.fullmatch(time.unit)) and (unit := conversion(since[1].replace("seconds", "second"), "s")):
        return unit, seconds_since_1970([since[2]], "mixed")[0]
    for name, days in _JULIAN.items():
        if time.name.lower().endswith(name) or time.unit.lower() == name:
            return (time.unit and conversion(time.unit, "s")) or 86400.0, -86400 * days
    return None
