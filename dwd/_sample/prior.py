"""The chain's prior, as compiled tables: the sources are a Poisson process over states."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL, ROW, TABLE, rough_sin_cos
from dwd._sample.chance import RANDOM, TINY, between
from dwd._sample.states import HANDEDNESS, LOUDNESS, expected_snr2

#: The sky has so many cells each way.
_SKY_CELLS = 64
#: They widen from the Galactic centre by the cosh of up to this, which is 45 times, so that the bulge is resolved.
_STRETCH = 4.5
_EDGES = np.sinh(np.linspace(-_STRETCH, _STRETCH, _SKY_CELLS + 1))
#: The cells' edges in the sine of the Galactic latitude, and in Galactic longitude.
HEIGHTS = _EDGES / np.sinh(_STRETCH)
LONGITUDES = np.pi * _EDGES / np.sinh(_STRETCH)
#: The Galactic axes: to the centre, along the rotation, and to the pole.
_AHEAD, _ASIDE, _UP = range(3)
#: Rows of a table over cells: the log of the density, and the share of all cells up to each.
DENSITY, CUMULATIVE = range(2)
#: Below the loudness of a face-on binary at the lowest `sample.least_snr`.
LOWEST_LOUDNESS = -0.5
#: The rate is constant over cells of a tenth in amplitude, far finer than its features.
LOUDNESS_STEP = 0.1
#: Gives a pole a bearing.
_LEAST_RADIUS = 1e-30


class Process(NamedTuple):
    """In one window.

    Attributes
    ----------
    low, high, fastest : the states' frequencies lie between the first two, and their drifts within ± the third; bins.
    least_snr : sources that are expected to be fainter count as noise.
    least_warm_snr : and so do those whose SNR × √warmth is below this, which in the heat would only take time.
    sky : a table over the cells (height, longitude), per steradian.
    drift_edges, drifts : a table of the drift, per bin.
    rates : ln of the number of sources per bin and unit of loudness, in cells from `LOWEST_LOUDNESS` on.
    """

    low: float
    high: float
    fastest: float
    least_snr: float
    least_warm_snr: float
    sky: Floats
    drift_edges: Floats
    drifts: Floats
    rates: Floats


PROCESS = numba.types.NamedTuple((REAL, REAL, REAL, REAL, REAL, TABLE, ROW, TABLE, ROW), Process)


def table(shares: Floats, sizes: Floats) -> Floats:
    """From each cell's share of the whole, and its size."""
    log_densities = np.log(shares / sizes + TINY)
    return np.array([np.append(log_densities, 0), np.append(0, np.cumsum(shares))])


@helper
def heated(process: Process, warmth: float) -> Process:
    least_snr = max(process.least_snr, process.least_warm_snr / np.sqrt(warmth))
    return Process(process.low, process.high, process.fastest, least_snr, *process[4:])


@helper
def count_below(rising: Floats, value: float) -> int:
    """By bisection. The comparison is a factor, as a branch on it could not be predicted."""
    low = 0
    count = len(rising) + 1
    while count > 1:
        half = count >> 1
        low += half * (rising[np.uint64(low + half - 1)] < value)
        count -= half
    return low


@helper
def _cell(edges: Floats, value: float) -> int:
    """The first and the last cell have no outer edge."""
    return count_below(edges[1:-1], value)


@helper
def _within(edges: Floats, cell: int, rng: np.random.Generator) -> float:
    return between(rng, edges[cell], edges[cell + 1])


def _plain_bearing(x: float, y: float) -> float:
    """It rises with the angle of (x, y), from −2 to 2, and needs no arctangent."""
    return np.copysign(1 - x / (abs(x) + abs(y) + _LEAST_RADIUS), y)


_bearing = helper(_plain_bearing)
_BEARINGS = np.array([_plain_bearing(np.cos(angle), np.sin(angle)) for angle in LONGITUDES])


@helper
def _galactic(axis: int, x: np.float32, y: np.float32, z: np.float32) -> float:
    """One Galactic component of an ecliptic direction."""
    return GALACTIC_AXES[axis, 0] * x + GALACTIC_AXES[axis, 1] * y + GALACTIC_AXES[axis, 2] * z


