"""The detector: its orbits, its TDI combination and its nominal noise."""

from dataclasses import dataclass

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.orbits import OrbitTable, equal_arm_positions, keplerian_positions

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
    orbits : the name of an orbit model, or a table, which overrides the three numbers above.
    noise : name of the nominal noise levels. The global method needs them only as a first guess.
    """

    arm_length: float = 16.6782
    generation: int = 1
    initial_position: float = 0.0
    initial_rotation: float = 0.0
    orbits: str | OrbitTable = "analytic"
    noise: str = "MLDC"

    def positions(self, times: Floats) -> Floats:
        """Ecliptic positions in light seconds, (spacecraft, axis, time), at `times` in s."""
        if isinstance(self.orbits, OrbitTable):
            return self.orbits.at(times)
        return _ORBIT_MODELS[self.orbits](times, self.arm_length, self.initial_position, self.initial_rotation)
