"""Compiled joint fit of overlapping sources, by Levenberg–Marquardt with the amplitudes solved linearly.

The cost is χ² plus the prior's penalties. For K sources the unknowns are ordered as all 4K
amplitudes, then (f T, ḟ T², latitude, longitude) of each source, with T the duration.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._band.penalty import PRIOR, SNR_KNEE, Prior, penalty
from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._fine.algebra import dot, fill_gram, solve_in_place, times_i
from dwd._physics.parameters import AMPLITUDES, FDOT, FIRST_AMPLITUDE, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import GRID, LANES, PACKED, REAL, ROW, TABLE, Grid, combine, fill_basis, fill_response

_SKY_STEP = 2e-3  # rad; balances truncation against single-precision rounding
#: A plane that stands still sees one polarisation of a source within it. The other counts as seen this much.
_UNSEEN = 1e-6
_CONVERGED = 0.03  # in χ²
#: One step may not move a parameter further than this, in the units of the unknowns.
_LONGEST_STEP = (0.6, 2.5, 0.5, 0.5)


class Work(NamedTuple):
    """Scratch arrays of one fit."""

    columns: Floats  # (8K, 4n) derivatives of the model
    signals: Floats  # (K + 2, 4n) each source's signal, then two spares
    carriers: Floats  # (K, 2n)
    residual: Floats  # (4n,)
    gram: Floats  # (8K, 8K)
    matrix: Floats  # (8K, 8K)
    vectors: Floats  # (2, 8K)
    snr2: Floats  # (K,)
    ridge: Floats  # (K,) how strongly the amplitude prior shrinks each source


_SINGLE = numba.float32[:, ::1]
WORK = numba.types.NamedTuple((_SINGLE, _SINGLE, _SINGLE, PACKED, TABLE, TABLE, TABLE, ROW, ROW), Work)


@kernel(WORK(numba.int64, numba.int64))
def make_work(count: int, size: int) -> Work:
    """Scratch for `count` sources and packed signals of `size`."""
    return Work(
        np.empty((8 * count, size), np.float32), np.empty((count + 2, size), np.float32),
        np.empty((count, size // 2), np.float32), np.empty(size, np.float32),
        np.empty((8 * count, 8 * count)), np.empty((8 * count, 8 * count)), np.empty((2, 8 * count)),
        np.empty(count), np.empty(count),
    )  # fmt: skip


@helper
def _solve_amplitudes(sources: Floats, snr_slope: float, work: Work) -> None:
    """Least squares, reweighted until each source's ridge is the slope of its SNR penalty."""
    count, gram, matrix, projections, solution = len(sources), work.gram, work.matrix, work.vectors[0], work.vectors[1]
    work.ridge[:] = 0.01 * snr_slope
    for _ in range(4 if snr_slope > 0 else 1):
        for i in range(4 * count):
            solution[i] = projections[i]
            for j in range(i + 1):
                matrix[i, j] = gram[i, j] * (1 + work.ridge[i // 4] * (i // 4 == j // 4))
            matrix[i, i] += _UNSEEN * (gram[i, i] + gram[i ^ 2, i ^ 2])
        solve_in_place(matrix, solution, 4 * count)
        for s in range(count):
            snr2 = 0.0
            for i in range(4 * s, 4 * s + 4):
                sources[s, FIRST_AMPLITUDE + i % 4] = solution[i]
                for j in range(4 * s, 4 * s + 4):
                    snr2 += solution[i] * gram[i, j] * solution[j]
            work.snr2[s] = max(snr2, 0.0)
            work.ridge[s] = snr_slope / (SNR_KNEE**2 + work.snr2[s])


@kernel(REAL(GRID, REAL, PACKED, TABLE, PRIOR, WORK))
def evaluate(grid: Grid, heterodyne: float, data: Floats, sources: Floats, prior: Prior, work: Work) -> float:
    """The cost at the best amplitudes, which are written into `sources`."""
    count, columns, residual = len(sources), work.columns, work.residual
    for s in range(count):
        fill_basis(grid, sources[s], heterodyne, work.carriers[s], columns[4 * s], columns[4 * s + 2])
        times_i(columns[4 * s], columns[4 * s + 1])
        times_i(columns[4 * s + 2], columns[4 * s + 3])
    fill_gram(columns, 0, 4 * count, work.gram)
    for i in range(4 * count):
        work.vectors[0, i] = dot(columns[i], data)
    _solve_amplitudes(sources, prior.snr_slope, work)
    for at in range(len(data)):
        residual[at] = data[at]
    cost, slope, curvature = 0.0, np.empty(3), np.empty((3, 3))
    for s in range(count):
        signal = work.signals[s]
        combine(columns[4 * s], columns[4 * s + 2], sources[s, AMPLITUDES], signal)
        for at in range(len(data)):
            residual[at] -= signal[at]
        cost += penalty(prior, sources[s, FDOT], sources[s, LATITUDE], sources[s, LONGITUDE], slope, curvature)
        cost += prior.snr_slope * np.log1p(work.snr2[s] / SNR_KNEE**2)
    return cost + dot(residual, residual)


@helper
def _add_phase_slope(out: Floats, signal: Floats, slope: Floats, keep: float) -> None:
    """out = keep × (out − signal) + i slope × signal, for a real slope (n,)."""
    factor = np.float32(keep)
    for start in range(0, len(signal), 2 * LANES):
        target, h, rate = out[start:], signal[start:], slope[start // (4 * LANES) * LANES :]
        for lane in range(LANES):
            re, im = h[lane], h[LANES + lane]
            target[lane] = factor * (target[lane] - re) - rate[lane] * im
            target[LANES + lane] = factor * (target[LANES + lane] - im) + rate[lane] * re


@kernel(numba.void(GRID, TABLE, WORK))
def fill_derivatives(grid: Grid, sources: Floats, work: Work) -> None:
    """After `evaluate`, complete the columns and their Gram matrix, which is the Fisher matrix.

    The phase's derivatives are analytic. The slow antenna pattern's are finite differences.
    """
    count = len(sources)
    time, x, y, z = grid.clock[0], grid.clock[1], grid.clock[2], grid.clock[3]
    plus, cross, slopes = work.signals[count], work.signals[count + 1], np.empty((4, len(time)), np.float32)
    per_duration = 1 / grid.duration
    for s in range(count):
        frequency, fdot, latitude, longitude = sources[s, TRACK]
        sin_lat, cos_lat, sin_lon, cos_lon = np.sin(latitude), np.cos(latitude), np.sin(longitude), np.cos(longitude)
        for at in range(len(time)):
            lever = 2 * np.pi * (frequency + fdot * time[at])
            slopes[0, at] = 2 * np.pi * time[at] * per_duration
            slopes[1, at] = np.pi * (time[at] * per_duration) ** 2
            slopes[2, at] = lever * (cos_lat * z[at] - sin_lat * (cos_lon * x[at] + sin_lon * y[at]))
            slopes[3, at] = lever * cos_lat * (cos_lon * y[at] - sin_lon * x[at])
        for axis in range(4):
            column = work.columns[4 * (count + s) + axis]
            if axis < 2:
                column[:] = 0
            else:
                north, east = _SKY_STEP * (axis == 2), _SKY_STEP * (axis == 3)
                fill_response(grid, frequency, fdot, latitude + north, longitude + east, work.carriers[s], plus, cross)
                combine(plus, cross, sources[s, AMPLITUDES], column)
            _add_phase_slope(column, work.signals[s], slopes[axis], (axis >= 2) / _SKY_STEP)
    fill_gram(work.columns, 4 * count, 8 * count, work.gram)


@kernel(numba.void(TABLE, PRIOR, REAL, WORK, TABLE, ROW))
def fill_normal_equations(
    sources: Floats, prior: Prior, duration: float, work: Work, hessian: Floats, descent: Floats
) -> None:
    """Half the cost's Hessian and minus half its gradient, the prior included."""
    count, slope, curvature = len(sources), np.empty(3), np.empty((3, 3))
    for i in range(8 * count):
        s = i // 4 % count
        descent[i] = dot(work.columns[i], work.residual)
        for j in range(4):
            descent[i] -= work.ridge[s] * work.gram[i, 4 * s + j] * sources[s, FIRST_AMPLITUDE + j]
        for j in range(8 * count):
            hessian[i, j] = work.gram[i, j] * (1 + work.ridge[s] * (j // 4 % count == s))
    unit = (duration**-2, 1.0, 1.0)
    for s in range(count):
        penalty(prior, sources[s, FDOT], sources[s, LATITUDE], sources[s, LONGITUDE], slope, curvature)
        at = 4 * (count + s) + 1
        for i in range(3):
            descent[at + i] -= slope[i] * unit[i]
            for j in range(3):
                hessian[at + i, at + j] += curvature[i, j] * unit[i] * unit[j]
        # A source that presses against a limit of ḟ stays on it.
        if (sources[s, FDOT] <= prior.fdot_low and descent[at] < 0) or (
            sources[s, FDOT] >= prior.fdot_high and descent[at] > 0
        ):
            hessian[at, at] *= 1e9


@kernel(numba.types.Tuple((REAL, TABLE, ROW, ROW, PACKED))(GRID, REAL, PACKED, TABLE, PRIOR, numba.int64, REAL))
def minimise(
    grid: Grid, heterodyne: float, data: Floats, start: Floats, prior: Prior, steps: int, to_beat: float
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Fit the sources `start` (K, 8) to packed whitened data, in at most `steps` trial steps.

    The fit is given up once its cost is unlikely to fall below `to_beat`. Returns the cost, the
    sources with whitened amplitudes, their SNR², their 2F, and the packed residual.
    """
    count, duration = len(start), grid.duration
    work, best, trial = make_work(count, len(data)), start.copy(), start.copy()
    hessian, descent, step = np.empty((8 * count, 8 * count)), np.empty(8 * count), np.empty(8 * count)
    unit = (1 / duration, duration**-2, 1.0, 1.0)
    cost = evaluate(grid, heterodyne, data, best, prior, work)
    damping, has_moved = 1e-4, True
    for attempt in range(steps):
        if has_moved:
            fill_derivatives(grid, best, work)
            fill_normal_equations(best, prior, duration, work, hessian, descent)
        for i in range(8 * count):
            step[i] = descent[i]
            for j in range(i):
                work.matrix[i, j] = hessian[i, j]
            work.matrix[i, i] = hessian[i, i] * (1 + 1e-6) + (i >= 4 * count) * (damping * hessian[i, i] + 0.1)
        solve_in_place(work.matrix, step, 8 * count)
        promised, excess = 0.0, 1.0
        for i in range(8 * count):
            promised += step[i] * descent[i]
            if i >= 4 * count:
                excess = max(excess, abs(step[i]) / _LONGEST_STEP[i % 4])
        if promised < _CONVERGED or (attempt >= 2 and has_moved and cost - 5 * promised - 2 > to_beat):
            break
        for s in range(count):
            for axis in range(4):
                trial[s, axis] = best[s, axis] + step[4 * (count + s) + axis] * unit[axis] / excess
            trial[s, FDOT] = min(max(trial[s, FDOT], prior.fdot_low), prior.fdot_high)
        trial_cost = evaluate(grid, heterodyne, data, trial, prior, work)
        has_moved = trial_cost < cost
        if has_moved:
            best, trial, cost = trial, best, trial_cost
        damping = damping / 5 if has_moved else max(10 * damping, 0.03)
    if not has_moved:
        evaluate(grid, heterodyne, data, best, prior, work)
    return cost, best, work.snr2, work.snr2 * (1 + work.ridge) ** 2, work.residual
