"""The LISA Data Challenges in HDF5: Radler, Sangria and Spritz."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.arrays import hdf5_table, stated_unit
from dwd._formats.keys import SOURCES, KeyPiece, source_pieces, table_pieces
from dwd._formats.rows import from_array
from dwd._formats.table import Table
from dwd._formats.units import conversion
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS
from dwd._prepare.recording import Recording

RADLER_DATA, SANGRIA_DATA, _SOURCE_GROUPS = "H5LISA/PreProcess/TDIdata", "obs/tdi", "H5LISA/GWSources"
_ARM_METRES = 2.5e9
#: What a file may state of itself, and under which name.
_CONFIG_NAMES = {
    "arm_length": "nominal_arm_length", "generation": "TDI_GENERATION", "initial_position": "initial_position",
    "orbits": "orbit_type", "unit": "",
}  # fmt: skip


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
    return replace(recording, convention="LDC", unstated=frozenset(_CONFIG_NAMES) - {"orbits"})


def _config(file: h5py.File, name: str, default: Any, unit: str = "") -> Any:
    """A setting of the simulation, from a scalar dataset or, in older files, an attribute."""
    for group in (file[place] for place in ("instru/config", "obs/config", "obs", "instru") if place in file):
        if name in group or name in group.attrs:
            value = np.ravel(group[name][()] if name in group else group.attrs[name])[0]
            if unit and name in group:
                if (factor := conversion(stated_unit(group[name]), unit)) is None:
                    raise ValueError(f"{name} is in {stated_unit(group[name])!r}, which dwd cannot convert to {unit}")
                return factor * float(value)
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
        float(_config(file, "nominal_arm_length", _ARM_METRES, "m")) / LIGHT_SPEED,
        generation,
        float(_config(file, "initial_position", 0, "rad")),
        float(_config(file, "initial_rotation", 0, "rad")),
        "keplerian" if "kepler" in orbit_type or (is_spritz and "equal" not in orbit_type) else "analytic",
        "Sangria",
    )

    def read(first: int, last: int) -> Floats:
        rows = _read(path, SANGRIA_DATA, first, last).reshape(-1)
        return np.array([rows[field] for field in "tXYZ"], float)

    name = "LDC Spritz" if is_spritz else "LDC Sangria" if "sky" in file else "LDC Sangria, blind"
    unstated = frozenset(part for part, key in _CONFIG_NAMES.items() if not key or _config(file, key, None) is None)
    recording = from_array(str(path), name, instrument, len(file[SANGRIA_DATA]), read)
    return replace(recording, convention="LDC", unstated=unstated)


def key_nodes(file: h5py.File) -> list[h5py.Group | h5py.Dataset]:
    """The tables of binaries. An older layout has a group for each source, and black holes among them."""
    groups = [group for group in file.get(_SOURCE_GROUPS, {}).values() if isinstance(group, h5py.Group)]
    places = ("sky/dgb/cat", "sky/igb/cat", "sky/vgb/cat", "sky/cat")
    return [group for group in groups if "Frequency" in group] + [
        file[place] for place in places if place in file and "Frequency" in (file[place].dtype.names or ())
    ]


def read_key(path: Path, file: h5py.File, notes: list[str]) -> Iterator[KeyPiece]:
    """The convention is left to the data, as Radler's two versions differ in it."""
    for node in key_nodes(file):
        table = hdf5_table(path, node, SOURCES)
        yield from (KeyPiece(piece, "LDC family") for piece in source_pieces(table))
        notes += table.notes


def binary_key(table: Table, notes: list[str]) -> Iterator[KeyPiece]:
    """Any binary table of sources. One with the fields of the LDC's verification binaries has its convention too."""
    is_ldc = {"Name", *COLUMNS} <= {name for name, _ in table.columns or ()}
    yield from (piece._replace(convention="LDC family" if is_ldc else None) for piece in table_pieces(table))
    notes += table.notes
