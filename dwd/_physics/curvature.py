"""Chirps that are not steady.

A *bent* source is a steady one times exp 2πi f̈ (t³ − 0.15 T² t) / 6, with t from mid-observation and T the
duration. That cubic is orthogonal to all lower powers of t. So a bent source's eight numbers are those of the
steady chirp nearest to it, and whatever only asks where a source lies can ignore its f̈.
"""

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.parameters import AMPLITUDES, FDOT, FREQUENCY, radiation_fdot

#: ḟ at 1 Hz beyond which a chirp is not radiation's: three times the heaviest pair's.
_FASTEST = 3 * float(radiation_fdot(1.0))
#: A steady chirp that misses more than this share of a source is no model of it at all.
_LOST = 0.2
#: Tides move f̈ from radiation's by up to this share. A search over that goes in steps of so many radians.
_TIDES, _FDDOT_STEP = 0.1, 0.7


def radiation_fddot(frequency: float, fdot: float) -> float:
    """f̈ = 11ḟ² / 3f, Hz/s², for as much of ḟ as radiation can drive."""
    return 11 / 3 * min(abs(fdot), _FASTEST * frequency ** (11 / 3)) ** 2 / frequency


def fddot_per_radian(duration: float) -> float:
    """The f̈, Hz/s², whose cubic has a root mean square of one radian."""
    return 3 / (np.pi * (duration / 2) ** 3 * (4 / 175) ** 0.5)


def likely_fddots(frequency: float, fdot: float, duration: float) -> list[float]:
    """Radiation's f̈, and around it as many more as it takes to come near that of any inspiral."""
    middle, step = radiation_fddot(frequency, fdot), _FDDOT_STEP * fddot_per_radian(duration)
    count = round(_TIDES * middle / step)
    return [middle + index * step for index in range(-count, count + 1)]


def quartic_mismatch(frequency: float, fdot: float, duration: float) -> float:
    """The share of its SNR² that even a bent chirp leaves of a binary, whose third derivative is 19 ḟ f̈ / 3f."""
    third = 19 / 3 * abs(fdot) * radiation_fddot(frequency, fdot) / frequency
    return min((np.pi / 12 * third * (duration / 2) ** 4 * 8 / 105) ** 2, _LOST)


def curvature_mismatch(frequency: float, fdot: float, duration: float) -> float:
    """The share of its SNR² that a steady chirp leaves of a binary whose f̈ is radiation's."""
    return min((radiation_fddot(frequency, fdot) / fddot_per_radian(duration)) ** 2, _LOST)


def bend_phase(fddot: float, times: Floats, duration: float) -> Floats:
    """The cubic, rad, at `times` in s from mid-observation."""
    return np.pi / 3 * fddot * times * (times**2 - 0.15 * duration**2)


def bend(fddot: float, times: Floats, duration: float) -> Complexes:
    """The factor that bends a steady signal."""
    return np.exp(1j * bend_phase(fddot, times, duration)).astype(np.complex64)


def bend_shift(fddot: Floats | float, times: Floats | float, duration: float) -> Floats:
    """What the cubic adds to the frequency, Hz."""
    return np.multiply(fddot, np.square(times) / 2 - duration**2 / 40)


def bend_reach(fddot: float, duration: float) -> float:
    """How many bins further a bent signal extends than a steady one."""
    return abs(fddot) * duration**3 / 10


def tangent_at_epoch(sources: Floats, fddots: Floats, duration: float, epoch_to_middle: float) -> Floats:
    """The steady sources (n, 8) that have the bent ones' phase, frequency and ḟ at the epoch.

    With the opposite `fddots` (n,), this is the way back.
    """
    tangent = sources.copy()
    tangent[:, FREQUENCY] -= fddots * (epoch_to_middle**2 / 2 + duration**2 / 40)
    tangent[:, FDOT] -= fddots * epoch_to_middle
    turn = np.exp(-1j * np.pi / 3 * fddots * epoch_to_middle**3)
    tangent[:, AMPLITUDES] = (sources[:, AMPLITUDES].copy().view(complex) * turn[:, None]).view(float)
    return tangent
