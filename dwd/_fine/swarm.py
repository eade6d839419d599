"""Particle swarm maximisation of the F-statistic over frequency, ḟ and the whole sky."""

import functools
import os
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from dwd._band.residual import Window
from dwd._base.arrays import Floats
from dwd._base.settings import SwarmSettings
from dwd._coarse.fstat import direct_two_f
from dwd._physics.constants import AU_SECONDS
from dwd._physics.parameters import LATITUDE, LONGITUDE, TRACK
from dwd._prepare.layout import Interval

_CONSTRICTION = {"w": 0.72, "c1": 1.19, "c2": 1.19}  # 1 / (2 ln 2) and 1/2 + ln 2, at which a swarm settles
_UNIT_CUBE = (np.zeros(4), np.ones(4))


@functools.cache
def pyswarms_backend() -> tuple[ModuleType, Any, Any, Any]:
    """The backend, a global-best topology, and handlers for velocities and walls."""
    # Without this, importing pyswarms writes report.log and takes over the root logger.
    os.environ.setdefault("LOG_CFG", str(Path(__file__).with_name("pyswarms_logging.yaml")))
    from pyswarms import backend
    from pyswarms.backend.topology import Star

    return backend, Star(), backend.VelocityHandler("unmodified"), backend.BoundaryHandler("nearest")


def swarm_search(
    window: Window, seeds: Floats, frequencies: Interval, fdots: Interval,
    settings: SwarmSettings, rng: np.random.Generator, fdot_stride: float = 0.0,
) -> Floats:  # fmt: skip
    """The best (f, ḟ, latitude, longitude, 2F) that the swarm finds.

    `seeds` are candidates, best first. The swarm moves in the unit cube, whose seam in longitude
    lies opposite the first of them. `fdot_stride` is the least spread of its first step in ḟ, as a
    share of the range.
    """
    backend, topology, velocities, walls = pyswarms_backend()
    corner = np.array([frequencies[0], fdots[0], -np.pi / 2, seeds[0, LONGITUDE] - np.pi])
    size = np.array([frequencies[1] - frequencies[0], fdots[1] - fdots[0], np.pi, 2 * np.pi])
    shape = (settings.particles, 4)
    if settings.start == "sky":
        position, velocity = rng.random(shape), rng.uniform(-0.25, 0.25, shape)
    else:
        # Half the swarm starts at the best candidate, and the rest at the next best.
        rank = np.maximum(np.arange(settings.particles) - settings.particles // 2 + 1, 0) % len(seeds)
        position = (seeds[rank, TRACK] - corner) / size
        position[:, LONGITUDE] %= 1
        position[1 : settings.particles // 2 : 2, LATITUDE] = 1 - position[0, LATITUDE]
        velocity = rng.normal(size=shape) * (_template_size(window) / size).clip([0, fdot_stride, 0, 0], 0.25)
    np.random.seed(rng.integers(2**32))  # noqa: NPY002 - pyswarms draws from numpy's global generator
    swarm = backend.Swarm(position=position.clip(0, 1), velocity=velocity, options=_CONSTRICTION)
    swarm.pbest_cost = np.full(settings.particles, np.inf)
    data = window.packed
    for _ in range(settings.steps):
        swarm.current_cost = -direct_two_f(window.grid, window.heterodyne, data, corner + swarm.position * size)
        swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm)
        swarm.velocity = topology.compute_velocity(swarm, None, velocities, _UNIT_CUBE)
        swarm.position = topology.compute_position(swarm, _UNIT_CUBE, walls)
    return np.append(corner + swarm.best_pos * size, -swarm.best_cost)


def _template_size(window: Window) -> Floats:
    """Roughly how far each parameter can move within one template of the bank."""
    duration = window.grid.duration
    angle = 1 / (2 + 2 * np.pi * window.heterodyne * AU_SECONDS)
    return np.array([0.3 / duration, 2 / duration**2, 2 * angle, angle])
