"""The mistakes that set one detector apart from another: what each does to the data, and how it is mended."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._check.detector import Detector, Setup
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.orbits import OrbitTable
from dwd._prepare.observation import LASER_FREQUENCY

#: Clocks are tried so many seconds apart, over ±16 days. Within a step, an offset does little but turn the phase.
CLOCK_STEP = 2e4
_CLOCKS = CLOCK_STEP * np.arange(-70, 71)
#: Angles along the orbit, rad. Half a step moves the Doppler phase by half a radian at 10 mHz.
_POSITIONS = np.linspace(-np.pi, np.pi, 200, endpoint=False)
#: Angles of the triangle in its plane, rad, at twice which A and E turn.
_ROTATIONS = np.linspace(-np.pi, np.pi, 48, endpoint=False)
#: Factors on the arm length, which reach from any mission's to any other's.
_STRETCHES = np.geomspace(1 / 30, 30, 50)
#: The finite differences of times, s, and of angles and factors: each turns a phase by a few hundredths at most.
_TIME_NUDGE, _ORBIT_NUDGE, _NUDGE = 0.1, 1e3, 1e-3
#: A gain within this share of −1 is a wrong sign; of the laser's frequency or its inverse, a wrong unit.
_SAME_GAIN = 0.1


class Mistake(NamedTuple):
    """A family of setups with one number, or a single setup if it has no `nudge`.

    Attributes
    ----------
    finding, remedy : the words for a value of that number. The finding follows the detector's name and "'s".
    trials : the values from which the best are refined.
    nudge : the step for a derivative by it.
    stated : the value that changes nothing.
    usual : of a clock alone, the offsets that come as no surprise, s.
    settings : how many must change.
    """

    setup: Callable[[float], Setup]
    finding: Callable[[float], str]
    remedy: Callable[[float], str]
    trials: Floats = np.zeros(1)
    nudge: float = 0.0
    stated: float = 0.0
    usual: tuple[float, ...] = ()
    settings: int = 1
    is_orbit: bool = False

    @property
    def is_clock(self) -> bool:
        return bool(self.usual)


def _angle(value: float) -> float:
    """In [−π, π)."""
    return (value + np.pi) % (2 * np.pi) - np.pi


def _set(detector: Detector, setting: str, value: object) -> str:
    return f"set detectors.{detector.name}.{setting}={value}"


def _set_angle(detector: Detector, name: str, change: float) -> str:
    return _set(detector, f"instrument.{name}", f"{_angle(getattr(detector.span.instrument, name) + change):.4f}")


def _move_orbit(detector: Detector, seconds: float) -> str:
    """How to have the spacecraft be where the orbits have them so much later."""
    instrument = detector.span.instrument
    if isinstance(instrument.orbits, OrbitTable):
        return f"add {seconds:.0f} s to detectors.{detector.name}.instrument.orbit_offset"
    remedy = _set_angle(detector, "initial_position", 2 * np.pi * seconds / YEAR)
    if instrument.spin:
        remedy += " and " + _set_angle(detector, "initial_rotation", 2 * np.pi * seconds * instrument.spin)
    return remedy


def wrong_clock(detector: Detector, anchor: Detector, with_orbit: bool = False) -> Mistake:
    """A time offset moves a table of orbits, and leaves a model. `with_orbit`, they need the opposite."""
    span = detector.span
    is_table = isinstance(span.instrument.orbits, OrbitTable)
    moves_with_file = is_table != with_orbit
    # A file that counts from its own first sample may well begin, or end, when the anchor's does.
    together = anchor.span.start - span.start + np.array([0, anchor.span.duration - span.duration])

    def remedy(seconds: float) -> str:
        clock = _set(detector, "ingest.time_offset", f"{detector.time_offset + seconds:.1f}")
        return f"{clock} and {_move_orbit(detector, seconds if is_table else -seconds)}" if with_orbit else clock

    return Mistake(
        lambda seconds: Setup(span.instrument, clock=seconds, orbit=0.0 if moves_with_file else seconds),
        lambda seconds: f"clock is {abs(seconds):.1f} s {'behind' if seconds > 0 else 'ahead'}",
        remedy,
        np.union1d(_CLOCKS, together[np.abs(together) > _CLOCKS[-1]]),
        _TIME_NUDGE,
        usual=(0.0, *together),
        settings=2 if with_orbit else 1,
    )


def _along_orbit(angle: float) -> str:
    degrees = np.degrees(_angle(angle))
    return f"constellation is {abs(degrees):.1f}° {'ahead of' if degrees > 0 else 'behind'} its stated place"


def _wrong_table(detector: Detector, table: OrbitTable) -> Mistake:
    span = detector.span
    # A spinning triangle needs steps too fine for a whole year.
    shifts = _CLOCKS if span.instrument.spin else _POSITIONS * YEAR / (2 * np.pi)
    first, last = detector.observed
    is_covered = (first + shifts >= table.times[0]) & (last + shifts <= table.times[-1])
    return Mistake(
        lambda seconds: Setup(span.instrument, orbit=seconds),
        lambda seconds: _along_orbit(2 * np.pi * seconds / YEAR),
        lambda seconds: _move_orbit(detector, seconds),
        np.union1d(shifts[is_covered], 0),
        _ORBIT_NUDGE,
        is_orbit=True,
    )


def wrong_geometries(detector: Detector) -> list[Mistake]:
    stated = detector.span.instrument
    if isinstance(stated.orbits, OrbitTable):
        return [_wrong_table(detector, stated.orbits)]
    position = Mistake(
        lambda angle: Setup(replace(stated, initial_position=stated.initial_position + angle)),
        _along_orbit,
        lambda angle: _set_angle(detector, "initial_position", angle),
        _POSITIONS,
        _NUDGE,
        is_orbit=True,
    )
    rotation = Mistake(
        lambda angle: Setup(replace(stated, initial_rotation=stated.initial_rotation + angle)),
        lambda angle: f"triangle is turned by {np.degrees(_angle(angle)):.1f}°",
        lambda angle: _set_angle(detector, "initial_rotation", angle),
        _ROTATIONS,
        _NUDGE,
        is_orbit=True,
    )
    arms = Mistake(
        lambda factor: Setup(replace(stated, arm_length=stated.arm_length * abs(factor))),
        lambda factor: f"arms are {abs(factor):.3g} times as long as stated",
        lambda factor: _set(
            detector, "instrument.arm_length", f"{abs(factor) * stated.arm_length * LIGHT_SPEED / 1e9:.3g}e9"
        ),
        _STRETCHES,
        _NUDGE,
        stated=1.0,
    )
    return [position, rotation, arms]


def _gain_finding(gain: float) -> str:
    sign = "have the opposite sign, and " if gain < 0 else ""
    return f"data {sign}are {gain:.3g} times what they should be"


def _gain_remedy(detector: Detector, gain: float) -> str:
    if abs(gain + 1) < _SAME_GAIN:
        return "multiply its X, Y and Z by -1"
    for unit, factor in (("Hz", LASER_FREQUENCY), ("fractional", 1 / LASER_FREQUENCY)):
        if abs(gain / factor - 1) < _SAME_GAIN:
            return _set(detector, "ingest.unit", unit)
    return f"check detectors.{detector.name}.ingest.unit, or divide its data by {gain:.3g}"


def wrong_scales(detector: Detector, gain: float) -> list[Mistake]:
    """`gain` is a first guess of the factor by which the data are too large."""
    stated = detector.span.instrument
    generation = 3 - stated.generation

    def single(setup: Setup, finding: str, remedy: str) -> Mistake:
        return Mistake(lambda _: setup, lambda _: finding, lambda _: remedy)

    return [
        single(
            Setup(replace(stated, generation=generation)),
            f"data are of TDI generation {generation}, which is a factor of 2 sin(4πfL) in amplitude",
            _set(detector, "instrument.generation", generation),
        ),
        single(
            Setup(stated, derivatives=-1),
            "data are strain, and so lack a factor of 4πfL",
            _set(detector, "ingest.unit", "strain"),
        ),
        single(
            Setup(stated, derivatives=1),
            "data are not strain, and so have a factor of 4πfL too many",
            _set(detector, "ingest.unit", "fractional"),
        ),
        Mistake(
            lambda factor: Setup(stated, gain=factor),
            _gain_finding,
            lambda factor: _gain_remedy(detector, factor),
            np.array([gain]),
            _NUDGE * (abs(gain) or 1),
            stated=1.0,
        ),
    ]
