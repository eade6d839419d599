"""The chain's prior, as compiled tables: the sources are a Poisson process over states."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL, ROW, TABLE, rough_sin_cos
from dwd._sample.evidence import HANDEDNESS, LOUDNESS, RANDOM, variances

#: Edges of the sky's cells, in the sine of the Galactic latitude and in Galactic longitude. The centre's are finest.
HEIGHTS, LONGITUDES = (top * np.sinh(np.linspace(-4.5, 4.5, 65)) / np.sinh(4.5) for top in (1, np.pi))
#: Rows of a table over cells: the log of the density, and the share of all cells up to each.
DENSITY, CUMULATIVE = range(2)
LOWEST_LOUDNESS, LOUDNESS_STEP = -0.5, 0.1


class Process(NamedTuple):
    """In one window.

    Attributes
    ----------
    low, high, fastest : the states' frequencies lie between the first two, and their drifts within ± the third; bins.
    least_snr : sources that are expected to be fainter count as noise.
    sky : a table over the cells (height, longitude), per steradian.
    drift_edges, drifts : a table of the drift, per bin.
    rates : ln of the number of sources per bin and unit of loudness, in cells from `LOWEST_LOUDNESS` on.
    """

    low: float
    high: float
    fastest: float
    least_snr: float
    sky: Floats
    drift_edges: Floats
    drifts: Floats
    rates: Floats


PROCESS = numba.types.NamedTuple((REAL, REAL, REAL, REAL, TABLE, ROW, TABLE, ROW), Process)


@helper
def count_below(rising: Floats, value: float) -> int:
    """By bisection. No branch depends on the value, as none could be predicted."""
    low, count = 0, len(rising) + 1
    while count > 1:
        low += (count >> 1) * (rising[np.uint64(low + (count >> 1) - 1)] < value)
        count -= count >> 1
    return low


@helper
def _cell(edges: Floats, value: float) -> int:
    """The first and the last cell have no outer edge."""
    return count_below(edges[1:-1], value)


@helper
def _bearing(x: float, y: float) -> float:
    """It rises with the angle of (x, y), from −2 to 2, and needs no arctangent."""
    return np.copysign(1 - x / (abs(x) + abs(y) + 1e-30), y)


_BEARINGS = np.array([_bearing.py_func(np.cos(angle), np.sin(angle)) for angle in LONGITUDES])  # type: ignore[attr-defined]


@helper
def _within(edges: Floats, cell: int, rng: np.random.Generator) -> float:
    return edges[cell] + rng.random() * (edges[cell + 1] - edges[cell])


@kernel(numba.int64(REAL, REAL), allocates=False)
def sky_cell(latitude: float, longitude: float) -> int:
    (z, ring), (sine, cosine) = rough_sin_cos(latitude), rough_sin_cos(longitude)
    x, y, axes = ring * cosine, ring * sine, GALACTIC_AXES
    ahead, aside = axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z, axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z
    row = _cell(HEIGHTS, axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z)
    return row * (len(LONGITUDES) - 1) + _cell(_BEARINGS, _bearing(ahead, aside))


@kernel(numba.int64[::1](TABLE))
def sky_cells(sources: Floats) -> Floats:
    return np.array([sky_cell(source[LATITUDE], source[LONGITUDE]) for source in sources], np.int64)


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_sky(process: Process, state: Floats) -> float:
    """Per unit of latitude and longitude."""
    if abs(state[LATITUDE]) >= np.pi / 2:
        return -np.inf
    return process.sky[DENSITY, sky_cell(state[LATITUDE], state[LONGITUDE])] + np.log(np.cos(state[LATITUDE]))


@helper
def log_drift(process: Process, state: Floats) -> float:
    return process.drifts[DENSITY, _cell(process.drift_edges, state[FDOT])]


@helper
def log_handedness(state: Floats) -> float:
    """cos ι is uniform."""
    return state[HANDEDNESS] - 2 * np.log(1 + np.exp(state[HANDEDNESS]))


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_rate(process: Process, state: Floats) -> float:
    """The part of `log_prior` that depends on loudness and handedness."""
    cell, (left, right) = (state[LOUDNESS] - LOWEST_LOUDNESS) / LOUDNESS_STEP, variances(state)
    if not (0 <= cell < len(process.rates) and left + right >= process.least_snr**2):
        return -np.inf
    return process.rates[int(cell)] + log_handedness(state)


@kernel(REAL(PROCESS, ROW), allocates=False)
def log_track(process: Process, state: Floats) -> float:
    """The rest of `log_prior`."""
    slowest, fastest = max(-process.fastest, process.drift_edges[0]), min(process.fastest, process.drift_edges[-1])
    if not (process.low <= state[FREQUENCY] < process.high and slowest <= state[FDOT] <= fastest):
        return -np.inf
    return log_sky(process, state) + log_drift(process, state)


@helper
def log_prior(process: Process, state: Floats) -> float:
    """ln of the number of sources per unit of each of the state's numbers."""
    return log_rate(process, state) + log_track(process, state)


@kernel(numba.void(PROCESS, RANDOM, ROW), allocates=False)
def draw_sky(process: Process, rng: np.random.Generator, state: Floats) -> None:
    row, column = divmod(_cell(process.sky[CUMULATIVE], rng.random()), len(LONGITUDES) - 1)
    up, angle, axes = _within(HEIGHTS, row, rng), _within(LONGITUDES, column, rng), GALACTIC_AXES
    ahead, aside = np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle)
    x, y = axes[0, 0] * ahead + axes[1, 0] * aside + axes[2, 0] * up, axes[0, 1] * ahead + axes[1, 1] * aside
    state[LATITUDE] = np.arcsin(axes[0, 2] * ahead + axes[1, 2] * aside + axes[2, 2] * up)
    state[LONGITUDE] = np.arctan2(y + axes[2, 1] * up, x)


@kernel(numba.void(PROCESS, RANDOM, ROW), allocates=False)
def draw_drift(process: Process, rng: np.random.Generator, state: Floats) -> None:
    state[FDOT] = _within(process.drift_edges, _cell(process.drifts[CUMULATIVE], rng.random()), rng)


def table(shares: Floats, sizes: Floats) -> Floats:
    """From each cell's share of the whole, and its size."""
    return np.array([np.append(np.log(shares / sizes + 1e-300), 0), np.append(0, np.cumsum(shares))])
