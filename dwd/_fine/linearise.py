"""What every Fisher matrix of a fit needs: the model's derivatives, a bound on the angles' errors, and the units."""

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import Window
from dwd._base.arrays import Floats, Integers
from dwd._fine.model import Work, evaluate, fill_derivatives, make_work
from dwd._fine.unknowns import AMPLITUDE_SIZE, TRACK_SIZE
from dwd._physics.parameters import LATITUDE, LONGITUDE

#: 1 / variance of a latitude that is uniform over π, and of a longitude that is uniform over 2π; rad⁻².
_RANDOM_ANGLES = np.array([12, 3]) / np.pi**2


def linearise(window: Window, data: Floats, sources: Floats, prior: Prior) -> tuple[Floats, Work]:
    """The `sources` (K, 8) with the whitened amplitudes that fit packed `data` best, and the model's derivatives."""
    fitted = sources.copy()
    work = make_work(len(sources), len(data))
    evaluate(window.grid, window.heterodyne, data, fitted, prior, work)
    fill_derivatives(window.grid, fitted, work)
    return fitted, work


def unknowns_of(source: int, count: int) -> Integers:
    """The indices (8,) of the unknowns of one of `count` sources, in the order of its row: track, then amplitudes."""
    amplitudes = AMPLITUDE_SIZE * source + np.arange(AMPLITUDE_SIZE)
    track = AMPLITUDE_SIZE * count + TRACK_SIZE * source + np.arange(TRACK_SIZE)
    return np.concatenate([track, amplitudes])


def bound_angles(fisher: Floats, row_indices: Integers) -> None:
    """Add that no angle is less well known than a random one, which also keeps the poles finite.

    `row_indices` say where the numbers of one source's row lie in the matrix.
    """
    angles = row_indices[[LATITUDE, LONGITUDE]]
    fisher[angles, angles] += _RANDOM_ANGLES


def row_units(window: Window) -> Floats:
    """What one unit of each unknown (8,) is in a source's row: in Hz, Hz/s, rad, rad and four times strain."""
    duration = window.grid.duration
    return np.array([1 / duration, duration**-2, 1, 1, *[1 / window.scale] * AMPLITUDE_SIZE])
