"""What the files of one input must have in common."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.orbits import OrbitTable
from dwd._prepare.recording import Recording

#: Two tables of one orbit agree to this many light seconds, though their splines run through different points.
_SAME_ORBIT = 0.01


def _facts(recording: Recording) -> dict[str, str]:
    """In words, for the message. Plain tables are of one kind, whatever holds them."""
    facts = {
        "format": "a plain table" if recording.format.endswith("table") else recording.format,
        "unit": recording.unit,
        "set of channels": ", ".join(recording.channels),
        "time": "in seconds" if recording.origin is None else "in dates",
    }
    instrument = recording.instrument
    if "orbits" in recording.unknown or isinstance(instrument.orbits, OrbitTable):
        return facts
    turning = f", turning in {instrument.period:.7g} s" if instrument.spin else ""
    return facts | {
        "TDI generation": str(instrument.generation),
        "arm length": f"{instrument.arm_length * LIGHT_SPEED:.6g} m",
        "orbit": f"{instrument.orbits}{turning}",
        "initial position": f"{instrument.initial_position:.6g} rad",
        "initial rotation": f"{instrument.initial_rotation:.6g} rad",
        "convention": f"{recording.convention} at t = {recording.epoch:.14g} s",
    }


def check_alike(files: Sequence[Recording]) -> None:
    usual = _facts(files[0])
    for own in files:
        if own.ingested:
            raise InputError(f"{own.name}: it is already weighted, and cannot be joined; give the original files")
        for what, value in _facts(own).items():
            if value != usual[what]:
                raise InputError(f"{own.name}: its {what} is {value}, but that of {files[0].name} is {usual[what]}")


def common_instrument(files: Sequence[Recording]) -> Instrument:
    """Tabulated orbits are joined, so that one file's may serve the others."""
    tables = [(own.instrument.orbits, own) for own in files if isinstance(own.instrument.orbits, OrbitTable)]
    if not tables:
        return files[0].instrument
    (whole, last), *others = sorted(tables, key=lambda pair: pair[0].times[0])
    for table, own in others:
        is_shared = table.times <= whole.times[-1]
        offsets = whole.at(table.times[is_shared]) - table.positions[..., is_shared]
        apart = np.linalg.norm(offsets, axis=1).max(initial=0)
        if apart > _SAME_ORBIT:
            raise InputError(f"{own.name}: its orbits lie {apart * LIGHT_SPEED / 1e3:,.0f} km off those of {last.name}")
        is_new = table.times > whole.times[-1] + np.diff(table.times).min() / 2  # close knots would bend the spline
        if is_new.any():
            positions = np.concatenate([whole.positions, table.positions[..., is_new]], axis=-1)
            whole, last = OrbitTable(np.append(whole.times, table.times[is_new]), positions), own
    _check_holes(files, whole.times, step=max(np.diff(table.times).max() for table, _ in tables))
    return replace(last.instrument, orbits=whole, arm_length=whole.mean_arm_length)


def _check_holes(files: Sequence[Recording], times: Floats, step: float) -> None:
    """Between two files' tables, the spline holds only for a `step` or two, s. No data may lie further in."""
    for own in files:
        first = np.maximum(times[:-1] + 2 * step, own.start)
        last = np.minimum(times[1:] - 2 * step, own.start + own.cadence * own.samples)
        if (first < last).any():
            raise InputError(
                f"{own.name}: no file has its orbits at t = {first[(first < last).argmax()]:.12g} s; "
                "add a brick of its span that has them"
            )
