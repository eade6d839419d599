"""Plain tables of t, X, Y, Z, as text or .npy. They say nothing of the instrument."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.keys import KeyPiece, is_key_column, text_key
from dwd._formats.rows import from_array, from_rows
from dwd._formats.text import TextTable, simple_name
from dwd._physics.instrument import Instrument
from dwd._prepare.recording import Recording

_COLUMN_OF = {"t": 0, "time": 0, "times": 0} | {
    f"{prefix}{channel}{suffix}": index
    for index, channel in enumerate("xyz", 1) for prefix in ("", "tdi") for suffix in ("", "1", "2", "15", "f")
}  # fmt: skip
IS_A_KEY = "it lists sources and holds no TDI data; give it as key=, not input="


def series_columns(path: Path, names: list[str]) -> list[int]:
    """Where t, X, Y and Z are among simple column names."""
    if sum(map(is_key_column, names)) >= 4:
        raise InputError(f"{path}: {IS_A_KEY}")
    columns = [[column for column, name in enumerate(names) if _COLUMN_OF.get(name) == index] for index in range(4)]
    if any(len(found) != 1 for found in columns):
        raise InputError(f"{path}: it needs one column each of t, X, Y and Z, and has {', '.join(names[:12])}")
    return [found[0] for found in columns]


def undescribed(recording: Recording) -> Recording:
    return replace(recording, instrument=Instrument(noise="SciRD"), convention="LDC", needs_instrument=True)


def _open(path: Path) -> TextTable:
    return TextTable(path, lambda name: name in _COLUMN_OF or is_key_column(name))


def read_text(path: Path) -> Recording:
    table = _open(path)
    if table.names is None and table.width != 4:
        raise table.error(
            IS_A_KEY if table.width in (7, 8) else f"it has {table.width} unnamed columns, not t, X, Y, Z"
        )
    columns = series_columns(path, table.names or list("txyz"))
    if table.units and table.units[columns[0]].lower() not in ("", "s", "sec", "second", "seconds"):
        raise table.error(f"its times are in {table.units[columns[0]]}; they must be in seconds")

    def pieces() -> Iterator[Floats]:
        return (piece.T for piece in table.pieces(columns))

    last = table.last_rows(columns)[-1:, 0].max(initial=-np.inf)
    return undescribed(from_rows(str(path), "text table", Instrument(), next(pieces())[0], last, pieces))


def read_text_key(path: Path) -> Iterator[KeyPiece]:
    table = _open(path)
    return map(KeyPiece, text_key(table, table.names))


def read_npy(path: Path) -> Recording:
    def mapped() -> np.ndarray:
        """Mapped anew for each piece, or the pages that were read would count as memory in use."""
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: it is short, or no plain array ({error})") from None

    array = mapped()
    if names := array.dtype.names:
        fields, rows = [names[column] for column in series_columns(path, list(map(simple_name, names)))], array.size
    elif array.ndim == 2 and 4 in array.shape and array.dtype.kind == "f":
        fields, rows = [], array.size // 4
    else:
        cause = (
            IS_A_KEY if array.shape[1:] == (8,) else f"its {array.dtype} array of shape {array.shape} is not t, X, Y, Z"
        )
        raise InputError(f"{path}: {cause}")

    def read(first: int, last: int) -> Floats:
        values = mapped()
        if fields:
            return np.array([values.reshape(-1)[first:last][field] for field in fields], float)
        return np.array((values.T if values.shape[1] == 4 else values)[:, first:last], float)

    return undescribed(from_array(str(path), "NumPy table", Instrument(), rows, read))
