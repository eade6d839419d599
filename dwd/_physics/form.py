"""The channels and the unit in which a file holds TDI data."""

from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.instrument import XYZ_TO_AET

#: Rows give the MLDC's A, E, T from X, Y, Z.
XYZ_TO_MLDC = np.array([[2, -1, -1], [0, -np.sqrt(3), np.sqrt(3)], [1, 1, 1]]) / 3


class Form(NamedTuple):
    """The default is the form that dwd works in.

    Attributes
    ----------
    channels : XYZ, AET or AE.
    definition : of A, E and T: `dwd` or `MLDC`.
    unit : `fractional` frequency, `Hz`, or equivalent `strain`.
    scale : the laser's frequency for data in Hz, and else 1.
    """

    channels: str = "XYZ"
    definition: str = "dwd"
    unit: str = "fractional"
    scale: float = 1.0

    @property
    def to_aet(self) -> Floats:
        """Rows give A, E, T in this definition from X, Y, Z."""
        return XYZ_TO_MLDC if self.definition == "MLDC" else XYZ_TO_AET

    def from_xyz(self, xyz: Floats) -> Floats:
        """(channel, n) from X, Y, Z (3, n). Strain differs by a derivative, which is left to the caller."""
        return self.scale * (xyz if self.channels == "XYZ" else self.to_aet[: len(self.channels)] @ xyz)
