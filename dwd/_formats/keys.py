"""What every key reader yields, and the checks that all keys get."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.text import TextTable
from dwd._physics.parameters import AMPLITUDE, COLUMNS, FDOT, FREQUENCY, LATITUDE

_OTHER_NAMES = (
    "f f0 freq", "fdot f1 dfdt", "beta lat latitude", "lambda lon longitude",
    "amp", "iota inc incl", "psi polarisation", "phi0 phase",
)  # fmt: skip
_COLUMN_OF = {
    name: index for index, column in enumerate(COLUMNS) for name in [column.lower(), *_OTHER_NAMES[index].split()]
}
_UNITS = {"mhz": 1e-3, "deg": np.pi / 180, "degree": np.pi / 180, "degrees": np.pi / 180}


class KeyPiece(NamedTuple):
    """Parameters (n, 8). A convention or epoch of None is that of the data."""

    parameters: Floats
    convention: str | None = None
    epoch: Floats | float | None = None


def is_key_column(name: str) -> bool:
    return name in _COLUMN_OF


def text_key(table: TextTable, names: list[str] | None) -> Iterator[Floats]:
    """Pieces (n, 8) of a table with these simple column names; without any, in the MLDC's order."""
    if names is None:
        if table.width not in (7, 8):
            raise table.error(f"a source list without a header has 8 columns, or 7 without ḟ; this has {table.width}")
        names = [name.lower() for name in COLUMNS if table.width == 8 or name != COLUMNS[FDOT]]
    found = [(_COLUMN_OF[name], column) for column, name in enumerate(names) if name in _COLUMN_OF]
    for index, name in enumerate(COLUMNS):
        count = sum(target == index for target, _ in found)
        if count > 1 or (count == 0 and index != FDOT):
            raise table.error(f"a source list needs one column {name}; this has {count}")
    if len(found) < 8 and any("deriv" in name or "dot" in name for name in names):
        raise table.error(f"name the column of ḟ {COLUMNS[FDOT]}")
    targets, columns = map(list, zip(*found, strict=True))
    factors = [_UNITS.get(table.units[column].lower(), 1.0) if table.units else 1.0 for column in columns]
    for piece in table.pieces(columns):
        parameters = np.zeros((len(piece), 8))
        parameters[:, targets] = piece * factors
        yield parameters


def check_parameters(path: Path, parameters: Floats, rows_before: int) -> None:
    faults = (
        (~np.isfinite(parameters).all(axis=1), "a value is missing or not finite"),
        (
            (parameters[:, FREQUENCY] <= 0) | (parameters[:, FREQUENCY] >= 0.1),
            "Frequency must be in Hz, between 0 and 0.1",
        ),
        (np.abs(parameters[:, FDOT]) > 1e-9, "FrequencyDerivative must be in Hz/s; are the columns in order?"),
        (np.abs(parameters[:, LATITUDE]) > 1.5709, "EclipticLatitude must be in radians, within ±π/2"),
        (
            (parameters[:, AMPLITUDE] < 0) | (parameters[:, AMPLITUDE] > 1e-12),
            "Amplitude must be a strain, such as 1e-22",
        ),
    )
    for is_bad, cause in faults:
        if is_bad.any():
            raise InputError(f"{path}: source {rows_before + is_bad.argmax() + 1:,}: {cause}")
