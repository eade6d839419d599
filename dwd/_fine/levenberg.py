"""Compiled joint fit of overlapping sources, by Levenberg–Marquardt with the amplitudes solved linearly.

It lowers the cost of `model.py`. With H half the cost's Gauss–Newton Hessian and g minus half its gradient, a step δ
solves (H + damping) δ = g, and promises to lower the cost by δ·g. Only the tracks take that step. The amplitudes are
then solved for afresh.
"""

import numba
import numpy as np

from dwd._band.penalty import PRIOR, TEMPLATE_SIZE, Prior, penalty
from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._fine.algebra import dot, solve_in_place
from dwd._fine.model import WORK, Work, evaluate, fill_derivatives, make_work
from dwd._fine.unknowns import AMPLITUDE_SIZE, SOURCE_SIZE, TRACK_SIZE, amplitudes_at, owner, track_at, track_units
from dwd._physics.parameters import FDOT, FIRST_AMPLITUDE, LATITUDE, LONGITUDE
from dwd._physics.response import GRID, PACKED, REAL, ROW, TABLE, Grid

#: A fit ends when a step promises less χ² than this. A move of one sigma is worth 1.
_CONVERGED = 0.03
#: One step may not move a track further, in the units of the unknowns. Beyond that the signal is far from linear.
_LONGEST_STEP = (0.6, 2.5, 0.5, 0.5)
#: The damping is a share of the Hessian's diagonal. It starts near nothing, as most fits start near their minimum.
_FIRST_DAMPING = 1e-4
#: It is divided by this after a step that lowered the cost.
_DAMPING_FALL = 5
#: It is multiplied by this after one that did not.
_DAMPING_RISE = 10
#: It is then at least this, or several more trials would fail before it shortened the step.
_DAMPING_AFTER_FAILURE = 0.03
#: Added to the tracks' diagonal. It bounds the step in what the data do not measure, such as a pole's longitude.
_LEAST_CURVATURE = 0.1
#: The whole diagonal is raised by this share, as the single-precision Gram matrix may be not quite positive.
JITTER = 1e-6
#: Multiplies the curvature of an unknown that must not move.
_PINNED = 1e9
#: A fit is not given up in so many first steps, where a promise says little about the end.
_PATIENCE = 2
#: After those, it is hoped to gain at most this many times the promise. Less would give up fits that can still win.
_HOPE_FACTOR = 5
#: And this much χ² more, for a fit that crawls along a valley on small promises.
_HOPE_MARGIN = 2


@helper
def _fill_data_terms(sources: Floats, work: Work, hessian: Floats, descent: Floats) -> None:
    """The terms of χ² and of the amplitude prior, which acts as ridge × |h|² on each source's signal h."""
    count = len(sources)
    for i in range(SOURCE_SIZE * count):
        source = owner(i, count)
        first = amplitudes_at(source)
        descent[i] = dot(work.columns[i], work.residual)
        for part in range(AMPLITUDE_SIZE):
            descent[i] -= work.ridge[source] * work.gram[i, first + part] * sources[source, FIRST_AMPLITUDE + part]
        for j in range(SOURCE_SIZE * count):
            ridge = work.ridge[source] if owner(j, count) == source else 0.0
            hessian[i, j] = work.gram[i, j] * (1 + ridge)


@helper
def _add_prior_terms(
    sources: Floats, prior: Prior, duration: float, work: Work, hessian: Floats, descent: Floats
) -> None:
    """The terms of the prior on ḟ, latitude and longitude."""
    count = len(sources)
    slope, curvature = work.prior_slope, work.prior_curvature
    units = track_units(duration)[FDOT:]
    for source in range(count):
        penalty(prior, sources[source, FDOT], sources[source, LATITUDE], sources[source, LONGITUDE], slope, curvature)
        at = track_at(source, count) + FDOT
        for i in range(TEMPLATE_SIZE):
            descent[at + i] -= slope[i] * units[i]
            for j in range(TEMPLATE_SIZE):
                hessian[at + i, at + j] += curvature[i, j] * units[i] * units[j]


@helper
def _pin_at_limits(sources: Floats, prior: Prior, hessian: Floats, descent: Floats) -> None:
    """A source that presses against a limit of ḟ stays on it."""
    for source in range(len(sources)):
        at = track_at(source, len(sources)) + FDOT
        presses_down = sources[source, FDOT] <= prior.fdot_low and descent[at] < 0
        presses_up = sources[source, FDOT] >= prior.fdot_high and descent[at] > 0
        if presses_down or presses_up:
            hessian[at, at] *= _PINNED


