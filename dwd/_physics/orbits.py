"""Where the spacecraft are. An orbit model is any function from times to positions.

All return ecliptic light seconds as (spacecraft, axis, time). The response asks nothing else of an orbit.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, SOLAR_MASS_SECONDS, YEAR
from dwd._physics.galaxy import direction

#: TianQin's plane faces HM Cancri, at this ecliptic latitude and longitude.
_FACING = -0.08203047484373349, 2.103121748653167
_EARTH_ECCENTRICITY = 0.01671022
#: A triangle that turns in fewer seconds than this *spins*. LISA's takes a year, and TianQin's under four days.
LONGEST_SPIN = 2e6
_CENTRE_SPACING = 3e5  # s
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


def geocentric_positions(times: Floats, arm_length: float, position: float, rotation: float, period: float) -> Floats:
    """TianQin's circle around the Earth, whose orbit is taken to second order, with its perihelion on the x axis."""
    orbit, e = 2 * np.pi * times / YEAR + position, _EARTH_ECCENTRICITY
    cos, sin = np.cos(orbit), np.sin(orbit)
    x, y = cos - e * (1 + sin**2) - 1.5 * e**2 * cos * sin**2, sin + e * sin * cos + e**2 / 2 * sin * (1 - 3 * sin**2)
    (latitude, longitude), wheel = _FACING, (2 * np.pi * times / period + _THIRDS + rotation)[:, None]
    west = np.array([np.sin(longitude), -np.cos(longitude), 0])[:, None]
    south = direction(latitude - np.pi / 2, longitude)[:, None]
    circle = arm_length / np.sqrt(3) * (west * np.cos(wheel) + south * np.sin(wheel))
    return AU_SECONDS * np.array([x, y, 0 * x]) + circle


def turns_per_step(positions: Floats) -> float:
    """How far the triangle usually turns from one time to the next."""
    arm = positions[1] - positions[0]
    arm = arm / np.linalg.norm(arm, axis=0)
    return float(np.median(np.arcsin(np.linalg.norm(np.diff(arm), axis=0) / 2)) / np.pi)


@dataclass(frozen=True, eq=False)
class OrbitTable:
    """Positions (spacecraft, axis, time) at rising times, s, with a cubic spline between them."""

    times: Floats
    positions: Floats

    @functools.cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.times, self.positions, axis=2)

    @functools.cached_property
    def turn_rate(self) -> float:
        """Hz."""
        return turns_per_step(self.positions) / float(np.median(np.diff(self.times)))

    def at(self, times: Floats) -> Floats:
        if self.turn_rate < 1 / LONGEST_SPIN:
            return self._spline(times)
        # Beyond the table a spline would fly off within a turn. So the last turn repeats, around a centre that goes on.
        period = 1 / self.turn_rate
        turns = np.ceil((times - self.times[-1]).clip(0) / period) - np.ceil((self.times[0] - times).clip(0) / period)
        within = times - turns * period
        return self._spline(within) + self._centre(times) - self._centre(within)

    @functools.cached_property
    def _centre(self) -> Any:
        from scipy.interpolate import CubicSpline

        times = np.linspace(self.times[0], self.times[-1], max(round(np.ptp(self.times) / _CENTRE_SPACING), 4))
        return CubicSpline(times, self._spline(times).mean(axis=0), axis=1)

    @property
    def mean_arm_length(self) -> float:
        return float(np.linalg.norm(np.roll(self.positions, 1, axis=0) - self.positions, axis=1).mean())
