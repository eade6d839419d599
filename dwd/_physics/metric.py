"""The mismatch metric over sky position and ḟ, with frequency and amplitudes maximised.

A *point* is (x, y, z, ḟ): the unit vector to the source, in ecliptic axes turned so that the
detector lies on +x at mid-observation, and the frequency derivative. The phase is linear in x, y
and ḟ, so the metric is a constant matrix, and a linear map makes mismatch a squared distance.
"""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import AU_SECONDS, YEAR

#: Mismatch per square radian from the antenna pattern alone. It sets the density below 1 mHz.
ANTENNA = 2.0
#: 1 / 2πL for arms of 5 million km, the longest, Hz. Above it the antenna pattern has more lobes.
_TRANSFER_FREQUENCY = 9.5e-3
_SAMPLES_PER_SEGMENT = 128


def metric(frequency: float, duration: float, segments: int = 1) -> Floats:
    """g (4, 4): the covariance of the phase's derivatives within a segment, averaged over segments."""
    samples = segments * _SAMPLES_PER_SEGMENT
    time = ((np.arange(samples) + 0.5) / samples - 0.5) * duration
    orbit, lever = 2 * np.pi * time / YEAR, 2 * np.pi * frequency * AU_SECONDS
    slopes = np.array([lever * np.cos(orbit), lever * np.sin(orbit), 0 * time, np.pi * time**2, time])
    pieces = slopes.reshape(5, segments, -1)
    centred = (pieces - pieces.mean(axis=2, keepdims=True)).reshape(5, -1)
    full = centred @ centred.T / samples
    projected = full[:4, :4] - np.outer(full[4, :4], full[4, :4]) / full[4, 4]
    # Free amplitudes absorb the pattern of a segment in which the detector hardly turns.
    # Only a short observation's coherent scan has too little Doppler phase to hide the finer pattern of short waves.
    fineness = np.hypot(1, frequency / _TRANSFER_FREQUENCY) if segments == 1 and duration < YEAR else 1
    turned = 1 - np.sinc(fineness * duration / segments / YEAR) ** 2
    return projected + ANTENNA * fineness * turned * np.diag([1.0, 1.0, 1.0, 0.0])


def flattening(g: Floats) -> Floats:
    """The matrix F for which |Δpoint @ F|² is the mismatch."""
    size = np.sqrt(np.diag(g))
    return size[:, None] * np.linalg.cholesky(g / np.outer(size, size))


def volume_density(g: Floats, points: Floats) -> tuple[Floats, Floats]:
    """√det of the metric per steradian: on the sky alone, and on sky × ḟ per Hz/s."""
    x, y = points[:, 0], points[:, 1]
    east = np.column_stack([-y, x, 0 * x]) / np.maximum(np.hypot(x, y), 1e-12)[:, None]
    tangents = np.zeros((len(points), 3, 4))
    tangents[:, 0, :3], tangents[:, 1, :3], tangents[:, 2, 3] = east, np.cross(points[:, :3], east), 1
    induced = tangents @ g @ tangents.transpose(0, 2, 1)
    return np.sqrt(np.linalg.det(induced[:, :2, :2])), np.sqrt(np.linalg.det(induced))
