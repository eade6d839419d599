"""What the moves know of a window, and the Gaussian steps that its metric shapes.

A *shape* (4, 4) is the lower Cholesky factor of the precision of a track. Its unused top right corner holds the log of
its determinant.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._fine.unknowns import TRACK_SIZE
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL, ROW, TABLE, rough_sin_cos
from dwd._sample.chance import LOG_ROOT_TAU, RANDOM
from dwd._sample.states import HANDEDNESS, LOUDNESS, turn_between

#: Rows of the metric after those of frequency and drift: the components of the direction.
_X, _Y, _Z = range(2, 5)
_LOG_DETERMINANT = 0, TRACK_SIZE - 1
#: However faint a source is, its steps stay within about so many bins, and radians, beyond which the metric fails.
_WIDEST_FREQUENCY = 0.7
_WIDEST_ANGLE = 0.3
#: Added to cos(latitude), so that steps in longitude stay well within a turn at a pole.
_POLAR_CAP = 0.4
#: A drift far out in the prior's tail may step by about one part in this many.
_DRIFT_PARTS = 3
#: Within the prior's bulk it steps by this share of that, which leaves room for the other three to step too.
_DRIFT_SHARE = 0.4
#: In the Galactic plane, steps stay within the disc's thickness, rad. Away from it they may go half the way there.
_DISC = 0.03

_POLE = tuple(GALACTIC_AXES[2].tolist())
Vector = tuple[float, float, float]


class Guide(NamedTuple):
    """Make it with `Guide.of`.

    Attributes
    ----------
    metric : (5, 5) the Fisher matrix at SNR 1 of frequency, drift, and the direction's three components.
    lobes : (k, 3) from `find_lobes`.
    track_shares : from `moves.track.track_shares`.
    drift_width : of the prior's bulk, bins.
    seen : (m, STATE_SIZE) states of earlier rounds, by rising frequency.
    anchors : (k, STATE_SIZE) the search's clear fits, each with its SNR in the place of the loudness.
    shapes : (m, 4, 4) room for a shape for each seen state, which the chain fills.
    shape, other_shape : scratch.
    """

    metric: Floats
    lobes: Floats
    track_shares: Floats
    drift_width: float
    seen: Floats
    anchors: Floats
    shapes: Floats
    shape: Floats
    other_shape: Floats

    @classmethod
    def of(
        cls, metric: Floats, lobes: Floats, track_shares: Floats, drift_width: float, seen: Floats, anchors: Floats
    ) -> "Guide":
        shapes = np.empty((len(seen), TRACK_SIZE, TRACK_SIZE))
        scratch = np.empty((2, TRACK_SIZE, TRACK_SIZE))
        return cls(metric, lobes, track_shares, drift_width, seen, anchors, shapes, *scratch)


GUIDE = numba.types.NamedTuple((TABLE, TABLE, TABLE, REAL, TABLE, TABLE, REAL[:, :, ::1], TABLE, TABLE), Guide)


@helper
def _along(step: Vector, metric: Floats, column: int) -> float:
    return step[0] * metric[_X, column] + step[1] * metric[_Y, column] + step[2] * metric[_Z, column]


@helper
def _product(one: Vector, metric: Floats, other: Vector) -> float:
    """Of two steps of the direction."""
    return _along(one, metric, _X) * other[0] + _along(one, metric, _Y) * other[1] + _along(one, metric, _Z) * other[2]


@helper
def _sin_cos(angle: float) -> tuple[float, float]:
    sine, cosine = rough_sin_cos(angle)
    return np.float64(sine), np.float64(cosine)


@helper
def _height(vector: Vector) -> float:
    """Its part towards the Galactic pole."""
    return _POLE[0] * vector[0] + _POLE[1] * vector[1] + _POLE[2] * vector[2]


@helper
def _fill_fisher(metric: Floats, north: Vector, east: Vector, fisher: Floats) -> None:
    """The lower triangle for a track, given the direction's derivatives by latitude and by longitude."""
    fisher[FREQUENCY, FREQUENCY] = metric[FREQUENCY, FREQUENCY]
    fisher[FDOT, FREQUENCY] = metric[FDOT, FREQUENCY]
    fisher[FDOT, FDOT] = metric[FDOT, FDOT]
    fisher[LATITUDE, FREQUENCY] = _along(north, metric, FREQUENCY)
    fisher[LATITUDE, FDOT] = _along(north, metric, FDOT)
    fisher[LATITUDE, LATITUDE] = _product(north, metric, north)
    fisher[LONGITUDE, FREQUENCY] = _along(east, metric, FREQUENCY)
    fisher[LONGITUDE, FDOT] = _along(east, metric, FDOT)
    fisher[LONGITUDE, LATITUDE] = _product(north, metric, east)
    fisher[LONGITUDE, LONGITUDE] = _product(east, metric, east)


