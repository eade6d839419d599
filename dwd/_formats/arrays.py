"""Tables in binary files: NumPy's arrays, and HDF5's datasets, groups and pandas frames."""

import posixpath
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.numpy_files import numpy_columns, open_arrays
from dwd._formats.pandas_hdf5 import frame_columns
from dwd._formats.rows import CHUNK_ROWS
from dwd._formats.stored import SAMPLING, Stored, columns_of, sampling_of, unit_of
from dwd._formats.table import NEEDS_SERIES, Table, Vocabulary, listing, simple_name
from dwd._formats.table_search import find_table
from dwd._prepare.long_arrays import blocks
from dwd._prepare.recording import check_size

#: Opens a file, and yields a function from a place in it to its array.
Opener = Callable[[Path], AbstractContextManager[Callable[[str], Any]]]
#: An inverse FFT leaves an imaginary part of at most this share of the real one, even in single precision.
_ROUNDING = 1e-5


class ArrayTable(Table):
    """The file is opened anew for each reading. A single value stands for a whole column of it."""

    def __init__(self, path: Path, stored: list[Stored], vocabulary: Vocabulary, opener: Opener) -> None:
        columns = [vocabulary.column(own.label, own.unit) for own in stored]
        super().__init__(path, columns if any(own.label for own in stored) else None, len(stored), self._pieces)
        self.dated = {place for place, own in enumerate(stored) if own.dtype.kind == "M"}
        self._stored, self._opener = stored, opener

    def _rows(self, places: Sequence[int]) -> int:
        chosen = [self._stored[place] for place in places]
        lengths = {own.rows for own in chosen}
        if len(lengths - {1}) > 1:
            raise self.error(f"its columns differ in length: {listing([f'{c.label} has {c.rows:,}' for c in chosen])}")
        rows = min(lengths - {1}, default=1)
        check_size(str(self.path), rows, least=0)
        return rows

    def _pieces(self, places: Sequence[int]) -> Iterator[Floats]:
        return self._read(places, blocks(self._rows(places), CHUNK_ROWS))

    def last_rows(self, places: Sequence[int]) -> Floats:
        rows = self._rows(places)
        return np.vstack(list(self._read(places, iter([slice(max(rows - 1, 0), rows)]))))

    def _read(self, places: Sequence[int], parts: Iterator[slice]) -> Iterator[Floats]:
        chosen = [self._stored[place] for place in places]
        with self._opener(self.path) as array_at:
            sources = {own.source: (own, array_at(own.array)) for own in chosen if own.array is not None}
            for part in parts:
                yield self._values(chosen, sources, part)

    def _values(self, chosen: list[Stored], sources: dict[Any, tuple[Stored, Any]], part: slice) -> Floats:
        read = {key: own.block(array, slice(1) if own.rows == 1 else part) for key, (own, array) in sources.items()}
        values = np.empty((len(chosen), part.stop - part.start))
        for row, own in zip(values, chosen, strict=True):
            if own.array is None:
                row[:] = own.sampling["t0"] + own.sampling["dt"] * np.arange(part.start, part.stop)
            else:
                row[:] = self._as_real(own.within(read[own.source]))
        return values.T

    def _as_real(self, values: np.ndarray) -> np.ndarray:
        """Durations become seconds, and dates seconds since 1970."""
        if values.dtype.kind in "mM":
            return (values - np.zeros(1, values.dtype)) / np.timedelta64(1, "s")
        if values.dtype.kind != "c":
            return values
        if (np.abs(values.imag) > _ROUNDING * np.nan_to_num(np.abs(values.real)).max(initial=0)).any():
            raise self.error(f"it holds complex numbers, as a spectrum does; {NEEDS_SERIES}")
        return values.real


def stated_unit(dataset: h5py.Dataset) -> str:
    return unit_of(dataset.attrs)


@contextmanager
def _open_hdf5(path: Path) -> Iterator[Callable[[str], Any]]:
    with h5py.File(path) as file:
        yield file.__getitem__


def _datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """By their places. That of a link is its own, and not its target's."""
    nodes = {posixpath.join(group.name, name): node for name, node in group.items()}
    return {place: node for place, node in nodes.items() if isinstance(node, h5py.Dataset) and node.shape is not None}


def _sampling(group: h5py.Group) -> dict[str, float]:
    """What the group's attributes and single values say, or else those of the groups around it."""
    found = ({} if group.name == "/" else _sampling(group.parent)) | sampling_of(group.attrs)
    for name, node in group.items():
        if simple_name(name) in SAMPLING and isinstance(node, h5py.Dataset) and node.size == 1:
            found |= sampling_of({name: node[()]}, stated_unit(node))
    return found


def _group_columns(group: h5py.Group) -> list[Stored]:
    columns = frame_columns(group) or [
        column
        for place, node in _datasets(group).items()
        for column in columns_of(place, node.shape, node.dtype, node.attrs)
    ]
    around = _sampling(group)
    return [replace(column, sampling=around | dict(column.sampling)) for column in columns]


def hdf5_table(path: Path, node: h5py.Group | h5py.Dataset, vocabulary: Vocabulary) -> ArrayTable:
    """The datasets of a group, or the fields of a dataset."""
    is_group = isinstance(node, h5py.Group)
    stored = _group_columns(node) if is_group else columns_of(node.name, node.shape, node.dtype, node.attrs)
    return ArrayTable(path, stored, vocabulary, _open_hdf5)


def any_hdf5_table(path: Path, file: h5py.File, vocabulary: Vocabulary, is_series: bool = False) -> ArrayTable:
    """The file's table, wherever it lies."""
    groups = [file["/"]]
    file.visititems(lambda _, node: groups.append(node) if isinstance(node, h5py.Group) else None)
    stored = [column for group in groups for column in _group_columns(group)]
    return _found(path, stored, vocabulary, is_series, _open_hdf5)


def npy_table(path: Path, vocabulary: Vocabulary, is_series: bool = False) -> ArrayTable:
    """That of a .npy or .npz file."""
    return _found(path, numpy_columns(path), vocabulary, is_series, open_arrays)


def _found(path: Path, stored: list[Stored], vocabulary: Vocabulary, is_series: bool, opener: Opener) -> ArrayTable:
    chosen, notes = find_table(path, stored, vocabulary, is_series)
    table = ArrayTable(path, chosen, vocabulary, opener)
    table.notes += notes
    return table
