"""Recognise a user's file by its content, hand it to the right reader, and apply their settings."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._base.settings import IngestSettings, InstrumentSettings, Settings
from dwd._formats import hdf5, lisaxml, orbit_files
from dwd._formats.arrays import npy_table
from dwd._formats.encoding import decode
from dwd._formats.file_names import Names, input_files
from dwd._formats.keys import Stated
from dwd._formats.numpy_files import is_npz
from dwd._formats.pieces import joined
from dwd._formats.plain import SERIES_OR_SOURCES, read_series
from dwd._formats.source_lists import named_columns, other_files, parameter_pieces, stated_facts
from dwd._formats.text import TextTable
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.missions import MISSIONS
from dwd._physics.orbits import LONGEST_SPIN, OrbitTable
from dwd._physics.span import Span
from dwd._prepare.recording import Recording, date_of

_HDF5 = b"\x89HDF\r\n\x1a\n"
_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}


def _container(path: Path) -> str:
    """One of hdf5, npy (which includes .npz), xml and text."""
    with open(path, "rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if _HDF5 in (head[:8], head[512:520], head[1024:1032]):
        return "hdf5"
    if head.startswith(b"\x93NUMPY") or (head.startswith(b"PK\x03\x04") and is_npz(path)):
        return "npy"
    if head.startswith((b"PAR1", b"ARROW1")):
        raise InputError(f"{path}: it is a Parquet or Arrow table; save it as CSV or HDF5")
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
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path}: it is damaged or incomplete ({error})") from None
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: its layout is not as expected ({' '.join(str(error).split())})") from None


def read_recording(given: Names, settings: Settings | None = None) -> Recording:
    """Read and check the headers of one detector's files, which takes no time whatever their size.

    `given` is a file, a pattern, or a list of either. With `settings`, those that describe the data win over what
    the files say.
    """
    recording = joined([_read_file(path, settings.ingest if settings else None) for path in input_files(given)])
    if recording.origin is not None:
        recording.notes.append(f"its times are dates, and its t = 0 is its first row, {date_of(recording.origin)}")
    return recording if settings is None else _with_settings(recording, settings)


def _read_file(path: Path, ingest: IngestSettings | None) -> Recording:
    channels = ingest.channels if ingest else None
    readers: dict[str, Callable[[Path], Recording]] = {
        "hdf5": lambda path: hdf5.read_recording(path, channels),
        "npy": lambda path: read_series(npy_table(path, SERIES_OR_SOURCES, is_series=True), "NumPy table", channels),
        "xml": lisaxml.read_recording,
        "text": lambda path: read_series(TextTable(path, SERIES_OR_SOURCES), "text table", channels),
    }
    with _reading(path):
        recording = readers[_container(path)](path)

    def chunks() -> Iterator[Floats]:
        with _reading(path):
            yield from recording.chunks()

    unit = ingest.unit if ingest and ingest.unit else recording.unit
    return replace(recording, chunks=chunks, files=(path,), unit=unit)


def _with_settings(recording: Recording, settings: Settings) -> Recording:
    given, ingest = settings.instrument, settings.ingest
    if recording.ingested and ingest.mask:
        raise InputError(
            f"{recording.name}: it is already weighted, so ingest.mask must be applied to the original file"
        )
    if recording.ingested and ingest.unit not in (None, "fractional"):
        raise InputError(
            f"{recording.name}: it is already converted, so ingest.unit must be applied to the original file"
        )
    if ingest.channels and "definition" not in recording.unstated:
        if recording.ingested:
            raise InputError(
                f"{recording.name}: it is already converted, so ingest.channels must be applied to the original file"
            )
        recording.notes.append("its X, Y and Z are read, so nothing comes of ingest.channels")
    is_stated = "arm_length" not in recording.unknown
    instrument = with_instrument_settings(recording.instrument, given, recording.notes, is_stated)
    if isinstance(table := instrument.orbits, OrbitTable):
        slack, end = 2 * np.diff(table.times).max(), recording.start + recording.cadence * recording.samples
        if recording.start < table.times[0] - slack or end > table.times[-1] + slack:
            first, last = table.times[[0, -1]] + given.orbit_offset
            raise InputError(
                f"{given.orbit_file or recording.name}: its orbits cover {first:.12g} to {last:.12g} s, "
                f"but the data run from {recording.start:.12g} to {end:.12g} s; if the two clocks differ, set "
                "instrument.orbit_offset to the orbits' time at the data's t = 0, "
                f"such as {first - recording.start:.14g} if both begin together"
            )
    stated = set(given.model_dump(exclude_none=True)) | ({"unit"} if ingest.unit else set())
    stated |= {"arm_length", "initial_position", "orbits"} if given.orbit_file else set()
    stated |= {"initial_position"} if given.initial_rotation is not None else set()
    stated |= {"arm_length"} if given.mission else set()
    unknown = recording.unknown - stated - ({"orbits"} if "initial_position" in stated else set())
    recording = replace(recording, instrument=instrument).shifted(ingest.time_offset)
    return replace(
        recording, epoch=recording.epoch if ingest.epoch is None else ingest.epoch,
        convention=ingest.convention or recording.convention,
        unstated=recording.unstated - stated, unknown=unknown,
    )  # fmt: skip


def with_instrument_settings(
    instrument: Instrument, given: InstrumentSettings, notes: list[str], is_stated: bool = False
) -> Instrument:
    """If the instrument `is_stated` by a file and is the given mission's, the file knows it better."""
    if given.mission:
        nominal = replace(MISSIONS[given.mission], generation=instrument.generation)
        instrument = instrument if is_stated and abs(instrument.arm_length / nominal.arm_length - 1) < 0.1 else nominal
    changes = given.model_dump(exclude_none=True, exclude={"mission", "orbit_file", "orbit_offset"})
    if given.arm_length:
        changes["arm_length"] = given.arm_length / LIGHT_SPEED
    if given.orbit_file:
        path, own_notes = Path(given.orbit_file).expanduser(), list[str]()
        with _reading(path):
            is_text = _container(path) != "hdf5"
            table, offset = (orbit_files.read_text_orbits(path, own_notes), 0.0) if is_text else hdf5.read_orbits(path)
        if offset and not given.orbit_offset:
            own_notes.append(f"the data's t = 0 is taken as {offset:.0f} s, as in the first Taiji Data Challenge")
        notes += [f"in its orbit file {path}, {note}" for note in own_notes]
        changes |= {
            "orbits": replace(table, times=table.times - (given.orbit_offset or offset)),
            "arm_length": table.mean_arm_length,
        }
        # Only a first guess, but LISA's levels would be a hundred times too loud.
        changes.setdefault("noise", "TianQin" if table.turn_rate > 1 / LONGEST_SPIN else instrument.noise)
    instrument = replace(instrument, **changes)
    if given.period and not given.orbit_file and instrument.orbits != "geocentric":
        raise InputError("setting instrument.period is that of a geocentric orbit; set instrument.mission=TianQin too")
    return instrument


