"""The compiled form of the population prior: −2 ln p, with its slope and curvature."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import TEMPLATE
from dwd._physics.response import ROW, TABLE


class Prior(NamedTuple):
    """Mixtures over the sky and over ḟ, and a power law in SNR. An empty table costs nothing.

    Attributes
    ----------
    axes : (3, 3) Galactic axes. With g the direction along them, a sky component is
        exp(log weight − g_z² / 2σ² + κ (g_x − 1)).
    sky : rows (log weight, 1/σ², κ).
    fdot : rows (log weight, mean, 1/σ²) of Gaussians, Hz/s.
    snr_slope : the penalty on amplitude is snr_slope × ln(1 + SNR² / SNR_KNEE²).
    fdot_low, fdot_high : hard limits, Hz/s.
    """

    axes: Floats
    sky: Floats
    fdot: Floats
    snr_slope: float
    fdot_low: float
    fdot_high: float


SNR_KNEE = 3.0  # below it the power law is cut off, as noise hides such sources
FLAT_PRIOR = Prior(np.eye(3), np.empty((0, 3)), np.empty((0, 3)), 0.0, -np.inf, np.inf)
PRIOR = numba.typeof(FLAT_PRIOR)
#: The penalty depends on a template: ḟ, latitude and longitude. Its slope and curvature are in that order.
TEMPLATE_SIZE = TEMPLATE.stop - TEMPLATE.start
_FDOT, _LATITUDE, _LONGITUDE = range(TEMPLATE_SIZE)
#: The rows of `Prior.axes` that point to the Galaxy's centre and to its pole.
_CENTRE, _POLE = 0, 2
#: Added to each mixture, so that the penalty stays finite far from all components.
_LEAST_DENSITY = 1e-30


@helper
def _fdot_density(components: Floats, fdot: float, slope: Floats, curvature: Floats) -> float:
    """The mixture's density at ḟ. Its part of `slope` and `curvature`, which start at zero, is filled in."""
    total = _LEAST_DENSITY
    for log_weight, mean, precision in components:
        share = np.exp(log_weight - precision * (fdot - mean) ** 2 / 2)
        total += share
        slope[_FDOT] += share * precision * (fdot - mean)
        curvature[_FDOT, _FDOT] += share * precision
    slope[_FDOT] /= total
    curvature[_FDOT, _FDOT] /= total
    return total


@helper
def _sky_density(prior: Prior, latitude: float, longitude: float, slope: Floats, curvature: Floats) -> float:
    """The mixture's density at a position. Its part of `slope` and `curvature` is filled in."""
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    # x and z are the direction's components towards the Galaxy's centre and pole. The slopes are by the two angles.
    centre, pole = prior.axes[_CENTRE], prior.axes[_POLE]
    x_plane = centre[0] * cos_lon + centre[1] * sin_lon
    z_plane = pole[0] * cos_lon + pole[1] * sin_lon
    x = cos_lat * x_plane + sin_lat * centre[2]
    z = cos_lat * z_plane + sin_lat * pole[2]
    x_slope = (cos_lat * centre[2] - sin_lat * x_plane, cos_lat * (centre[1] * cos_lon - centre[0] * sin_lon))
    z_slope = (cos_lat * pole[2] - sin_lat * z_plane, cos_lat * (pole[1] * cos_lon - pole[0] * sin_lon))
    total = _LEAST_DENSITY
    flatness = 0.0  # the components' 1/σ², averaged by their shares
    pull = 0.0  # their κ, likewise
    for log_weight, precision, concentration in prior.sky:
        share = np.exp(log_weight - precision * z * z / 2 + concentration * (x - 1))
        total += share
        flatness += share * precision
        pull += share * concentration
    flatness /= total
    pull /= total
    for i in range(len(z_slope)):
        slope[_LATITUDE + i] = flatness * z * z_slope[i] - pull * x_slope[i]
        for j in range(len(z_slope)):
            curvature[_LATITUDE + i, _LATITUDE + j] = flatness * z_slope[i] * z_slope[j]
    curvature[_LATITUDE, _LATITUDE] += pull
    curvature[_LONGITUDE, _LONGITUDE] += pull * cos_lat**2
    return total


@kernel(numba.float64(PRIOR, numba.float64, numba.float64, numba.float64, ROW, TABLE))
def penalty(prior: Prior, fdot: float, latitude: float, longitude: float, slope: Floats, curvature: Floats) -> float:
    """−2 ln p at ḟ (Hz/s) and a position (rad). Half its gradient (3,) and half a positive Hessian (3, 3) are written.

    The Hessian is that of the components, weighted by their shares, which bounds the true one.
    """
    slope[:] = 0
    curvature[:] = 0
    value = 0.0
    if len(prior.fdot):
        value -= 2 * np.log(_fdot_density(prior.fdot, fdot, slope, curvature))
    if len(prior.sky):
        value -= 2 * np.log(_sky_density(prior, latitude, longitude, slope, curvature))
    return value


@kernel(ROW(PRIOR, TABLE))
def penalties(prior: Prior, templates: Floats) -> Floats:
    """−2 ln p (n,) of each row (ḟ, latitude, longitude)."""
    values = np.empty(len(templates))
    slope = np.empty(TEMPLATE_SIZE)
    curvature = np.empty((TEMPLATE_SIZE, TEMPLATE_SIZE))
    for index in range(len(templates)):
        fdot, latitude, longitude = templates[index]
        values[index] = penalty(prior, fdot, latitude, longitude, slope, curvature)
    return values
