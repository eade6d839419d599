"""Tabulated orbits: from a data file, a lisaorbits file, or a table of t and nine coordinates."""

from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.table import Column, Quantity, Vocabulary
from dwd._formats.taiji import FIRST_CHALLENGE_CUT
from dwd._formats.text import TextTable
from dwd._physics.constants import AU_SECONDS, LIGHT_SPEED
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL
from dwd._physics.orbits import OrbitTable, turns_per_step

#: A spline through points this far apart, s, is good to a few hundred metres.
SPACING = 86400.0
#: Shares of a turn between two points: the most that are kept apart, and the most that a spline follows to 1e-4.
_KEPT_TURN, _COARSEST_TURN = 0.025, 0.06
_SMALL_ARM = 5e8  # m; such a triangle circles the Earth
_TAIJI_CLOCK = 2019657600.0  # s, at the start of the first challenge
_NAMES = ["t", *(f"{axis}{craft}" for craft in "123" for axis in "xyz")]
_COLUMNS = Vocabulary(Quantity("t", "s", "time"), *(Quantity(name, "m") for name in _NAMES[1:]))


def orbit_table(name: str, times: Floats, metres: Floats) -> OrbitTable:
    """From barycentric positions (time, spacecraft, axis), in ecliptic or equatorial axes.

    The constellation's centre stays in the ecliptic, which tells the two apart.
    """
    if len(times) < 4 or metres.shape[1:] != (3, 3) or not (np.isfinite(metres).all() and (np.diff(times) > 0).all()):
        raise InputError(f"{name}: its orbits need four or more finite positions of three spacecraft, at rising times")
    turns = turns_per_step(metres.transpose(1, 2, 0))
    is_small = np.linalg.norm(metres[0, 1] - metres[0, 0]) < _SMALL_ARM
    if is_small and (turns > _COARSEST_TURN or np.median(np.diff(times)) > SPACING):
        raise InputError(f"{name}: its triangle turns too far from row to row; give positions every 4 hours or less")
    step = max(int(min(SPACING / np.median(np.diff(times)), _KEPT_TURN / max(turns, 1e-9))), 1)
    kept = np.unique(np.append(np.arange(0, len(times), min(step, len(times) // 4)), len(times) - 1))
    given = metres[kept] / LIGHT_SPEED
    if not np.all(np.abs(np.linalg.norm(given.mean(axis=1), axis=1) / AU_SECONDS - 1) < 0.2):
        raise InputError(f"{name}: its orbits are not about 1 au from the barycentre; they must be in metres")
    ecliptic = min(
        given, given @ ECLIPTIC_TO_EQUATORIAL, key=lambda positions: np.abs(positions[:, :, 2].mean(axis=1)).max()
    )
    return OrbitTable(times[kept], np.ascontiguousarray(ecliptic.transpose(1, 2, 0)))


def read_lisaorbits(path: Path) -> tuple[OrbitTable, float]:
    """The orbits, and their time at the data's t = 0 where the layout tells it."""
    import h5py

    with h5py.File(path) as file:
        if "tcb/x" in file:
            metres = file["tcb/x"][()]
        elif "tcb/sc_1" in file:
            metres = np.array([[file[f"tcb/sc_{n}"][axis].ravel() for axis in "xyz"] for n in "123"]).transpose(2, 0, 1)
        else:
            raise InputError(f"{path}: not a lisaorbits file: it has neither tcb/x nor tcb/sc_1")
        times = file["tcb/t"][()] if "tcb/t" in file else file.attrs["t0"] + file.attrs["dt"] * np.arange(len(metres))
        table = orbit_table(str(path), np.ravel(times), metres)
        is_taiji = "tcb/sc_1" in file and file["tcb/sc_1"].ndim == 2 and table.times[0] == _TAIJI_CLOCK
        return table, is_taiji * (_TAIJI_CLOCK + FIRST_CHALLENGE_CUT)


def read_text_orbits(path: Path, notes: list[str]) -> OrbitTable:
    table = TextTable(path, _COLUMNS)
    if table.columns is None:
        if table.width < len(_NAMES):
            raise table.error(f"an orbit table has the columns {', '.join(_NAMES)}")
        table.columns = list(map(Column, _NAMES + [""] * (table.width - len(_NAMES))))
    places = table.places(_COLUMNS)
    table.require(_COLUMNS, _NAMES, places)
    table.note_unused(places)
    rows = np.vstack([np.empty((0, 10)), *table.read(list(places.values()))]) * table.factors(_COLUMNS, places)
    notes += table.notes
    return orbit_table(str(path), rows[:, 0], rows[:, 1:].reshape(-1, 3, 3))
