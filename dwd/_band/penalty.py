"""The compiled form of the population prior: −2 ln p, with its slope and curvature."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import kernel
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


@kernel(numba.float64(PRIOR, numba.float64, numba.float64, numba.float64, ROW, TABLE))
def penalty(prior: Prior, fdot: float, latitude: float, longitude: float, slope: Floats, curvature: Floats) -> float:
    """−2 ln p. Half its gradient (3,) and half a positive Hessian (3, 3) are written out.

    The Hessian is that of the components, weighted by their shares, which bounds the true one.
    """
    slope[:] = 0
    curvature[:] = 0
    value = 0.0
    if len(prior.fdot):
        total = 1e-30
        for log_weight, mean, precision in prior.fdot:
            share = np.exp(log_weight - precision * (fdot - mean) ** 2 / 2)
            total += share
            slope[0] += share * precision * (fdot - mean)
            curvature[0, 0] += share * precision
        slope[0] /= total
        curvature[0, 0] /= total
        value -= 2 * np.log(total)
    if len(prior.sky):
        sin_lat, cos_lat, sin_lon, cos_lon = np.sin(latitude), np.cos(latitude), np.sin(longitude), np.cos(longitude)
        centre, pole = prior.axes[0], prior.axes[2]
        x_plane, z_plane = centre[0] * cos_lon + centre[1] * sin_lon, pole[0] * cos_lon + pole[1] * sin_lon
        x, z = cos_lat * x_plane + sin_lat * centre[2], cos_lat * z_plane + sin_lat * pole[2]
        x_slope = (cos_lat * centre[2] - sin_lat * x_plane, cos_lat * (centre[1] * cos_lon - centre[0] * sin_lon))
        z_slope = (cos_lat * pole[2] - sin_lat * z_plane, cos_lat * (pole[1] * cos_lon - pole[0] * sin_lon))
        total, flatness, pull = 1e-30, 0.0, 0.0
        for log_weight, precision, concentration in prior.sky:
            share = np.exp(log_weight - precision * z * z / 2 + concentration * (x - 1))
            total += share
            flatness += share * precision
            pull += share * concentration
        flatness, pull = flatness / total, pull / total
        for i in range(2):
            slope[1 + i] = flatness * z * z_slope[i] - pull * x_slope[i]
            for j in range(2):
                curvature[1 + i, 1 + j] = flatness * z_slope[i] * z_slope[j]
        curvature[1, 1] += pull
        curvature[2, 2] += pull * cos_lat**2
        value -= 2 * np.log(total)
    return value


@kernel(ROW(PRIOR, TABLE))
def penalties(prior: Prior, templates: Floats) -> Floats:
    """−2 ln p of each row (ḟ, latitude, longitude)."""
    values, slope, curvature = np.empty(len(templates)), np.empty(3), np.empty((3, 3))
    for index in range(len(templates)):
        fdot, latitude, longitude = templates[index]
        values[index] = penalty(prior, fdot, latitude, longitude, slope, curvature)
    return values
