"""The noise that a band is searched against: a spectrum times a yearly modulation."""

from dataclasses import dataclass, field

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import YEAR

#: No direction in the (A, E) plane is ever trusted to be quieter than this share of the mean.
_QUIETEST = 0.2
#: The modulation hardly changes within this time, s.
COARSE_STEP = YEAR / 512


def yearly_harmonics(times: Floats, count: int) -> Floats:
    """(2 count, time): the cosine and sine of each multiple of the orbital phase."""
    turns = np.cumprod(np.broadcast_to(np.exp(2j * np.pi * times / YEAR), (count, len(times))), axis=0)
    return np.stack([turns.real, turns.imag], axis=1).reshape(2 * count, len(times))


@dataclass(frozen=True)
class Noise:
    """The covariance of A and E at frequency f and time t is psd(f) × C(t).

    Attributes
    ----------
    psd : one-sided, 1/Hz, for each bin of the band.
    modulation : (3, 1 + 2 harmonics) coefficients of C_AA, C_EE and C_AE: a constant, then
        `yearly_harmonics` of the time from mid-observation.
    """

    psd: Floats
    modulation: Floats = field(default_factory=lambda: np.array([[1.0], [1.0], [0.0]]))

    def covariance(self, times: Floats) -> Floats:
        """C_AA, C_EE, C_AE as (3, time)."""
        return self.modulation[:, :1] + self.modulation[:, 1:] @ yearly_harmonics(times, self.modulation.shape[1] // 2)

    def whitening(self, times: Floats) -> Floats:
        """C(t)^(−1/2) as (2, 2, time)."""
        if len(times) > 2 * (count := int(np.ptp(times) / COARSE_STEP) + 2):  # a long window's, from a table
            coarse = np.linspace(times[0], times[-1], count)
            return np.array([[np.interp(times, coarse, own) for own in row] for row in self.whitening(coarse)])
        aa, ee, ae = self.covariance(times)
        mean, spread = (aa + ee) / 2, np.hypot((aa - ee) / 2, ae)
        loud, quiet = np.maximum([mean + spread, mean - spread], _QUIETEST) ** -0.5
        tilt = (loud - quiet) / (2 * np.maximum(spread, 1e-12))
        diagonal = tilt * (aa - ee) / 2
        return np.array([[(loud + quiet) / 2 + diagonal, tilt * ae], [tilt * ae, (loud + quiet) / 2 - diagonal]])
