"""The noise that a band is searched against: a spectrum times its changes in time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr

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
        `yearly_harmonics` of the time from mid-observation. This is the foreground's swing.
    knots, drift : (k,) times from mid-observation, s, and (3, k) what the instrument adds to the three at each.
        Between the knots that is a straight line.
    """

    psd: Floats
    modulation: Floats = field(default_factory=lambda: np.array([[1.0], [1.0], [0.0]]))
    knots: Floats = field(default_factory=lambda: np.zeros(1))
    drift: Floats = field(default_factory=lambda: np.zeros((3, 1)))

    def changes(self) -> dict[str, Any]:
        """All but the spectrum, as the variables of a dataset."""
        return {
            "modulation": (("element", "harmonic"), self.modulation),
            "knot_time": ("knot", self.knots),
            "drift": (("element", "knot"), self.drift),
        }

    @classmethod
    def of(cls, psd: Floats, dataset: xr.Dataset) -> Self:
        """With the `changes` that a dataset holds. Earlier releases stored no drift."""
        names = ["modulation", "knot_time", "drift"] if "drift" in dataset else ["modulation"]
        return cls(psd, *(dataset[name].values for name in names))

    @classmethod
    def mean(cls, noises: Sequence[Self]) -> Self:
        return cls(
            *(np.mean(values, axis=0) for values in zip(*(vars(noise).values() for noise in noises), strict=True))
        )

    def covariance(self, times: Floats) -> Floats:
        """C_AA, C_EE, C_AE as (3, time)."""
        swing = self.modulation[:, 1:] @ yearly_harmonics(times, self.modulation.shape[1] // 2)
        return self.modulation[:, :1] + swing + [np.interp(times, self.knots, own) for own in self.drift]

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