@helper
def _ecliptic(axis: int, ahead: float, aside: float, up: float) -> float:
    """One ecliptic component of a Galactic direction."""
    return GALACTIC_AXES[_AHEAD, axis] * ahead + GALACTIC_AXES[_ASIDE, axis] * aside + GALACTIC_AXES[_UP, axis] * up


@kernel(numba.int64(REAL, REAL), allocates=False)
def sky_cell(latitude: float, longitude: float) -> int:
    z, ring = rough_sin_cos(latitude)
    sine, cosine = rough_sin_cos(longitude)
    x = ring * cosine
    y = ring * sine
    row = _cell(HEIGHTS, _galactic(_UP, x, y, z))
    column = _cell(_BEARINGS, _bearing(_galactic(_AHEAD, x, y, z), _galactic(_ASIDE, x, y, z)))
    return row * _SKY_CELLS + column


@kernel(numba.int64[::1](TABLE))
def sky_cells(sources: Floats) -> Integers:
    return np.array([sky_cell(source[LATITUDE], source[LONGITUDE]) for source in sources], np.int64)


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_sky(process: Process, state: Floats) -> float:
    """Per unit of latitude and longitude."""
    if abs(state[LATITUDE]) >= np.pi / 2:
        return -np.inf
    per_steradian = process.sky[DENSITY, sky_cell(state[LATITUDE], state[LONGITUDE])]
    return per_steradian + np.log(np.cos(state[LATITUDE]))


@helper
def log_drift(process: Process, state: Floats) -> float:
    return process.drifts[DENSITY, _cell(process.drift_edges, state[FDOT])]


@helper
def log_handedness(state: Floats) -> float:
    """cos ι is uniform, which makes the handedness logistic."""
    return state[HANDEDNESS] - 2 * np.log(1 + np.exp(state[HANDEDNESS]))


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_rate(process: Process, state: Floats) -> float:
    """The part of `log_prior` that depends on loudness and handedness."""
    cell = (state[LOUDNESS] - LOWEST_LOUDNESS) / LOUDNESS_STEP
    if not (0 <= cell < len(process.rates) and expected_snr2(state) >= process.least_snr**2):
        return -np.inf
    return process.rates[int(cell)] + log_handedness(state)


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_track(process: Process, state: Floats) -> float:
    """The rest of `log_prior`."""
    slowest = max(-process.fastest, process.drift_edges[0])
    fastest = min(process.fastest, process.drift_edges[-1])
    if not (process.low <= state[FREQUENCY] < process.high and slowest <= state[FDOT] <= fastest):
        return -np.inf
    return log_sky(process, state) + log_drift(process, state)


@helper
def log_prior(process: Process, state: Floats) -> float:
    """ln of the number of sources per unit of each of the state's numbers."""
    return log_rate(process, state) + log_track(process, state)


@kernel(numba.void(PROCESS, RANDOM, ROW), allocates=False)
def draw_sky(process: Process, rng: np.random.Generator, state: Floats) -> None:
    """Its density is `log_sky`."""
    row, column = divmod(_cell(process.sky[CUMULATIVE], rng.random()), _SKY_CELLS)
    up = _within(HEIGHTS, row, rng)
    angle = _within(LONGITUDES, column, rng)
    ahead = np.sqrt(1 - up**2) * np.cos(angle)
    aside = np.sqrt(1 - up**2) * np.sin(angle)
    state[LATITUDE] = np.arcsin(_ecliptic(2, ahead, aside, up))
    state[LONGITUDE] = np.arctan2(_ecliptic(1, ahead, aside, up), _ecliptic(0, ahead, aside, up))


@kernel(numba.void(PROCESS, RANDOM, ROW), allocates=False)
def draw_drift(process: Process, rng: np.random.Generator, state: Floats) -> None:
    """Its density is `log_drift`."""
    cell = _cell(process.drifts[CUMULATIVE], rng.random())
    state[FDOT] = _within(process.drift_edges, cell, rng)


@helper
def draw_handedness(rng: np.random.Generator) -> float:
    """Its density is `log_handedness`."""
    share = rng.random()
    return np.log((share + TINY) / (1 - share))
