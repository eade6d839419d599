"""The LISA Data Challenges in HDF5: Radler, Sangria and Spritz."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.keys import KeyPiece
from dwd._formats.rows import CHUNK_ROWS, from_array
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS
from dwd._prepare.recording import Recording, check_size

RADLER_DATA, RADLER_KEY, SANGRIA_DATA = "H5LISA/PreProcess/TDIdata", "H5LISA/GWSources/GalBinaries", "obs/tdi"
_ARM_METRES = 2.5e9


def _read(path: Path, dataset: str, first: int, last: int) -> Any:
    with h5py.File(path) as file:
        return file[dataset][first:last]


def read_radler(path: Path, file: h5py.File) -> Recording:
    shape = file[RADLER_DATA].shape
    if len(shape) != 2 or shape[1] != 4:
        raise InputError(f"{path}: {RADLER_DATA} has shape {shape}, not rows of t, X, Y, Z")
    instrument = Instrument(_ARM_METRES / LIGHT_SPEED, noise="SciRD")
    recording = from_array(
        str(path), "LDC Radler", instrument, shape[0], lambda *rows: _read(path, RADLER_DATA, *rows).T
    )
    return replace(recording, convention="LDC")


def _config(file: h5py.File, name: str, default: Any) -> Any:
    """A setting of the simulation, from a scalar dataset or, in older files, an attribute."""
    for group in (file[place] for place in ("instru/config", "obs/config", "obs", "instru") if place in file):
        if name in group or name in group.attrs:
            value = np.ravel(group[name][()] if name in group else group.attrs[name])[0]
            if name == "nominal_arm_length" and name in group and group[name].attrs.get("units") in ("km", b"km"):
                return 1e3 * value
            return value.decode(errors="replace") if isinstance(value, bytes) else value
    return default


def read_sangria(path: Path, file: h5py.File) -> Recording:
    """Spritz shares the layout. A blind Sangria file has no settings, and gets the training set's."""
    if not {"t", "X", "Y", "Z"} <= set(file[SANGRIA_DATA].dtype.names or ()):
        raise InputError(f"{path}: {SANGRIA_DATA} does not have the fields t, X, Y and Z")
    has_spritz_groups = "clean" in file or "noisefree" in file or "sky/cat" in file
    generation = int(float(_config(file, "TDI_GENERATION", 2 if has_spritz_groups else 1)))
    is_spritz = has_spritz_groups or generation == 2
    orbit_type = str(_config(file, "orbit_type", "")).lower()
    instrument = Instrument(
        float(_config(file, "nominal_arm_length", _ARM_METRES)) / LIGHT_SPEED,
        generation,
        float(_config(file, "initial_position", 0)),
        float(_config(file, "initial_rotation", 0)),
        "keplerian" if "kepler" in orbit_type or (is_spritz and "equal" not in orbit_type) else "analytic",
        "Sangria",
    )

    def read(first: int, last: int) -> Floats:
        rows = _read(path, SANGRIA_DATA, first, last).reshape(-1)
        return np.array([rows[field] for field in "tXYZ"], float)

    name = "LDC Spritz" if is_spritz else "LDC Sangria" if "sky" in file else "LDC Sangria, blind"
    return replace(from_array(str(path), name, instrument, len(file[SANGRIA_DATA]), read), convention="LDC")


def _catalogues(file: h5py.File) -> list[h5py.Dataset]:
    places = ("sky/dgb/cat", "sky/igb/cat", "sky/vgb/cat", "sky/cat")
    return [file[place] for place in places if place in file and set(COLUMNS) <= set(file[place].dtype.names or ())]


def has_key(file: h5py.File) -> bool:
    return f"{RADLER_KEY}/Frequency" in file or bool(_catalogues(file))


def column_pieces(path: Path, group: h5py.Group, names: tuple[str, ...]) -> Iterator[Floats]:
    """Pieces (n, len(names)) of a group with one dataset per column."""
    for name in names:
        if name not in group:
            raise InputError(f"{path}: {group.name} has no {name}")
    rows = group[names[0]].size
    check_size(str(path), rows, least=1)
    for first in range(0, rows, CHUNK_ROWS):
        columns = [group[name][first : first + CHUNK_ROWS] if group[name].shape else group[name][()] for name in names]
        yield np.column_stack(np.broadcast_arrays(*map(np.ravel, columns))).astype(float)


def read_key(path: Path, file: h5py.File) -> Iterator[KeyPiece]:
    """The convention is left to the data, as Radler's two versions differ in it."""
    if RADLER_KEY in file:
        yield from (KeyPiece(piece, "LDC family") for piece in column_pieces(path, file[RADLER_KEY], COLUMNS))
    for catalogue in _catalogues(file):
        check_size(str(path), catalogue.size, least=0)
        for first in range(0, catalogue.size, CHUNK_ROWS):
            rows = np.ravel(catalogue[first : first + CHUNK_ROWS] if catalogue.shape else catalogue[()])
            yield KeyPiece(np.column_stack([rows[name] for name in COLUMNS]).astype(float), "LDC family")
