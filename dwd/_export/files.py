"""How every export writes: all its files or none, and never past a failed write."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from dwd._base.atomic import all_or_none
from dwd._base.errors import InputError


class Destination(NamedTuple):
    """The user's folder, and whether an earlier export there may go."""

    folder: Path
    overwrite: bool = False

    def earlier(self, patterns: Iterable[str]) -> list[Path]:
        """The files of an earlier export, which is refused unless it may go."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file; the export needs a folder")
        found = sorted(path for pattern in patterns for path in self.folder.glob(pattern))
        if found and not self.overwrite:
            raise InputError(f"{found[0]} exists; choose another folder, or add --force")
        return found

    @contextmanager
    def replacing(self, patterns: Iterable[str]) -> Iterator[Path]:
        """Yield a scratch folder, whose files take the place of all that match the `patterns`."""
        with all_or_none(self.folder, self.earlier(patterns)) as scratch:
            yield scratch


class _Watched(io.FileIO):
    """A file that keeps its first failure to itself. HDF5 may hide one that it meets, or crash as Python ends."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._watching():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._watching():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


class Hdf5File(h5py.File):
    """A new file that raises any failed write as it closes, or sooner in `check`."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._disk = _Watched(path, "w+")
        super().__init__(self._disk, "w")

    def check(self) -> None:
        if self._disk.failure:
            raise self._disk.failure

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._disk.close()
            self.check()