@kernel(numba.void(TABLE, PRIOR, REAL, WORK, TABLE, ROW), allocates=False)
def fill_normal_equations(
    sources: Floats, prior: Prior, duration: float, work: Work, hessian: Floats, descent: Floats
) -> None:
    """After `fill_derivatives`, write H into `hessian` (8K, 8K) and g into `descent` (8K,). `duration` is in s."""
    _fill_data_terms(sources, work, hessian, descent)
    _add_prior_terms(sources, prior, duration, work, hessian, descent)
    _pin_at_limits(sources, prior, hessian, descent)


@helper
def _solve_step(hessian: Floats, descent: Floats, damping: float, count: int, matrix: Floats, step: Floats) -> None:
    """Write δ into `step`, with `matrix` as scratch. The signal is linear in the amplitudes, so they are not damped."""
    for i in range(SOURCE_SIZE * count):
        step[i] = descent[i]
        for j in range(i):
            matrix[i, j] = hessian[i, j]
        is_track = i >= track_at(0, count)
        brake = damping * hessian[i, i] + _LEAST_CURVATURE if is_track else 0.0
        matrix[i, i] = hessian[i, i] * (1 + JITTER) + brake
    solve_in_place(matrix, step, SOURCE_SIZE * count)


@helper
def _promised_gain(step: Floats, descent: Floats) -> float:
    """δ·g, in double precision."""
    gain = 0.0
    for i in range(len(step)):
        gain += step[i] * descent[i]
    return gain


@helper
def _overshoot(step: Floats, count: int) -> float:
    """What the step must be divided by, 1 or more, so that no track moves further than `_LONGEST_STEP`."""
    overshoot = 1.0
    for source in range(count):
        for axis in range(TRACK_SIZE):
            overshoot = max(overshoot, abs(step[track_at(source, count) + axis]) / _LONGEST_STEP[axis])
    return overshoot


@helper
def _move_tracks(sources: Floats, step: Floats, prior: Prior, duration: float, moved: Floats) -> None:
    """Write into `moved` the tracks of `sources` after a step, shortened if need be, and within the limits of ḟ."""
    count = len(sources)
    units = track_units(duration)
    overshoot = _overshoot(step, count)
    for source in range(count):
        at = track_at(source, count)
        for axis in range(TRACK_SIZE):
            moved[source, axis] = sources[source, axis] + step[at + axis] * units[axis] / overshoot
        moved[source, FDOT] = min(max(moved[source, FDOT], prior.fdot_low), prior.fdot_high)


@kernel(numba.types.Tuple((REAL, TABLE, ROW, ROW, PACKED))(GRID, REAL, PACKED, TABLE, PRIOR, numba.int64, REAL))
def minimise(
    grid: Grid, heterodyne: float, data: Floats, start: Floats, prior: Prior, steps: int, to_beat: float
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Fit K sources jointly.

    Parameters
    ----------
    data : (4n,) packed and whitened, on `grid`, and shifted down by `heterodyne` Hz.
    start : (K, 8) sources, of which only the tracks are read.
    steps : the most trial steps. With 0, only the amplitudes are fitted.
    to_beat : the fit is given up once its cost is unlikely to fall below this.

    Returns
    -------
    The cost, the sources (K, 8) with whitened amplitudes, their SNR² (K,), their 2F (K,), and the residual (4n,).
    Here 2F is the SNR² before the amplitude prior shrank it.
    """
    count = len(start)
    unknowns = SOURCE_SIZE * count
    work = make_work(count, len(data))
    hessian = np.empty((unknowns, unknowns))
    descent = np.empty(unknowns)
    step = np.empty(unknowns)
    best = start.copy()
    trial = start.copy()

    cost = evaluate(grid, heterodyne, data, best, prior, work)
    damping = _FIRST_DAMPING
    work_is_at_best = True  # after a failed step, `work` describes the trial
    for attempt in range(steps):
        if work_is_at_best:
            fill_derivatives(grid, best, work)
            fill_normal_equations(best, prior, grid.duration, work, hessian, descent)
        _solve_step(hessian, descent, damping, count, work.matrix, step)

        promised = _promised_gain(step, descent)
        if promised < _CONVERGED:
            break
        hoped_cost = cost - _HOPE_FACTOR * promised - _HOPE_MARGIN
        if attempt >= _PATIENCE and work_is_at_best and hoped_cost > to_beat:
            break

        _move_tracks(best, step, prior, grid.duration, trial)
        trial_cost = evaluate(grid, heterodyne, data, trial, prior, work)
        if trial_cost < cost:
            best, trial = trial, best
            cost = trial_cost
            damping /= _DAMPING_FALL
            work_is_at_best = True
        else:
            damping = max(_DAMPING_RISE * damping, _DAMPING_AFTER_FAILURE)
            work_is_at_best = False

    if not work_is_at_best:
        evaluate(grid, heterodyne, data, best, prior, work)
    two_f = work.snr2 * (1 + work.ridge) ** 2
    return cost, best, work.snr2, two_f, work.residual
