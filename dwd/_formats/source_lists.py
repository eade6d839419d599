"""Hand a key, a catalogue or a population to its reader, and bring what that yields into dwd's own convention."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, get_args

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._base.settings import Convention
from dwd._formats import hdf5, l3, ldc, lisaxml
from dwd._formats.arrays import hdf5_table, npy_table
from dwd._formats.astropy_tables import HEAD, astropy_columns, astropy_format, astropy_table, has_words
from dwd._formats.cells import read_cells, text_cells
from dwd._formats.encoding import decode
from dwd._formats.keys import ANGLES, KeyPiece, Stated, table_pieces
from dwd._formats.labels import BINARIES
from dwd._formats.rows import CHUNK_ROWS
from dwd._formats.table import Table
from dwd._formats.text import TextTable
from dwd._physics.bends import full_at_later_epoch, with_extras, without_idle_extras
from dwd._physics.conventions import rotate_sky, to_internal
from dwd._physics.parameters import COLUMNS, LATITUDE, LONGITUDE, POLARIZATION
from dwd._physics.span import Span

#: The mark of an ECSV file in which astropy has split an object, such as a position, into columns.
_PACKED = b"__serialized_columns__"
#: The random stream of the angles that a list lacks. The simulator's other streams have other numbers.
_ANGLE_STREAM = 11
#: In the files of lisacattools, the tables of the sources and of what holds for them all.
_DETECTIONS, _METADATA = "detections", "metadata"


class Listing(NamedTuple):
    """A plain table of sources. `titles` are the lines above its numbers."""

    table: Table
    stated: Stated = Stated()
    titles: Sequence[str] = ()


def parameter_pieces(
    path: Path, container: str, span: Span | None, notes: list[str], convention: str | None, seed: int | None
) -> Iterator[Floats]:
    """What `detect.read_key` yields."""
    usual, epoch = (span.convention, span.epoch) if span else ("MLDC", 0.0)
    rng = None if seed is None else np.random.default_rng([seed, _ANGLE_STREAM])
    drawn = np.zeros(len(ANGLES), int)
    for parameters, stated, own_epoch, to_ecliptic in _key_pieces(path, container, notes):
        is_missing = np.isnan(parameters[:, ANGLES])
        if stated == "LDC family":  # the data say which member, if they belong to it
            stated = usual if usual in ("LDC-plus", "Mojito") else "LDC"
        if not (convention or stated or is_missing.all()):
            notes.append(f"it states no convention, and is taken to be in the {usual} one, at t = {epoch:.14g} s")
        parameters = to_internal(with_extras(parameters), convention or stated or usual)
        if rng is not None:  # for every row, so that a row's angles do not depend on the pieces or on other rows
            parameters[:, ANGLES] = np.where(is_missing, _random_angles(rng, len(parameters)), parameters[:, ANGLES])
            drawn += is_missing.sum(axis=0)
        elif is_missing.any():
            lacking = ", ".join(COLUMNS[angle] for angle, own in zip(ANGLES, is_missing.T, strict=True) if own.any())
            raise InputError(
                f"{path}: it lacks {lacking}, without which signals cannot be compared; "
                "dwd simulate --sources draws them, and writes a key that has them"
            )
        if to_ecliptic is not None:
            _turn(parameters, to_ecliptic)
        if own_epoch is not None:
            parameters = full_at_later_epoch(parameters, epoch - own_epoch)
        yield without_idle_extras(parameters)
    if drawn.any():
        counts = ", ".join(f"{COLUMNS[angle]} for {own:,}" for angle, own in zip(ANGLES, drawn, strict=True) if own)
        notes.append(f"the angles that it lacks are drawn from the seed: {counts}")


def _random_angles(rng: np.random.Generator, count: int) -> Floats:
    """Inclination, polarisation and phase (count, 3) of orbits that face any way."""
    first, second, third = rng.random((count, 3)).T
    return np.column_stack([np.arccos(1 - 2 * first), np.pi * second, 2 * np.pi * third])


def _turn(parameters: Floats, to_ecliptic: Floats) -> None:
    """`rotate_sky` takes the LDC's ψ, which has the other sign."""
    angles = parameters[:, LATITUDE], parameters[:, LONGITUDE], -parameters[:, POLARIZATION]
    latitude, longitude, polarization = rotate_sky(to_ecliptic, *angles)
    parameters[:, [LATITUDE, LONGITUDE, POLARIZATION]] = np.column_stack([latitude, longitude, -polarization])


def _key_pieces(path: Path, container: str, notes: list[str]) -> Iterator[KeyPiece]:
    if found := _plain_listing(path, container):
        for piece in table_pieces(found.table, found.titles):
            yield piece._replace(convention=found.stated.convention, epoch=found.stated.epoch)
        notes += found.table.notes
    elif container == "xml":
        yield from lisaxml.read_key(path, notes)
    elif container == "npy":
        yield from ldc.binary_key(npy_table(path, BINARIES), notes)
    elif _holds(path, l3.DETECTIONS):
        with h5py.File(path) as file:
            yield l3.read_key(path, file, notes)
    else:
        yield from hdf5.read_key(path, notes)


