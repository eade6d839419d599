"""The known binaries of a run, as the page and `dwd show` speak of them."""

import math
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from dwd._base.cells import as_text
from dwd._base.errors import InputError
from dwd._report.quantities import significant, with_error

_NEEDED = ("Name", "Detected", "SNR", "Amplitude", "AmplitudeError", "AmplitudeLimit")


class KnownBinary(NamedTuple):
    """A row of known.csv. `frequency` is in Hz, and `catalog_name` is empty if the blind search has no such row."""

    name: str
    catalog_name: str
    frequency: float | None
    is_detected: bool
    snr: str
    amplitude: str
    limit: str

    @property
    def verdict(self) -> str:
        if self.is_detected:
            return f"It is detected at SNR {self.snr}, with an amplitude of {self.amplitude}."
        if self.limit:
            return f"It is not detected. Its amplitude is below {self.limit}, at 95%."
        return "It was not fitted."


def _typed(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def _binary(cells: dict[str, str]) -> KnownBinary:
    frequency, snr, amplitude, error, limit = (
        float(cells.get(name) or "nan") for name in ("Frequency", "SNR", "Amplitude", "AmplitudeError", "AmplitudeLimit")
    )
    is_detected = cells["Detected"].lower() == "true"
    return KnownBinary(
        name=_typed(cells["Name"]),
        catalog_name=_typed(cells.get("CatalogName", "")),
        frequency=frequency if math.isfinite(frequency) else None,
        is_detected=is_detected,
        snr=f"{snr:.1f}" if math.isfinite(snr) else "",
        amplitude=with_error(amplitude, error) if is_detected else "",
        limit=significant(limit),
    )


def read_known(path: Path) -> list[KnownBinary]:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8")
        if missing := [name for name in _NEEDED if name not in table]:
            raise InputError(f"{path}: it has no column {missing[0]}, so it is not as dwd wrote it")
        return [_binary(cells) for cells in table.to_dict("records")]
    except ValueError as error:
        raise InputError(f"{path}: it is not as dwd wrote it ({error})") from None
