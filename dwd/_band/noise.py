"""The noise that a band is searched against: a spectrum times its changes in time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from dwd._base.arrays import Complexes, Floats
from dwd._base.nesting import prefixed, unnested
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
    quadrature : the imaginary part of the correlation of A and E, once C(t) is whitened out. Unequal links give one.
    partners : in a network, the noise of each later detector. The fields above are the first one's.
    foreground : what the detectors' noises have in common, as `foreground.py` has it. Empty or zero: nothing.
    """

    psd: Floats
    modulation: Floats = field(default_factory=lambda: np.array([[1.0], [1.0], [0.0]]))
    knots: Floats = field(default_factory=lambda: np.zeros(1))
    drift: Floats = field(default_factory=lambda: np.zeros((3, 1)))
    quadrature: float = 0.0
    partners: tuple[Self, ...] = ()
    foreground: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def detectors(self) -> tuple[Self, ...]:
        """Each detector's noise by itself."""
        return (replace(self, partners=(), foreground=np.empty(0)), *self.partners) if self.partners else (self,)

    @property
    def level(self) -> float:
        """A measure by which to tell whether it has fallen: the geometric mean of the detectors' medians, 1/Hz."""
        medians = [float(np.median(own.psd)) for own in self.detectors]
        return float(np.prod(np.power(medians, 1 / len(medians))))

    def times(self, factor: float) -> Self:
        """With every detector's spectrum scaled."""
        return replace(self, psd=factor * self.psd, partners=tuple(own.times(factor) for own in self.partners))

    @classmethod
    def of_network(cls, noises: Sequence[Self], foreground: Floats | None = None) -> Self:
        """From each detector's noise. With no `foreground`, they are independent."""
        shares = np.empty(0) if foreground is None else foreground
        return replace(noises[0], partners=tuple(noises[1:]), foreground=shares)

    def changes(self) -> dict[str, Any]:
        """All of the first detector's but its spectrum, as the variables of a dataset."""
        return {
            "modulation": (("element", "harmonic"), self.modulation),
            "knot_time": ("knot", self.knots),
            "drift": (("element", "knot"), self.drift),
            "quadrature": ((), self.quadrature),
        }

    def variables(self) -> dict[str, Any]:
        """All of it, as the variables of a dataset."""
        variables = {"foreground": ("patch", self.foreground)} if self.partners else {}
        for index, own in enumerate(self.detectors):
            variables |= prefixed(index, {"psd": ("bin", own.psd), **own.changes()})
        return variables

    @classmethod
    def of(cls, psd: Floats, dataset: xr.Dataset) -> Self:
        """One detector's, with the `changes` that a dataset holds. Earlier releases stored no drift."""
        if "drift" not in dataset:
            return cls(psd, dataset.modulation.values)
        quadrature = float(dataset.quadrature) if "quadrature" in dataset else 0.0
        return cls(psd, dataset.modulation.values, dataset.knot_time.values, dataset.drift.values, quadrature)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The inverse of `variables`."""
        noises = [cls.of(own.psd.values, own) for own in unnested(dataset)]
        return cls.of_network(noises, dataset.foreground.values if "foreground" in dataset else None)

    @classmethod
    def mean(cls, noises: Sequence[Self]) -> Self:
        def mean_of(name: str, some: Sequence[Self]) -> Any:
            return np.mean([getattr(noise, name) for noise in some], axis=0)

        means = [
            cls(*(mean_of(name, own) for name in ("psd", "modulation", "knots", "drift", "quadrature")))
            for own in zip(*(noise.detectors for noise in noises), strict=True)
        ]
        return cls.of_network(means, mean_of("foreground", noises))

    def covariance(self, times: Floats) -> Floats:
        """C_AA, C_EE, C_AE as (3, time)."""
        swing = self.modulation[:, 1:] @ yearly_harmonics(times, self.modulation.shape[1] // 2)
        return self.modulation[:, :1] + swing + [np.interp(times, self.knots, own) for own in self.drift]

    @property
    def untwisting(self) -> Complexes:
        """The lower triangular matrix (2, 2) that takes the `quadrature` out of whitened channels."""
        return np.array([[1, 0], np.array([1j * self.quadrature, 1]) / np.sqrt(1 - self.quadrature**2)])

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
