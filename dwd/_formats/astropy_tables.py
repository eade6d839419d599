"""The formats that are left to astropy: FITS, VOTable, ECSV, and the texts of the CDS and IPAC."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from dwd._base.errors import InputError
from dwd._formats.encoding import decode
from dwd._formats.labels import BINARIES
from dwd._formats.table import Column

if TYPE_CHECKING:  # astropy is slow to import
    from astropy.table import Table

#: So many bytes at the start of a file show what kind of table it is.
HEAD = 20_000
#: The marks that the formats in text are known by.
_MARKS = {
    "votable": r"<(\w+:)?VOTABLE\b",
    "ascii.ecsv": r"\A\s*# %ECSV",
    "ascii.cds": r"(?im)^Byte-by-byte Description",
    "ascii.ipac": r"\A\\\w+ *=|(?m:^\| *(char|double)[ |].*\|)",
}


def astropy_format(head: bytes) -> str | None:
    """The name that astropy has for the format of a file that begins so."""
    if head.startswith(b"SIMPLE  ="):
        return "fits"
    text = decode(head)
    return next((name for name, mark in _MARKS.items() if re.search(mark, text)), None)


def astropy_table(path: Path, form: str) -> "Table":
    """The first table in a file, in plain columns. One in FITS is mapped, and not read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of units that the standards do not know; those that are used get checked
        try:
            return _plain_columns(_read(path, form))
        except Exception as error:  # each of astropy's readers has errors of its own
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{path}: it is no table that astropy reads as {form.split('.')[-1]} ({cause})") from None


def _read(path: Path, form: str) -> "Table":
    from astropy.table import Table

    if form == "fits":
        return Table.read(path, format=form, memmap=True)
    if form != "votable":
        return Table.read(decode(path.read_bytes()).splitlines(), format=form)
    from astropy.io import votable

    element = votable.parse(path).get_first_table()
    table = element.to_table(use_names_over_ids=True)
    table.meta.update({parameter.name: parameter.value for parameter in element.params})
    return table


def _plain_columns(table: "Table") -> "Table":
    """astropy also saves whole positions, times and quantities as columns."""
    from astropy.table import Column, Table

    for name, column in list(table.columns.items()):
        if hasattr(column, "icrs"):
            table.remove_column(name)
            table["RA"], table["Dec"] = Column(column.icrs.ra), Column(column.icrs.dec)
        elif hasattr(column, "mjd"):
            table[name] = column.mjd
    return Table(table, copy=False)


def astropy_columns(table: "Table") -> list[Column]:
    return [BINARIES.column(name, str(column.unit or "")) for name, column in table.columns.items()]


def has_words(table: "Table") -> bool:
    """Whether its positions or other quantities are written as text, or in parts."""
    columns = zip(astropy_columns(table), table.itercols(), strict=True)
    return any(name == "RAh" or (BINARIES.quantity(name) and own.dtype.kind in "SUO") for (name, _), own in columns)
