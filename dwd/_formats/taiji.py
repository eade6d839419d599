"""The two Taiji Data Challenges in HDF5. Their orbits come in files of their own."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.rows import from_array
from dwd._physics.missions import MISSIONS
from dwd._prepare.recording import Recording

_FIRST, _SECOND = "TDIdata", ("time", "XYZ/X2", "XYZ/Y2", "XYZ/Z2")
_KEY_NAMES = {"A", "f0", "fdot0", "inclination", "latitude", "longitude", "phase0", "psi"}
#: The first challenge cuts so many seconds off the start, and counts the time from what is left.
FIRST_CHALLENGE_CUT = 1e4


def holds_data(file: h5py.File) -> bool:
    is_first = isinstance(node := file.get(_FIRST), h5py.Dataset) and not node.dtype.names
    return is_first or all(name in file for name in _SECOND) or ("time" in file and "eta/12" in file)


def is_key(file: h5py.File) -> bool:
    """Of the second challenge."""
    return set(file) >= _KEY_NAMES


def _recording(path: Path, name: str, rows: int, read: Callable[[h5py.File, slice], Floats]) -> Recording:
    def between(first: int, last: int) -> Floats:
        with h5py.File(path) as file:
            return np.array(read(file, slice(first, last)), float)

    recording = from_array(str(path), name, replace(MISSIONS["Taiji"], generation=2), rows, between)
    return replace(recording, unknown=frozenset({"orbits"}))


def read_recording(path: Path, file: h5py.File) -> Recording:
    if _FIRST in file:
        if len(shape := file[_FIRST].shape) != 2 or shape[0] != 4:
            raise InputError(f"{path}: {_FIRST} has shape {shape}, not four rows of t, X, Y, Z")
        recording = _recording(path, "Taiji Data Challenge I", shape[1], lambda file, part: file[_FIRST][:, part])
        note = f"its epoch is taken as {FIRST_CHALLENGE_CUT:g} s before t = 0, as so much was cut; see ingest.epoch"
        return replace(recording, convention="LDC", epoch=-FIRST_CHALLENGE_CUT, notes=[note])
    if not all(name in file for name in _SECOND):
        raise InputError(
            f"{path}: it holds the links' own measurements (eta), in which laser noise hides everything; "
            "form TDI from them first, as Triangle-Simulator or pytdi do, and save time, XYZ/X2, XYZ/Y2 and XYZ/Z2"
        )
    if len(shapes := {file[name].shape for name in _SECOND}) > 1 or len(shape := shapes.pop()) != 1:
        raise InputError(f"{path}: {', '.join(_SECOND)} are not all series of one length")
    name = "Taiji Data Challenge II"
    recording = _recording(path, name, shape[0], lambda file, part: np.array([file[each][part] for each in _SECOND]))
    return replace(recording, convention="LDC-plus")
