"""Where the chain proposes states: near a given one, near those that it has seen, or anywhere."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL, ROW, TABLE, rough_sin_cos
from dwd._sample.evidence import HANDEDNESS, LOUDNESS, RANDOM, STATE_SIZE, variances
from dwd._sample.prior import PROCESS, Process, draw_drift, draw_sky, log_drift, log_handedness, log_sky

#: However faint a source is, its steps stay within about so many bins and radians.
_WIDEST_FREQUENCY, _WIDEST_ANGLE = 0.7, 0.3
#: A state that was seen is one draw, so its mode lies about √2 widths around it. Likewise loudness and handedness.
_SEEN_WIDTH, _SEEN_LOUDNESS, _SEEN_HANDEDNESS = 1.4, 0.5, 1.2
#: A source from nowhere is this much louder than the faintest, on average, in ln SNR. Loud ones would never fit.
_NEWBORN = 0.3
_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


class Guide(NamedTuple):
    """What the proposals know of a window.

    Attributes
    ----------
    metric : (5, 5) the Fisher matrix at SNR 1 of frequency, drift, and the direction's three components.
    lobes : (k, 3) from `find_lobes`.
    drift_width : of the prior's bulk, bins.
    seen, shapes : states (m, STATE_SIZE) by rising frequency, and the result of `fill_shape` for each.
    anchors : (k, STATE_SIZE) the search's clear fits, each with its SNR in the place of the loudness.
    scratch : (2, 4, 4)
    """

    metric: Floats
    lobes: Floats
    drift_width: float
    seen: Floats
    shapes: Floats
    anchors: Floats
    scratch: Floats

    @classmethod
    def of(cls, metric: Floats, lobes: Floats, drift_width: float, seen: Floats, anchors: Floats) -> "Guide":
        return cls(metric, lobes, drift_width, seen, np.empty((len(seen), 4, 4)), anchors, np.empty((2, 4, 4)))


_SHAPES = numba.float64[:, :, ::1]
GUIDE = numba.types.NamedTuple((TABLE, TABLE, REAL, TABLE, _SHAPES, TABLE, _SHAPES), Guide)


@helper
def expected_snr2(state: Floats) -> float:
    left, right = variances(state)
    return left + right


@helper
def log_normal(offset: float, width: float) -> float:
    return -((offset / width) ** 2) / 2 - np.log(width) - _LOG_ROOT_TAU


@helper
def turn_between(one: Floats, other: Floats) -> float:
    """The difference in longitude, the short way round."""
    turn = one[LONGITUDE] - other[LONGITUDE]
    return turn - 2 * np.pi * np.rint(turn / (2 * np.pi))


@helper
def _along(step: tuple[float, float, float], metric: Floats, column: int) -> float:
    return step[0] * metric[2, column] + step[1] * metric[3, column] + step[2] * metric[4, column]


@kernel(numba.void(GUIDE, ROW, REAL, TABLE), allocates=False)
def fill_shape(guide: Guide, state: Floats, snr2: float, shape: Floats) -> None:
    """The Cholesky factor of the track's precision at this SNR². Its top right corner gets its log determinant."""
    g, up, around = guide.metric, rough_sin_cos(state[LATITUDE]), rough_sin_cos(state[LONGITUDE])
    sin_lat, cos_lat = np.float64(up[0]), np.float64(up[1])
    sin_lon, cos_lon = np.float64(around[0]), np.float64(around[1])
    north, east = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat), (-cos_lat * sin_lon, cos_lat * cos_lon, 0.0)
    shape[0, 0], shape[1, 0], shape[1, 1] = g[0, 0], g[1, 0], g[1, 1]
    shape[2, 0], shape[2, 1] = _along(north, g, 0), _along(north, g, 1)
    shape[3, 0], shape[3, 1] = _along(east, g, 0), _along(east, g, 1)
    x, y, z = _along(north, g, 2), _along(north, g, 3), _along(north, g, 4)
    shape[2, 2], shape[3, 2] = x * north[0] + y * north[1] + z * north[2], x * east[0] + y * east[1]
    shape[3, 3] = _along(east, g, 2) * east[0] + _along(east, g, 3) * east[1]
    widths = _WIDEST_FREQUENCY, guide.drift_width + abs(state[FDOT]) / 3, _WIDEST_ANGLE, _WIDEST_ANGLE / (cos_lat + 0.4)
    for i in range(4):
        for j in range(i + 1):
            left = snr2 * shape[i, j] + (i == j) / widths[i] ** 2
            for k in range(j):
                left -= shape[i, k] * shape[j, k]
            shape[i, j] = np.sqrt(left) if i == j else left / shape[j, j]
    shape[0, 3] = np.log(shape[0, 0] * shape[1, 1] * shape[2, 2] * shape[3, 3])


