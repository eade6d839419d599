"""Mojito L1 files, and their catalogues of Galactic binaries."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats.arrays import hdf5_table
from dwd._formats.keys import KeyPiece, first_fault
from dwd._formats.orbit_files import SPACING, orbit_table
from dwd._formats.rows import CHUNK_ROWS
from dwd._formats.table import Quantity, Vocabulary
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, rotate_sky
from dwd._physics.instrument import Instrument
from dwd._physics.missions import MISSIONS
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import LATITUDE, LONGITUDE, POLARIZATION
from dwd._prepare.long_arrays import blocks
from dwd._prepare.recording import Recording, check_size

FORMAT, DATA, KEY = "Mojito L1", "tdis/X2", "Binaries"
#: The epoch of the published catalogues, 850.5 s before their data begin. The data files do not hold it.
CATALOGUE_EPOCH = 97729089.327664
_KEY_COLUMNS = Vocabulary(
    Quantity("GW22FrequencySSBFrame", "Hz"), Quantity("GW22FrequencyDerivativeSourceFrame", "Hz/s"),
    Quantity("Declination", "rad"), Quantity("RightAscension", "rad"), Quantity("Amplitude", "1"),
    Quantity("InclinationAngle", "rad"), Quantity("PolarisationAngle", "rad"), Quantity("TrueAnomaly", "rad"),
    Quantity("TimeReferenceSSBFrame", "s"),
)  # fmt: skip


def _sampling(path: Path, file: h5py.File, group: str) -> tuple[float, float, int]:
    if f"{group}/sampling" not in file:
        raise InputError(f"{path}: it has no {group}/sampling")
    attrs = file[f"{group}/sampling"].attrs
    if not 0 < attrs["dt"] < np.inf or not np.isfinite(attrs["t0"]):
        raise InputError(f"{path}: {group}/sampling has t0 = {attrs['t0']} and dt = {attrs['dt']}")
    return float(attrs["t0"]), float(attrs["dt"]), int(attrs["size"])


def read_orbits(path: Path, file: h5py.File) -> OrbitTable | None:
    """None if the file lacks them in whole or in part, as those at 2.5 s may."""
    if not all(f"orbits/{name}" in file for name in ("sampling", "sc_position_1", "sc_position_2", "sc_position_3")):
        return None
    start, step, size = _sampling(path, file, "orbits")
    check_size(str(path), size)
    stride = max(min(int(SPACING / step), size // 4), 1)
    metres = np.stack([file[f"orbits/sc_position_{craft}"][::stride] for craft in "123"], axis=1)
    return orbit_table(str(path), start + step * stride * np.arange(len(metres)), metres)


def read_recording(path: Path, file: h5py.File) -> Recording:
    start, cadence, samples = _sampling(path, file, "tdis")
    check_size(str(path), samples)
    for channel in "XYZ":
        if file[f"tdis/{channel}2"].shape != (samples,):
            raise InputError(
                f"{path}: tdis/{channel}2 has shape {file[f'tdis/{channel}2'].shape}, not {samples:,} samples"
            )
    laser, orbits = float(file.attrs["laser_frequency"]), read_orbits(path, file)
    if not 1e13 < laser < 1e16:
        raise InputError(f"{path}: its laser_frequency is {laser:g}, which is no frequency of light in Hz")

    def read(rows: slice) -> Floats:
        with h5py.File(path) as reopened:
            tdis = reopened["tdis"]
            xyz = np.array([tdis[f"{channel}2"][rows] for channel in "XYZ"], float) / laser
            if "tdi_flags" in tdis:
                xyz[:, tdis["tdi_flags"][rows] != 0] = np.nan
        return xyz

    def chunks() -> Iterator[Floats]:
        return map(read, blocks(samples, CHUNK_ROWS))  # nothing is held between chunks, as dozens of bricks may wait

    epoch = CATALOGUE_EPOCH if start >= CATALOGUE_EPOCH else start
    instrument = replace(MISSIONS["LISA"], generation=2, noise="SciRD")
    recording = Recording(str(path), FORMAT, instrument, start, cadence, samples, chunks, epoch, "Mojito")
    recording = replace(recording, laser_frequency=laser)
    if orbits is None:
        return replace(recording, unknown=frozenset({"orbits"}))
    return replace(recording, instrument=Instrument(orbits.mean_arm_length, 2, orbits=orbits, noise="SciRD"))


def read_key(path: Path, file: h5py.File) -> Iterator[KeyPiece]:
    angles = [LATITUDE, LONGITUDE, POLARIZATION]
    table, seen = hdf5_table(path, file[KEY], _KEY_COLUMNS), 0
    places = table.places(_KEY_COLUMNS)
    table.require(_KEY_COLUMNS, [quantity.name for quantity in _KEY_COLUMNS.quantities], places)
    factors = table.factors(_KEY_COLUMNS, places)
    for piece in (piece * factors for piece in table.read(list(places.values()))):
        if fault := first_fault(piece[:, :8], seen):
            raise table.error(fault)
        seen += len(piece)
        piece[:, angles] = np.column_stack(rotate_sky(ECLIPTIC_TO_EQUATORIAL.T, *piece[:, angles].T))
        yield KeyPiece(piece[:, :8], "LDC family", piece[:, 8])
