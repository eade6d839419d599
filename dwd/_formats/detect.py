"""Recognise a user's file by its content, hand it to the right reader, and apply their settings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._base.settings import InstrumentSettings, Settings
from dwd._formats import hdf5, lisaxml, orbit_files, plain
from dwd._formats.keys import check_parameters
from dwd._formats.text import decode
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.conventions import to_internal
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import at_later_epoch
from dwd._physics.span import Span
from dwd._prepare.recording import Recording

_HDF5 = b"\x89HDF\r\n\x1a\n"
_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}


def _container(path: Path) -> str:
    """One of hdf5, npy, xml and text."""
    with open(path, "rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if _HDF5 in (head[:8], head[512:520], head[1024:1032]):
        return "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    for mark, archive in _ARCHIVES.items():
        if head.startswith(mark):
            raise InputError(f"{path}: it is a {archive} archive or a spreadsheet; unpack it, or save it as CSV")
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        raise InputError(f"{path}: it is classic NetCDF; save it as NetCDF-4")
    text = decode(head).lstrip()
    if re.search(r"<(!doctype\s+html|html|head|body)\b", text, re.IGNORECASE) and "<XSIL" not in text:
        raise InputError(f"{path}: it is a web page, perhaps a login page that was saved in place of the download")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path}: it is a Git LFS pointer; fetch the file with git lfs pull")
    return "xml" if text.startswith("<") else "text"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Libraries fail on a damaged file in ways of their own, none of which names it."""
    try:
        yield
    except OSError as error:
        cause = error.strerror if error.filename else f"it is damaged or incomplete ({' '.join(str(error).split())})"
        raise InputError(f"{error.filename or path}: {cause}") from None
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: its layout is not as expected ({' '.join(str(error).split())})") from None


def read_recording(path: Path, settings: Settings | None = None) -> Recording:
    """Read and check a data file's header, which takes no time whatever the file's size.

    With `settings`, those that describe the data win over what the file says.
    """
    readers = {
        "hdf5": hdf5.read_recording,
        "npy": plain.read_npy,
        "xml": lisaxml.read_recording,
        "text": plain.read_text,
    }
    with _reading(path):
        recording = readers[_container(path)](path)

    def chunks() -> Iterator[Floats]:
        with _reading(path):
            yield from recording.chunks()

    guarded = replace(recording, chunks=chunks)
    return guarded if settings is None else _with_settings(guarded, settings)


def _with_settings(recording: Recording, settings: Settings) -> Recording:
    given, ingest = settings.instrument, settings.ingest
    if recording.needs_instrument and (given.generation is None or not (given.arm_length or given.orbit_file)):
        raise InputError(
            f"{recording.name}: a plain table does not say what measured it; "
            "set, for example, instrument='{arm_length: 2.5e9, generation: 2}'"
        )
    if recording.ingested and ingest.mask:
        raise InputError(
            f"{recording.name}: it is already weighted, so ingest.mask must be applied to the original file"
        )
    instrument = with_instrument_settings(recording.instrument, given)
    if isinstance(table := instrument.orbits, OrbitTable):
        slack, end = 2 * np.diff(table.times).max(), recording.start + recording.cadence * recording.samples
        if recording.start < table.times[0] - slack or end > table.times[-1] + slack:
            raise InputError(
                f"{given.orbit_file or recording.name}: "
                f"its orbits cover {table.times[0]:.9g} to {table.times[-1]:.9g} s, "
                f"but the data run from {recording.start:.9g} to {end:.9g} s"
            )
    epoch = recording.epoch if ingest.epoch is None else ingest.epoch
    return replace(recording, instrument=instrument, epoch=epoch, convention=ingest.convention or recording.convention)


def with_instrument_settings(instrument: Instrument, given: InstrumentSettings) -> Instrument:
    changes = given.model_dump(exclude_none=True, exclude={"orbit_file"})
    if given.arm_length:
        changes["arm_length"] = given.arm_length / LIGHT_SPEED
    if given.orbit_file:
        path = Path(given.orbit_file).expanduser()
        with _reading(path):
            table = (orbit_files.read_lisaorbits if _container(path) == "hdf5" else orbit_files.read_text_orbits)(path)
        changes |= {"orbits": table, "arm_length": table.mean_arm_length}
    return replace(instrument, **changes)


def read_key(path: Path, span: Span | None = None) -> Iterator[Floats]:
    """A key or source list as pieces (n, 8) of parameters, in the internal convention at the span's epoch.

    A list that states no convention or epoch is taken to have those of the span, or else the MLDC's.
    """
    readers = {"hdf5": hdf5.read_key, "xml": lisaxml.read_key, "text": plain.read_text_key}
    convention, epoch, seen = span.convention if span else "MLDC", span.epoch if span else 0.0, 0
    with _reading(path):
        container = _container(path)
        if container not in readers:
            raise InputError(f"{path}: a .npy file does not name its columns; save the sources as CSV")
        for parameters, own_convention, own_epoch in readers[container](path):
            check_parameters(path, parameters, seen)
            seen += len(parameters)
            if own_convention == "LDC family":  # the data say which member, if they belong to it
                own_convention = "LDC" if convention == "MLDC" else convention
            parameters = to_internal(parameters, own_convention or convention)
            yield parameters if own_epoch is None else at_later_epoch(parameters, epoch - own_epoch)


def key_files(path: Path) -> list[Path]:
    """Check the start of a key, and list it with the streams that belong to it."""
    next(read_key(path), None)
    return [path, *(lisaxml.key_streams(path) if _container(path) == "xml" else [])]
