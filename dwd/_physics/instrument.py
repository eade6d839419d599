"""The detector: its orbits, its TDI combination and its nominal noise."""

from dataclasses import dataclass

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.orbits import LONGEST_SPIN, OrbitTable, equal_arm_positions, geocentric_positions, keplerian_positions

#: Rows give A, E, T from X, Y, Z. The matrix is orthogonal, so its transpose goes back.
XYZ_TO_AET = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
_ORBIT_MODELS = {"analytic": equal_arm_positions, "keplerian": keplerian_positions}


@dataclass(frozen=True)
class Instrument:
    """A triangle of spacecraft. The defaults are the MLDC's.

    Attributes
    ----------
    arm_length : nominal light travel time along an arm, s.
    generation : TDI generation, 1 (which includes "1.5") or 2.
    initial_position, initial_rotation : orbital and cartwheel angles at t = 0, rad.
    orbits : the name of an orbit model, or a table, which overrides the two angles and the period.
    noise : name of the nominal noise levels. The global method needs them only as a first guess.
    period : of a `geocentric` orbit, s.
    """

    arm_length: float = 16.6782
    generation: int = 1
    initial_position: float = 0.0
    initial_rotation: float = 0.0
    orbits: str | OrbitTable = "analytic"
    noise: str = "MLDC"
    period: float = 1 / 3.1771266198541054e-06

    def positions(self, times: Floats) -> Floats:
        """Ecliptic positions in light seconds, (spacecraft, axis, time), at `times` in s."""
        if isinstance(self.orbits, OrbitTable):
            return self.orbits.at(times)
        shape = self.arm_length, self.initial_position, self.initial_rotation
        if self.orbits == "geocentric":
            return geocentric_positions(times, *shape, self.period)
        return _ORBIT_MODELS[self.orbits](times, *shape)

    @property
    def spin(self) -> float:
        """How often a geocentric triangle turns, Hz; zero for any other."""
        if isinstance(self.orbits, OrbitTable):
            return self.orbits.turn_rate * (self.orbits.turn_rate > 1 / LONGEST_SPIN)
        return (self.orbits == "geocentric") / self.period

    def steadying(self, times: Floats) -> Floats:
        """Matrices (3, 3, time) that turn X, Y, Z into those of the same triangle standing still in its plane.

        A + iE turns at twice the triangle's angle, which splits a binary into two lines. Turned back, it is one again,
        but for a share of about (fL)² that lies 3 × `spin` to either side. Noise that is equal in A and E stays so.
        """
        positions = self.positions(times)
        outward = positions[0] - positions.mean(axis=0)
        normal = np.cross(positions[1] - positions[0], positions[2] - positions[0], axis=0)
        across = np.cross([[0], [0], [1]], normal, axis=0)
        along = np.cross(normal / np.linalg.norm(normal, axis=0), across, axis=0)
        angle = 2 * np.arctan2((outward * along).sum(axis=0), (outward * across).sum(axis=0))
        cos, sin, zero = np.cos(angle), np.sin(angle), 0 * angle
        turn = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
        return np.einsum("ax,abt,by->xyt", XYZ_TO_AET, turn, XYZ_TO_AET, optimize=True)
