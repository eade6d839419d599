"""Recognise a user's file by its content, and hand it to the right reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats import lisaxml
from dwd._prepare.recording import Recording


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with open(path, "rb") as file:
            head = file.read(4096)
        if not head:
            raise InputError(f"{path}: the file is empty")
        if not head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
            raise InputError(f"{path}: not a lisaXML file")
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None


def read_recording(path: Path) -> Recording:
    """Read and check a data file's header. It takes no time, whatever the file's size."""
    with _reading(path):
        return lisaxml.read_recording(path)


def read_key(path: Path) -> Iterator[Floats]:
    """A key or source list as pieces (n, 8) of parameters."""
    with _reading(path):
        yield from lisaxml.read_key(path)
