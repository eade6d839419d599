"""The detector: where its spacecraft are, and which TDI combination it reports."""

from dataclasses import dataclass

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, YEAR

#: Rows give A, E, T from X, Y, Z. The matrix is orthogonal, so its transpose goes back.
XYZ_TO_AET = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])


@dataclass(frozen=True)
class Instrument:
    """A triangle of spacecraft that cartwheels around the Sun.

    Attributes
    ----------
    arm_length : light travel time along an arm, s.
    generation : TDI generation, 1 or 2.
    initial_position, initial_rotation : orbital and cartwheel angles at t = 0, rad.
    """

    arm_length: float = 16.6782
    generation: int = 1
    initial_position: float = 0.0
    initial_rotation: float = 0.0

    def positions(self, times: Floats) -> Floats:
        """Ecliptic positions in light seconds, (spacecraft, axis, time), at `times` in s.

        The orbits are Keplerian to first order in the eccentricity, so the arms stay equal.
        """
        orbit = 2 * np.pi * times / YEAR + self.initial_position
        wheel = 2 * np.pi * np.arange(3)[:, None] / 3 + self.initial_rotation
        offset = self.arm_length / (2 * np.sqrt(3))
        plane = AU_SECONDS * np.exp(1j * orbit) + offset / 2 * (
            np.exp(1j * (2 * orbit - wheel)) - 3 * np.exp(1j * wheel)
        )
        return np.stack([plane.real, plane.imag, -np.sqrt(3) * offset * np.cos(orbit - wheel)], axis=1)
