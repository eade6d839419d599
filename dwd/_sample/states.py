"""A *state* is a source as the chain holds it, in six numbers.

The first four are its track: frequency in bins from the window's heterodyne, drift ḟT² in bins, latitude and
longitude. The last two set a Gaussian prior on its circular amplitudes w±:

    E|w±|² = a² (1 ± c)⁴ / 2,   loudness = ln a,   handedness = 2 artanh c.

So a stands for the amplitude, in units of the SNR of an edge-on binary, and c for cos ι.
"""

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper
from dwd._physics.parameters import LONGITUDE

LOUDNESS = 4
HANDEDNESS = 5
STATE_SIZE = 6


@helper
def variances(state: Floats) -> tuple[float, float]:
    """E|w₋|² and E|w₊|², of the left and the right circular amplitude."""
    odds = np.exp(state[HANDEDNESS])  # (1 + c) / (1 − c)
    left = 8 * np.exp(2 * state[LOUDNESS]) / (1 + odds) ** 4
    return left, left * odds**4


@helper
def expected_snr2(state: Floats) -> float:
    """a² (1 + 6c² + c⁴)."""
    left, right = variances(state)
    return left + right


def inclination_gain(cosine: Floats) -> Floats:
    """The SNR² at this cos ι over that of the same binary edge-on."""
    return 1 + 6 * cosine**2 + cosine**4


@helper
def turn_between(one: Floats, other: Floats) -> float:
    """The difference in longitude, the short way round."""
    turn = one[LONGITUDE] - other[LONGITUDE]
    return turn - 2 * np.pi * np.rint(turn / (2 * np.pi))


@helper
def copy_state(source: Floats, target: Floats) -> None:
    """Assigning a slice would allocate, in case the two overlap."""
    for i in range(STATE_SIZE):
        target[i] = source[i]
