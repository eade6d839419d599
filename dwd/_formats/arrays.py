"""Tables in binary files: NumPy arrays, and HDF5 datasets with fields or groups with a dataset per column."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.rows import CHUNK_ROWS
from dwd._formats.table import Column, Table, Vocabulary
from dwd._prepare.recording import check_size

Fetch = Callable[[Sequence[int], slice], Any]


class ArrayTable(Table):
    """`fetch` gives the columns at some places over some rows. It opens the file anew, as it is called later."""

    def __init__(self, path: Path, columns: list[Column] | None, width: int, rows: int, fetch: Fetch) -> None:
        super().__init__(path, columns, width, self._pieces)
        check_size(str(path), rows, least=0)
        self.rows, self._fetch = rows, fetch

    def between(self, places: Sequence[int], first: int, last: int) -> Floats:
        """(len(places), n)."""
        return np.array(np.broadcast_arrays(*map(np.ravel, self._fetch(places, slice(first, last)))), float)

    def _pieces(self, places: Sequence[int]) -> Iterator[Floats]:
        return (self.between(places, first, first + CHUNK_ROWS).T for first in range(0, self.rows, CHUNK_ROWS))


def _text(attrs: Mapping[str, Any], *names: str) -> str:
    value = next((np.ravel(attrs[name])[0] for name in names if name in attrs and np.size(attrs[name]) == 1), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def stated_unit(dataset: h5py.Dataset) -> str:
    return _text(dataset.attrs, "units", "Units", "unit", "Unit")


def _part(dataset: h5py.Dataset, rows: slice) -> Any:
    return dataset[rows] if dataset.shape else dataset[()]


def hdf5_table(path: Path, node: h5py.Group | h5py.Dataset, vocabulary: Vocabulary) -> ArrayTable:
    """The LDC keeps a field's unit in an attribute of the field's name."""
    place = node.name
    if isinstance(node, h5py.Dataset):
        names, rows = list(node.dtype.names), len(node) if node.shape else 1
        units = [_text(node.attrs, name) for name in names]
    else:
        names = [name for name in node if isinstance(node[name], h5py.Dataset) and node[name].shape is not None]
        units = [stated_unit(node[name]) for name in names]
        rows = max((node[name].size for name in names if vocabulary.quantity(vocabulary.column(name).name)), default=0)

    def fetch(places: Sequence[int], part: slice) -> Sequence[Any]:
        with h5py.File(path) as file:
            if isinstance(file[place], h5py.Group):
                return [_part(file[place][names[at]], part) for at in places]
            records = _part(file[place], part)
        return [records[names[at]] for at in places]

    return ArrayTable(path, list(map(vocabulary.column, names, units)), len(names), rows, fetch)


def npy_table(path: Path, vocabulary: Vocabulary) -> ArrayTable:
    def mapped() -> np.ndarray:
        """Mapped anew for each piece, or the pages that were read would count as memory in use."""
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: it is short, or no plain array ({error})") from None

    array = mapped()
    if names := array.dtype.names:
        columns = [vocabulary.column(name) for name in names]
        return ArrayTable(
            path,
            columns,
            len(names),
            array.size,
            lambda places, part: [mapped().ravel()[part][names[at]] for at in places],
        )
    if array.ndim != 2 or array.dtype.kind != "f":
        raise InputError(f"{path}: its {array.dtype} array of shape {array.shape} is no table of real numbers")
    is_turned = array.shape[1] > 10 and array.shape[0] < array.shape[1]
    rows, width = array.shape[::-1] if is_turned else array.shape
    return ArrayTable(
        path, None, width, rows, lambda places, part: (mapped() if is_turned else mapped().T)[places, part]
    )