@kernel(numba.void(TABLE, REAL, ROW, RANDOM, ROW), allocates=False)
def draw_near(shape: Floats, size: float, centre: Floats, rng: np.random.Generator, state: Floats) -> None:
    """A Gaussian step of the track. Loudness and handedness are the centre's."""
    for i in range(3, -1, -1):
        left = size * rng.standard_normal()
        for k in range(i + 1, 4):
            left -= shape[k, i] * state[k]
        state[i] = left / shape[i, i]
    for i in range(STATE_SIZE):
        state[i] = centre[i] + (state[i] if i < 4 else 0)


@helper
def log_near(shape: Floats, size: float, centre: Floats, state: Floats) -> float:
    """The density of `draw_near`."""
    f, drift = state[FREQUENCY] - centre[FREQUENCY], state[FDOT] - centre[FDOT]
    north, east = state[LATITUDE] - centre[LATITUDE], turn_between(state, centre)
    square = (shape[0, 0] * f + shape[1, 0] * drift + shape[2, 0] * north + shape[3, 0] * east) ** 2
    square += (shape[1, 1] * drift + shape[2, 1] * north + shape[3, 1] * east) ** 2
    square += (shape[2, 2] * north + shape[3, 2] * east) ** 2 + (shape[3, 3] * east) ** 2
    return shape[0, 3] - square / (2 * size**2) - 4 * (np.log(size) + _LOG_ROOT_TAU)


@helper
def draw_handedness(rng: np.random.Generator) -> float:
    share = rng.random()
    return np.log((share + 1e-300) / (1 - share))


class Focus(NamedTuple):
    """A few bins, and the range of the seen states in them."""

    low: float
    high: float
    first: int
    end: int
    trust: float  # the share of the proposals that come from those


FOCUS = numba.types.NamedTuple((REAL, REAL, numba.int64, numba.int64, REAL), Focus)


@kernel(numba.void(PROCESS, GUIDE, FOCUS, RANDOM, ROW), allocates=False)
def draw_fresh(process: Process, guide: Guide, focus: Focus, rng: np.random.Generator, state: Floats) -> None:
    """A state that does not depend on those in use."""
    if rng.random() < focus.trust:
        index = focus.first + int(rng.random() * (focus.end - focus.first))
        draw_near(guide.shapes[index], _SEEN_WIDTH, guide.seen[index], rng, state)
        state[LOUDNESS] += _SEEN_LOUDNESS * rng.standard_normal()
        state[HANDEDNESS] += _SEEN_HANDEDNESS * rng.standard_normal()
        return
    draw_sky(process, rng, state)
    draw_drift(process, rng, state)
    state[FREQUENCY] = focus.low + rng.random() * (focus.high - focus.low)
    state[LOUDNESS], state[HANDEDNESS] = 0, draw_handedness(rng)
    state[LOUDNESS] = np.log(process.least_snr**2 / expected_snr2(state)) / 2 + _NEWBORN * rng.standard_exponential()


@kernel(REAL(PROCESS, GUIDE, FOCUS, ROW), allocates=False)
def log_fresh(process: Process, guide: Guide, focus: Focus, state: Floats) -> float:
    """The density of `draw_fresh`."""
    excess = np.log(expected_snr2(state) / process.least_snr**2) / 2
    anywhere = log_sky(process, state) + log_drift(process, state) + log_handedness(state) - excess / _NEWBORN
    density = (1 - focus.trust) * np.exp(anywhere) / (_NEWBORN * (focus.high - focus.low))
    for index in range(focus.first, focus.end):
        seen = guide.seen[index]
        near = log_near(guide.shapes[index], _SEEN_WIDTH, seen, state)
        if near > -30:
            near += log_normal(state[LOUDNESS] - seen[LOUDNESS], _SEEN_LOUDNESS)
            near += log_normal(state[HANDEDNESS] - seen[HANDEDNESS], _SEEN_HANDEDNESS)
            density += focus.trust * np.exp(near) / (focus.end - focus.first)
    return np.log(density + 1e-300)
