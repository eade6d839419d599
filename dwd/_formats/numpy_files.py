"""The arrays of .npy and .npz files, read a few rows at a time, which numpy cannot do within an archive."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from dwd._base.errors import InputError
from dwd._formats.stored import Stored, columns_of, sampling_of

_SUFFIX = ".npy"


class _Array:
    """It is indexed as `[rows]` or `[index, rows]`. One in Fortran's order appears as its transpose."""

    def __init__(self, file: IO[bytes]) -> None:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, self.is_fortran, self.dtype = read_header(file)
        self.shape = (shape[::-1] if self.is_fortran else shape) or (1,)
        self._file, self._start = file, file.tell()
        #: The size that its file must have, in bytes.
        self.end = self._start + self.dtype.itemsize * math.prod(shape)

    def __getitem__(self, key: slice | tuple[int, slice]) -> np.ndarray:
        index, rows = key if isinstance(key, tuple) else (0, key)
        length, *inner = self.shape[1:] if isinstance(key, tuple) else self.shape
        first, end, _ = rows.indices(length)
        size = self.dtype.itemsize * math.prod(inner)
        self._file.seek(self._start + size * (index * length + first))
        return np.frombuffer(self._file.read(size * (end - first)), self.dtype).reshape(end - first, *inner)

    def columns(self, name: str) -> list[Stored]:
        if not self.is_fortran or self.dtype.names:
            return columns_of(name, self.shape, self.dtype, {})
        turned = columns_of(name, self.shape[::-1], self.dtype, {})
        return [replace(column, is_turned=not column.is_turned) for column in turned]


def _is_archive(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(2) == b"PK"


def is_npz(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return all(name.endswith(_SUFFIX) for name in archive.namelist())


@contextmanager
def open_arrays(path: Path) -> Iterator[Callable[[str], Any]]:
    """Yields a function from a name to its array. Each keeps its place in the file, as unpacking only goes forwards."""
    with ExitStack() as files:
        if _is_archive(path):
            archive = files.enter_context(zipfile.ZipFile(path))
            yield lambda name: _Array(files.enter_context(archive.open(name + _SUFFIX)))
        else:
            yield lambda _: _Array(files.enter_context(open(path, "rb")))


def numpy_columns(path: Path) -> list[Stored]:
    """Those of all arrays but the pickled ones. The lone array of a .npy file has no name."""
    sizes = {"": path.stat().st_size}
    if _is_archive(path):
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename.removesuffix(_SUFFIX): member.file_size for member in archive.infolist()}
    columns, single_values = [], {}
    with open_arrays(path) as opened:
        for name, size in sizes.items():
            if (array := opened(name)).dtype.hasobject:
                continue
            if size < array.end:
                raise InputError(f"{path}: it is short: {size:,} bytes, where its shape needs {array.end:,}")
            if array.shape == (1,):
                single_values[name] = array[:]
            columns += array.columns(name)
    if not columns:
        raise InputError(f"{path}: it holds no plain array of one or two dimensions")
    return [replace(column, sampling=sampling_of(single_values)) for column in columns]
