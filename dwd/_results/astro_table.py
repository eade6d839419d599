"""The catalogue as a FITS or VOTable file, with the units, descriptions and UCDs that astronomers' programs read."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from astropy.io import fits, votable
from astropy.io.votable import tree
from astropy.table import Column, Table

from dwd import __version__
from dwd._base.atomic import atomic
from dwd._results.catalog import catalog_table
from dwd._results.columns import OWN_SNR
from dwd._results.names import with_names

#: Unified content descriptors, from the IVOA's list. `meta.main` marks the columns that a program picks by itself.
_UCDS = {
    "Frequency": "em.freq",
    "FrequencyDerivative": "em.freq;arith.diff",
    "EclipticLatitude": "pos.ecliptic.lat",
    "EclipticLongitude": "pos.ecliptic.lon",
    "Amplitude": "src.var.amplitude",
    "Inclination": "src.orbital.inclination",
    "Polarization": "pos.posAng",
    "InitialPhase": "time.phase",
    "SNR": "stat.snr",
    "Probability": "stat.probability",
    "Confident": "meta.code.qual",
    "SkyArea": "phys.angArea",
    "ChirpMass": "phys.mass",
    "Distance": "pos.distance",
    "TwoF": "stat.likelihood",
    "RightAscension": "pos.eq.ra",
    "Declination": "pos.eq.dec",
    "PolarizationICRS": "pos.posAng",
    "FrequencySecondDerivative": "em.freq;arith.diff",
    "OuterPeriod": "time.period",
    "OuterDelay": "time.interval",
    "OuterPhase": "time.phase",
    "Misfit": "stat.fit.goodness",
    "Name": "meta.id;meta.main",
    "OrbitalPeriod": "time.period",
    "RightAscensionDeg": "pos.eq.ra;meta.main",
    "DeclinationDeg": "pos.eq.dec;meta.main",
    "GalacticLongitudeDeg": "pos.galactic.lon",
    "GalacticLatitudeDeg": "pos.galactic.lat",
    "PositionErrorDeg": "stat.error;pos",
}
#: Where the two standards spell a unit otherwise than catalog.nc does.
_UNITS = {"": None, "1": None, "Msun": "solMass"}
#: A FITS header has room for 68 characters in a column's name. This leaves some for a suffix.
_LONGEST_NAME = 60


class _Fact(NamedTuple):
    """Something that holds for the whole table. `keyword` is its name in a FITS header."""

    name: str
    keyword: str
    value: str | float
    unit: str | None
    meaning: str


def write_astro_table(catalog: xr.Dataset, path: Path, kind: str) -> None:
    """Write the rows and columns of catalog.csv. `kind` is `fits` or `votable`."""
    encode = {"fits": _as_fits, "votable": _as_votable}[kind]
    named = with_names(catalog)
    content = encode(_table(named), _facts(named))
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def _facts(catalog: xr.Dataset) -> list[_Fact]:
    # FITS reserves EPOCH for the equinox of the positions.
    return [
        _Fact("Convention", "CONVENT", catalog.convention, None, "of Inclination, Polarization, InitialPhase"),
        _Fact("Epoch", "T_EPOCH", float(catalog.epoch), "s", "time of Frequency and InitialPhase"),
        _Fact("Start", "T_START", float(catalog.start), "s", "start of the data, on the same clock"),
        _Fact("Duration", "DURATION", float(catalog.duration), "s", "length of the data"),
        _Fact("Creator", "CREATOR", f"dwd {__version__}", None, "program that wrote this file"),
    ]


def _table(catalog: xr.Dataset) -> Table:
    table = Table()
    for label, values in catalog_table(catalog).items():
        name = str(label)
        stored = catalog[name]
        column = Column(
            np.array([_printable(text) for text in values], str) if name == "Name" else values.to_numpy(),
            unit=_UNITS.get(stored.units, stored.units),
            description=_printable(stored.long_name),
            meta={"ucd": _ucd(name)},
        )
        table[_identifier(name, table.colnames)] = column
    return table


def _ucd(name: str) -> str:
    if name.startswith(OWN_SNR):
        return _UCDS["SNR"]
    if name.endswith("Error"):
        return f"stat.error;{_UCDS[name.removesuffix('Error')]}"
    return _UCDS[name]


def _printable(text: str) -> str:
    """FITS holds only printable ASCII, so any other character is written as Python's escape for it."""
    return re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], text)


def _identifier(name: str, taken: list[str]) -> str:
    """A column's name in letters, digits and underscores, which differs from those `taken` in more than case."""
    identifier = re.sub(r"\W", "_", name, flags=re.ASCII)[:_LONGEST_NAME]
    if identifier.lower() in map(str.lower, taken):
        return f"{identifier}_{len(taken) + 1}"
    return identifier


def _as_fits(table: Table, facts: list[_Fact]) -> bytes:
    plain, whole = io.BytesIO(), io.BytesIO()
    table.write(plain, format="fits")  # with the descriptions in astropy's own form, which no other program reads
    extension = fits.HDUList.fromstring(plain.getvalue())[1]
    extension.name = "CATALOG"
    header = extension.header
    for number, column in enumerate(table.itercols(), 1):
        header[f"TCOMM{number}"] = column.description
        header[f"TUCD{number}"] = column.meta["ucd"]
    header["RADESYS"] = "ICRS"
    for fact in facts:
        header[fact.keyword] = fact.value, f"[{fact.unit}] {fact.meaning}" if fact.unit else fact.meaning
    fits.HDUList([fits.PrimaryHDU(), extension]).writeto(whole)
    return whole.getvalue()


def _as_votable(table: Table, facts: list[_Fact]) -> bytes:
    document = votable.from_table(table, table_id="catalog")
    document.resources[0].coordinate_systems.append(tree.CooSys(ID="ICRS", system="ICRS"))
    element = document.get_first_table()
    for field in element.fields:
        if field.ucd.startswith("pos.eq."):
            field.ref = "ICRS"
    for fact in facts:
        kind = {"datatype": "double"} if fact.unit else {"datatype": "char", "arraysize": "*"}
        parameter = tree.Param(document, name=fact.name, value=fact.value, unit=fact.unit, **kind)
        parameter.description = fact.meaning
        element.params.append(parameter)
    whole = io.BytesIO()
    document.to_xml(whole)
    return whole.getvalue()