def _holds(path: Path, place: str) -> bool:
    with h5py.File(path) as file:
        return place in file


def stated_facts(path: Path, container: str) -> Stated:
    """What a catalogue says of itself."""
    if container == "hdf5" and _holds(path, l3.DETECTIONS):
        with h5py.File(path) as file:
            return l3.stated(path, file)
    found = _plain_listing(path, container)
    return found.stated if found else Stated()


def named_columns(path: Path, container: str, names: list[str]) -> dict[str, Floats]:
    if not (found := _plain_listing(path, container)):
        return {}
    places = {name: place for place, (name, _) in enumerate(found.table.columns or ()) if name in names}
    pieces = found.table.read(list(places.values())) if places else ()
    return dict(zip(places, np.vstack([np.empty((0, len(places))), *pieces]).T, strict=True))


def other_files(path: Path, container: str) -> list[Path]:
    """Those that the reading of a key needs beside it."""
    if container == "xml" and not astropy_format(_head(path)):
        return lisaxml.key_streams(path)
    if container == "hdf5" and _holds(path, l3.DETECTIONS):
        return l3.files_of_draws(path)
    return list(filter(None, [hdf5.catalog_beside(path)]))


def _head(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(HEAD)


def _plain_listing(path: Path, container: str) -> Listing | None:
    """The table in a text, FITS, VOTable or lisacattools file. None for other files."""
    if container == "hdf5":
        return _lisacattools(path) if _holds(path, _DETECTIONS) else None
    head = _head(path)
    # ECSV may hold a large population, and `TextTable` streams it, unless astropy has packed objects into it.
    if (form := astropy_format(head)) and (form != "ascii.ecsv" or len(head) < HEAD or _PACKED in head):
        return _astropy_listing(path, form)
    if container != "text":
        return None
    table = _text_table(path, decode(head), is_whole=len(head) < HEAD)
    titles = table.titles if isinstance(table, TextTable) else ()
    if beside := hdf5.catalog_beside(path):
        own = next(hdf5.read_key(beside, []))
        return Listing(table, Stated(own.convention, float(own.epoch or 0)), titles)
    return Listing(table, titles=titles)


def _text_table(path: Path, head: str, is_whole: bool) -> Table:
    """A table of numbers is streamed. One with words among them, or with a header of another dialect, is read whole."""
    worded = text_cells(path, head if is_whole else head[: max(head.rfind("\n"), head.rfind("\r"))], is_glance=True)
    if worded and worded.has_words():
        return read_cells(path)
    if worded and worded.is_understood():
        with suppress(InputError):
            if (table := TextTable(path, BINARIES)).columns:
                return table
        return read_cells(path)
    return TextTable(path, BINARIES)


def _astropy_listing(path: Path, form: str) -> Listing:
    first = astropy_table(path, form)
    facts = {str(name).lower(): value for name, value in first.meta.items()}
    stated = Stated()
    # These are the words of dwd's own exports, in VOTable and in FITS.
    if (convention := facts.get("convention", facts.get("convent"))) in get_args(Convention):
        epoch, start = (facts.get(name, facts.get(f"t_{name}", 0)) for name in ("epoch", "start"))
        stated = Stated(convention, float(epoch), float(start), float(facts.get("duration", 0)) or None)
    if has_words(first):
        return Listing(read_cells(path), stated)

    def read(places: Sequence[int]) -> Iterator[Floats]:
        for start in range(0, len(first), CHUNK_ROWS):
            # Mapped anew for each piece, or the pages that were read would count as memory in use.
            rows = (astropy_table(path, form) if form == "fits" else first)[start : start + CHUNK_ROWS]
            yield np.column_stack([np.ma.filled(np.ma.array(rows.columns[at], float), np.nan) for at in places])

    return Listing(Table(path, astropy_columns(first), len(first.colnames), read), stated)


def _lisacattools(path: Path) -> Listing:
    """dwd's own export adds its convention and epoch to the metadata."""
    with h5py.File(path) as file:
        table = hdf5_table(path, file[_DETECTIONS], BINARIES)
        if _METADATA not in file:
            return Listing(table)
        about = hdf5_table(path, file[_METADATA], BINARIES)
        # pandas pickles text, and to load a pickle is to run it. So the word is looked for in its bytes.
        blocks = [node[()] for node in file[_METADATA].values() if isinstance(node, h5py.Dataset)]
    pickled = b"".join(bytes(part) for block in blocks if block.dtype.hasobject for part in block.ravel())
    named = [name for name in get_args(Convention) if bytes([len(name)]) + name.encode() in pickled]
    places = {column.name: at for at, column in enumerate(about.columns or ())}
    epoch, duration = (
        float(next(about.read([places[name]]))[0, 0]) if name in places else None
        for name in ("Epoch", "Observation Time")
    )
    return Listing(table, Stated(named[0] if named else None, epoch, epoch or 0.0, duration))
