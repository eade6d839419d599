"""The known binaries of a run, as the page and `dwd show` speak of them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from dwd._base.cells import as_text
from dwd._base.errors import InputError
from dwd._base.netcdf import read_netcdf
from dwd._physics.parameters import COLUMNS
from dwd._report.quantities import significant, with_error

_HEADER = b"Name,Detected,SNR,Amplitude,AmplitudeError,AmplitudeLimit"
_NUMBERS = ("SNR", "AmplitudeLimit", *COLUMNS, *(f"{name}Error" for name in COLUMNS))


class KnownBinary(NamedTuple):
    """`frequency` is in Hz, and `catalog_name` is empty if the blind search lists no source for it."""

    name: str
    catalog_name: str
    frequency: float | None
    is_detected: bool
    snr: str
    amplitude: str
    limit: str
    note: str

    @property
    def verdict(self) -> str:
        if self.is_detected:
            verdict = f"It is detected at SNR {self.snr}, with an amplitude of {self.amplitude}."
        else:
            verdict = f"It is not detected. Its amplitude is below {self.limit}, at 95%."
        return f"{verdict} Note: {self.note}." if self.note else verdict


class Known(NamedTuple):
    """The `binaries`, with their fitted values as `rows` and their `draws`, laid out as the catalogue's are."""

    binaries: Sequence[KnownBinary] = ()
    rows: xr.Dataset = xr.Dataset()
    draws: xr.Dataset | None = None


def is_own_table(path: Path) -> bool:
    """A known.csv in the results folder may be the user's own table."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return _HEADER in file.readline()


def _typed(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def _binary(cells: dict[str, str], values: dict[str, float]) -> KnownBinary:
    is_detected = cells["Detected"].lower() == "true"
    return KnownBinary(
        name=_typed(cells["Name"]),
        catalog_name=_typed(cells.get("CatalogName", "")),
        frequency=values["Frequency"] if math.isfinite(values["Frequency"]) else None,
        is_detected=is_detected,
        snr=f"{values['SNR']:.1f}" if is_detected else "",
        amplitude=with_error(values["Amplitude"], values["AmplitudeError"]) if is_detected else "",
        limit=significant(values["AmplitudeLimit"]),
        note=_typed(cells.get("Note", "")),
    )


def read_known(table_path: Path, draws_path: Path | None) -> Known:
    """From known.csv and known.nc."""
    try:
        table = pd.read_csv(table_path, dtype=str, keep_default_na=False, encoding="utf-8")
        numbers = table.reindex(columns=list(_NUMBERS)).replace("", "nan").astype(float)
    except ValueError as error:
        raise InputError(f"{table_path}: it is not as dwd wrote it ({error})") from None
    binaries = list(map(_binary, table.to_dict("records"), numbers.to_dict("records")))
    rows = xr.Dataset({name: ("source", numbers[name].to_numpy()) for name in _NUMBERS})
    draws = read_netcdf(draws_path, "known draws") if draws_path else None
    if draws is not None and draws.Name.values.tolist() != [binary.name for binary in binaries]:
        raise InputError(f"{table_path}: it does not list the binaries of {draws_path}; delete both, and run again")
    return Known(binaries, rows, draws)