@kernel(numba.void(GUIDE, ROW, REAL, TABLE), allocates=False)
def fill_shape(guide: Guide, state: Floats, snr2: float, shape: Floats) -> None:
    """For the precision SNR² × Fisher matrix + diag(1 / widest step²) + that of the disc, at this track."""
    sin_lat, cos_lat = _sin_cos(state[LATITUDE])
    sin_lon, cos_lon = _sin_cos(state[LONGITUDE])
    north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    east = (-cos_lat * sin_lon, cos_lat * cos_lon, 0.0)
    _fill_fisher(guide.metric, north, east, shape)
    height = _height((cos_lat * cos_lon, cos_lat * sin_lon, sin_lat))
    thickness = _DISC + abs(height) / 2
    rises = (0.0, 0.0, _height(north) / thickness, _height(east) / thickness)
    widest_drift = _DRIFT_SHARE * guide.drift_width + abs(state[FDOT]) / _DRIFT_PARTS
    widest = (_WIDEST_FREQUENCY, widest_drift, _WIDEST_ANGLE, _WIDEST_ANGLE / (cos_lat + _POLAR_CAP))
    determinant = 1.0
    for row in range(TRACK_SIZE):
        for column in range(row + 1):
            rest = snr2 * shape[row, column] + rises[row] * rises[column]
            for k in range(column):
                rest -= shape[row, k] * shape[column, k]
            if column < row:
                shape[row, column] = rest / shape[column, column]
            else:
                shape[row, row] = np.sqrt(rest + 1 / widest[row] ** 2)
        determinant *= shape[row, row]
    shape[_LOG_DETERMINANT] = np.log(determinant)


@kernel(numba.void(TABLE, REAL, ROW, RANDOM, ROW), allocates=False)
def draw_near(shape: Floats, size: float, centre: Floats, rng: np.random.Generator, state: Floats) -> None:
    """The track is the centre's plus `size` × shape^(−T) × unit noise. Loudness and handedness are the centre's."""
    for row in range(TRACK_SIZE - 1, -1, -1):
        rest = size * rng.standard_normal()
        for later in range(row + 1, TRACK_SIZE):
            rest -= shape[later, row] * state[later]
        state[row] = rest / shape[row, row]
    for i in range(TRACK_SIZE):
        state[i] += centre[i]
    state[LOUDNESS] = centre[LOUDNESS]
    state[HANDEDNESS] = centre[HANDEDNESS]


@helper
def log_near(shape: Floats, size: float, centre: Floats, state: Floats) -> float:
    """The density of `draw_near`. Each term is one element of shapeᵀ × the step."""
    shift = state[FREQUENCY] - centre[FREQUENCY]
    drift = state[FDOT] - centre[FDOT]
    north = state[LATITUDE] - centre[LATITUDE]
    east = turn_between(state, centre)
    square = (shape[0, 0] * shift + shape[1, 0] * drift + shape[2, 0] * north + shape[3, 0] * east) ** 2
    square += (shape[1, 1] * drift + shape[2, 1] * north + shape[3, 1] * east) ** 2
    square += (shape[2, 2] * north + shape[3, 2] * east) ** 2
    square += (shape[3, 3] * east) ** 2
    return shape[_LOG_DETERMINANT] - square / (2 * size**2) - TRACK_SIZE * (np.log(size) + LOG_ROOT_TAU)