def read_key(
    path: Path, span: Span | None = None, notes: list[str] | None = None, convention: str | None = None,
    seed: int | None = None,
) -> Iterator[Floats]:  # fmt: skip
    """A key or source list as pieces (n, 8) of parameters, in the internal convention at the span's epoch.

    A piece in which any binary has f̈ or a third body is (n, 12).
    A list that states no convention or epoch is taken to have those of the span, or else the MLDC's. A
    `convention` wins over both. With a `seed`, the angles that it lacks are drawn; without, they are an error.
    By the last piece, `notes` has gained what the user should know.
    """
    found = list[str]()
    with _reading(path):
        yield from parameter_pieces(path, _container(path), span, found, convention, seed)
    if notes is not None:
        notes += dict.fromkeys(found)


def read_stated(path: Path) -> Stated:
    with _reading(path):
        return stated_facts(path, _container(path))


def other_columns(path: Path, names: list[str]) -> dict[str, Floats]:
    """Those of the named columns that a plain table has."""
    with _reading(path):
        return named_columns(path, _container(path), names)


def as_notes(name: str | Path, remarks: list[str]) -> list[str]:
    return [f"Note on {name}: {remark}." for remark in dict.fromkeys(remarks)]


def key_files(path: Path, seed: int | None = None) -> list[Path]:
    """Check the start of a key, and list it with the other files that its reading needs."""
    next(read_key(path, seed=seed), None)
    return [path, *other_files(path, _container(path))]
