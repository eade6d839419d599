"""The size of a chirp's curvature f̈, and what it does to a signal. `bends.py` defines its phase, a cubic."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.parameters import radiation_fdot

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


def bend_shift(fddot: Floats | float, times: Floats | float, duration: float) -> Floats:
    """What the cubic adds to the frequency, Hz."""
    return np.multiply(fddot, np.square(times) / 2 - duration**2 / 40)
