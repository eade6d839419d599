"""The particle swarm, and the paper's use of it: to maximise the F-statistic over frequency, ḟ and the whole sky."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from dwd._band.residual import Window
from dwd._base.arrays import Floats
from dwd._base.settings import SwarmSettings
from dwd._coarse.fstat import direct_two_f
from dwd._fine.unknowns import TRACK_SIZE
from dwd._physics.constants import AU_SECONDS
from dwd._physics.parameters import LATITUDE, LONGITUDE, TRACK
from dwd._prepare.layout import Interval

_CONSTRICTION = {"w": 0.72, "c1": 1.19, "c2": 1.19}  # 1 / (2 ln 2) and 1/2 + ln 2, at which a swarm settles
_UNIT_CUBE = (np.zeros(TRACK_SIZE), np.ones(TRACK_SIZE))
#: The scale of a first step is at most this share of each range. Longer ones mostly end at a wall.
_LONGEST_STRIDE = 0.25
#: About one template's extent in frequency, in bins, and in ḟ, in bins of drift. A seed is off by about as much.
_TEMPLATE_BINS, _TEMPLATE_DRIFT = 0.3, 2
#: The antenna pattern's phase per radian of position. It limits a template's size where the Doppler phase is slight.
_PATTERN_LEVER = 2
#: A template is this much longer in latitude, on which the Doppler phase depends little near the ecliptic.
_LATITUDE_STRETCH = 2
#: The number of seeds that numpy's global generator takes.
_GLOBAL_SEEDS = 2**32


class Backend(NamedTuple):
    """The parts of pyswarms that a swarm is built from."""

    module: ModuleType
    topology: Any  # every particle sees the global best
    velocities: Any
    walls: Any


@functools.cache
def pyswarms_backend() -> Backend:
    """Import pyswarms, on first use."""
    # Without this, importing pyswarms writes report.log and takes over the root logger.
    os.environ.setdefault("LOG_CFG", str(Path(__file__).with_name("pyswarms_logging.yaml")))
    from pyswarms import backend
    from pyswarms.backend.topology import Star

    return Backend(backend, Star(), backend.VelocityHandler("unmodified"), backend.BoundaryHandler("nearest"))


def fly(
    cost: Callable[[Floats], Floats],
    position: Floats,
    velocity: Floats,
    walls: tuple[Floats, Floats],
    steps: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """The position (d,) of the least cost that a swarm finds, and that cost.

    Parameters
    ----------
    cost : maps positions (particles, d) to their costs.
    position, velocity : (particles, d) at the start.
    walls : the lowest and the highest position (d,).
    """
    backend = pyswarms_backend()
    np.random.seed(rng.integers(_GLOBAL_SEEDS))  # noqa: NPY002 - pyswarms draws from numpy's global generator
    swarm = backend.module.Swarm(position=position.clip(*walls), velocity=velocity, options=_CONSTRICTION)
    swarm.pbest_cost = np.full(len(position), np.inf)
    for _ in range(steps):
        swarm.current_cost = cost(swarm.position)
        swarm.pbest_pos, swarm.pbest_cost = backend.module.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = backend.topology.compute_gbest(swarm)
        swarm.velocity = backend.topology.compute_velocity(swarm, None, backend.velocities, walls)
        swarm.position = backend.topology.compute_position(swarm, walls, backend.walls)
    return swarm.best_pos, swarm.best_cost


def swarm_search(
    window: Window,
    seeds: Floats,
    frequencies: Interval,
    fdots: Interval,
    settings: SwarmSettings,
    rng: np.random.Generator,
) -> Floats:
    """The best (f, ḟ, latitude, longitude, 2F) that the swarm finds.

    The swarm moves in the unit cube, with track = corner + position × size. Its seam in longitude lies opposite the
    first seed.

    Parameters
    ----------
    seeds : rows that begin (f, ḟ, latitude, longitude), best first.
    frequencies, fdots : the ranges to search, Hz and Hz/s.
    """
    corner = np.array([frequencies[0], fdots[0], -np.pi / 2, seeds[0, LONGITUDE] - np.pi])
    size = np.array([frequencies[1] - frequencies[0], fdots[1] - fdots[0], np.pi, 2 * np.pi])
    shape = (settings.particles, TRACK_SIZE)
    if settings.start == "sky":
        position = rng.random(shape)
        velocity = rng.uniform(-_LONGEST_STRIDE, _LONGEST_STRIDE, shape)
    else:
        position = _near_seeds((seeds[:, TRACK] - corner) / size, settings.particles)
        strides = _template_size(window) / size
        velocity = rng.normal(size=shape) * strides.clip(0, _LONGEST_STRIDE)

    data = window.packed

    def cost(positions: Floats) -> Floats:
        return -direct_two_f(window.grid, window.heterodyne, data, corner + positions * size)

    best, least_cost = fly(cost, position, velocity, _UNIT_CUBE, settings.steps, rng)
    return np.append(corner + best * size, -least_cost)


def _near_seeds(seeds: Floats, particles: int) -> Floats:
    """First positions (particles, 4), from seeds (n, 4) in the cube's coordinates.

    Half the swarm starts at the best seed, every other one of those across the ecliptic. The rest take the seeds in
    turn, from the second on.
    """
    half = particles // 2
    rank = np.maximum(np.arange(particles) - half + 1, 0) % len(seeds)
    position = seeds[rank]
    position[:, LONGITUDE] %= 1
    position[1:half:2, LATITUDE] = 1 - position[0, LATITUDE]
    return position


def _template_size(window: Window) -> Floats:
    """Roughly how far a track (4,) can move within one template of the bank; Hz, Hz/s, rad and rad."""
    duration = window.grid.duration
    doppler_lever = 2 * np.pi * window.heterodyne * AU_SECONDS
    angle = 1 / (_PATTERN_LEVER + doppler_lever)
    return np.array([_TEMPLATE_BINS / duration, _TEMPLATE_DRIFT / duration**2, _LATITUDE_STRETCH * angle, angle])
