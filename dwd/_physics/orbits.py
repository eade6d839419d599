"""Where the spacecraft are. An orbit model is any function from times to positions.

All return ecliptic light seconds as (spacecraft, axis, time). The response asks nothing else of an
orbit, so a geocentric one is one more function here.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, SOLAR_MASS_SECONDS, YEAR

_THIRDS = 2 * np.pi * np.arange(3)[:, None] / 3


def equal_arm_positions(times: Floats, arm_length: float, position: float, rotation: float) -> Floats:
    """Keplerian orbits to first order in the eccentricity, as in the MLDC, Radler and Sangria."""
    orbit, wheel = 2 * np.pi * times / YEAR + position, _THIRDS + rotation
    offset = arm_length / (2 * np.sqrt(3))
    plane = AU_SECONDS * np.exp(1j * orbit) + offset / 2 * (np.exp(1j * (2 * orbit - wheel)) - 3 * np.exp(1j * wheel))
    return np.stack([plane.real, plane.imag, -np.sqrt(3) * offset * np.cos(orbit - wheel)], axis=1)


def keplerian_positions(times: Floats, arm_length: float, position: float, rotation: float) -> Floats:
    """Exact Keplerian orbits, tilted for the least flexing of the arms, as in Spritz."""
    alpha = arm_length / (2 * AU_SECONDS)
    tilt = np.pi / 3 + 5 / 8 * alpha
    eccentricity = np.sqrt(1 + 4 * alpha * np.cos(tilt) / np.sqrt(3) + 4 * alpha**2 / 3) - 1
    inclination = np.arctan2(alpha * np.sin(tilt), np.sqrt(3) / 2 + alpha * np.cos(tilt))
    anomaly = mean_anomaly = np.sqrt(SOLAR_MASS_SECONDS / AU_SECONDS**3) * times + position - _THIRDS - rotation
    for _ in range(6):  # Kepler's equation; each pass gains two digits
        anomaly = mean_anomaly + eccentricity * np.sin(anomaly)
    major, minor = np.cos(anomaly) - eccentricity, np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    plane = (np.cos(inclination) * major + 1j * minor) * np.exp(1j * (_THIRDS + rotation))
    return AU_SECONDS * np.stack([plane.real, plane.imag, -np.sin(inclination) * major], axis=1)


@dataclass(frozen=True, eq=False)
class OrbitTable:
    """Positions (spacecraft, axis, time) at rising times, s, with a cubic spline between them."""

    times: Floats
    positions: Floats

    @functools.cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.times, self.positions, axis=2)

    def at(self, times: Floats) -> Floats:
        return self._spline(times)

    @property
    def mean_arm_length(self) -> float:
        return float(np.linalg.norm(np.roll(self.positions, 1, axis=0) - self.positions, axis=1).mean())
