"""The compiled model of K overlapping sources in a window: its cost, and its derivatives.

With d the whitened data, and h_s the signal of source s, of norm ρ_s,

    cost = |d − Σ h_s|² + Σ [penalty(ḟ_s, latitude_s, longitude_s) + snr_slope × ln(1 + ρ_s² / SNR_KNEE²)].

Signals are packed, as `_physics/response.py` describes, so n samples take 4n numbers. `unknowns.py` gives the order
and the units of the 8K unknowns.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._band.penalty import PRIOR, SNR_KNEE, TEMPLATE_SIZE, Prior, penalty
from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._fine.algebra import COLUMNS, dot, fill_gram, solve_in_place, times_i
from dwd._fine.unknowns import AMPLITUDE_SIZE, CROSS, PLUS, SOURCE_SIZE, TRACK_SIZE, amplitudes_at, track_at
from dwd._physics.parameters import AMPLITUDES, FDOT, FIRST_AMPLITUDE, FREQUENCY, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import (
    GRID,
    LANES,
    PACKED,
    REAL,
    ROW,
    TABLE,
    Grid,
    combine,
    couple,
    fill_basis,
    fill_response,
)

#: The step of the antenna pattern's finite differences, rad. It balances truncation against single-precision rounding.
_SKY_STEP = 2e-3
#: A plane that stands still sees one polarisation of a source within it. The other counts as seen this much.
_UNSEEN = 1e-6
#: The first guess of a source's ridge, over `snr_slope`. It is that of an SNR near 10, where the prior matters.
_FIRST_RIDGE = 0.01
#: Ridge and amplitudes depend on each other, and are solved in turn so many times. A faint source's settle slowest.
_RIDGE_PASSES = 4
#: A packed signal has so many numbers per sample: the real and imaginary parts of two channels.
_PARTS = 4


class Work(NamedTuple):
    """Scratch arrays of one fit. Build them with `make_work`."""

    columns: Floats  # (8K, 4n) the model's derivative by each unknown
    signals: Floats  # (K, 4n) each source's signal
    uncoupled: Floats  # (4n,) one of those, before the grid's coupling
    responses: Floats  # (2, 4n) to a₊ and a×, at a shifted position
    carriers: Floats  # (K, 2n) each source's phase factor
    residual: Floats  # (4n,) the data less all signals
    gram: Floats  # (8K, 8K) the columns' dot products
    matrix: Floats  # (8K, 8K) for the solver, which overwrites it
    projections: Floats  # (4K,) of the data on the amplitudes' columns
    amplitudes: Floats  # (4K,)
    snr2: Floats  # (K,) ρ²
    ridge: Floats  # (K,) the amplitude prior shrinks a lone source by 1 / (1 + ridge)
    phase_slopes: Floats  # (4, n) of one source, by its track's unknowns
    prior_slope: Floats  # (3,) of one source's penalty
    prior_curvature: Floats  # (3, 3) likewise


WORK = numba.types.NamedTuple(
    (COLUMNS, COLUMNS, PACKED, COLUMNS, COLUMNS, PACKED, TABLE, TABLE, ROW, ROW, ROW, ROW, COLUMNS, ROW, TABLE), Work
)


@kernel(WORK(numba.int64, numba.int64))
def make_work(count: int, size: int) -> Work:
    """Scratch for `count` sources and packed signals of `size`."""
    unknowns = SOURCE_SIZE * count
    return Work(
        columns=np.empty((unknowns, size), np.float32),
        signals=np.empty((count, size), np.float32),
        uncoupled=np.empty(size, np.float32),
        responses=np.empty((2, size), np.float32),
        carriers=np.empty((count, size // 2), np.float32),
        residual=np.empty(size, np.float32),
        gram=np.empty((unknowns, unknowns)),
        matrix=np.empty((unknowns, unknowns)),
        projections=np.empty(AMPLITUDE_SIZE * count),
        amplitudes=np.empty(AMPLITUDE_SIZE * count),
        snr2=np.empty(count),
        ridge=np.empty(count),
        phase_slopes=np.empty((TRACK_SIZE, size // _PARTS), np.float32),
        prior_slope=np.empty(TEMPLATE_SIZE),
        prior_curvature=np.empty((TEMPLATE_SIZE, TEMPLATE_SIZE)),
    )


@helper
def _fill_amplitude_columns(grid: Grid, heterodyne: float, sources: Floats, work: Work) -> None:
    """The signal is linear in the amplitudes, so their columns are the responses to a₊ and a×, and i times those."""
    columns = work.columns
    for source in range(len(sources)):
        plus = amplitudes_at(source) + PLUS
        cross = amplitudes_at(source) + CROSS
        fill_basis(grid, sources[source], heterodyne, work.carriers[source], columns[plus], columns[cross])
        times_i(columns[plus], columns[plus + 1])
        times_i(columns[cross], columns[cross + 1])


@helper
def _solve_at_fixed_ridges(work: Work) -> None:
    """Solve G a = projections, with each source's own block of the Gram matrix G scaled by 1 + its ridge."""
    gram, matrix = work.gram, work.matrix
    for i in range(len(work.amplitudes)):
        source = i // AMPLITUDE_SIZE
        work.amplitudes[i] = work.projections[i]
        for j in range(i + 1):
            ridge = work.ridge[source] if j // AMPLITUDE_SIZE == source else 0.0
            matrix[i, j] = gram[i, j] * (1 + ridge)
        other_polarisation = amplitudes_at(source) + (i + CROSS) % AMPLITUDE_SIZE
        matrix[i, i] += _UNSEEN * (gram[i, i] + gram[other_polarisation, other_polarisation])
    solve_in_place(matrix, work.amplitudes, len(work.amplitudes))


@helper
def _adopt_amplitudes(source: int, sources: Floats, work: Work) -> float:
    """Copy one source's amplitudes a into its row, and return its ρ² = aᵀ G a."""
    first = amplitudes_at(source)
    snr2 = 0.0
    for i in range(first, first + AMPLITUDE_SIZE):
        sources[source, FIRST_AMPLITUDE + i % AMPLITUDE_SIZE] = work.amplitudes[i]
        for j in range(first, first + AMPLITUDE_SIZE):
            snr2 += work.amplitudes[i] * work.gram[i, j] * work.amplitudes[j]
    return max(snr2, 0.0)


@helper
def _solve_amplitudes(sources: Floats, snr_slope: float, work: Work) -> None:
    """Least squares, reweighted until each source's ridge is the slope of its SNR penalty by ρ²."""
    work.ridge[:] = _FIRST_RIDGE * snr_slope
    for _ in range(_RIDGE_PASSES if snr_slope > 0 else 1):
        _solve_at_fixed_ridges(work)
        for source in range(len(sources)):
            work.snr2[source] = _adopt_amplitudes(source, sources, work)
            work.ridge[source] = snr_slope / (SNR_KNEE**2 + work.snr2[source])


@helper
def _fill_residual(data: Floats, sources: Floats, work: Work) -> None:
    """Form each source's signal, and take them all from the data."""
    residual = work.residual
    for at in range(len(data)):
        residual[at] = data[at]
    for source in range(len(sources)):
        first = amplitudes_at(source)
        signal = work.signals[source]
        combine(work.columns[first + PLUS], work.columns[first + CROSS], sources[source, AMPLITUDES], signal)
        for at in range(len(data)):
            residual[at] -= signal[at]


@helper
def _prior_cost(sources: Floats, prior: Prior, work: Work) -> float:
    """The sum of all sources' penalties."""
    cost = 0.0
    for source in range(len(sources)):
        row = sources[source]
        cost += penalty(prior, row[FDOT], row[LATITUDE], row[LONGITUDE], work.prior_slope, work.prior_curvature)
        cost += prior.snr_slope * np.log1p(work.snr2[source] / SNR_KNEE**2)
    return cost


@kernel(REAL(GRID, REAL, PACKED, TABLE, PRIOR, WORK), allocates=False)
def evaluate(grid: Grid, heterodyne: float, data: Floats, sources: Floats, prior: Prior, work: Work) -> float:
    """The cost of the tracks of `sources` (K, 8) at their best amplitudes, which are written into `sources`.

    `data` (4n,) are shifted down by `heterodyne` Hz. This fills all of `work` but the tracks' columns and their
    part of the Gram matrix.
    """
    _fill_amplitude_columns(grid, heterodyne, sources, work)
    fill_gram(work.columns, 0, len(work.amplitudes), work.gram)
    for i in range(len(work.amplitudes)):
        work.projections[i] = dot(work.columns[i], data)
    _solve_amplitudes(sources, prior.snr_slope, work)
    _fill_residual(data, sources, work)
    return _prior_cost(sources, prior, work) + dot(work.residual, work.residual)


@helper
def _fill_phase_slopes(grid: Grid, source: Floats, slopes: Floats) -> None:
    """The derivatives (4, n) of the phase by a track's unknowns, rad.

    The phase is 2π f t + π ḟ t² + 2π (f + ḟ t) r·n, with r the constellation's centre in light seconds and n the
    direction to the source. The last term counts only for the angles.
    """
    time, x, y, z = grid.clock[0], grid.clock[1], grid.clock[2], grid.clock[3]
    frequency, fdot, latitude, longitude = source[TRACK]
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    per_duration = 1 / grid.duration
    for at in range(len(time)):
        lever = 2 * np.pi * (frequency + fdot * time[at])
        slopes[FREQUENCY, at] = 2 * np.pi * time[at] * per_duration
        slopes[FDOT, at] = np.pi * (time[at] * per_duration) ** 2
        slopes[LATITUDE, at] = lever * (cos_lat * z[at] - sin_lat * (cos_lon * x[at] + sin_lon * y[at]))
        slopes[LONGITUDE, at] = lever * cos_lat * (cos_lon * y[at] - sin_lon * x[at])


@helper
def _fill_phase_column(column: Floats, signal: Floats, slope: Floats) -> None:
    """column = i slope × signal, for an unknown that moves only the phase, by `slope` (n,)."""
    for start in range(0, len(signal), 2 * LANES):
        out, block = column[start:], signal[start:]
        rate = slope[start // (_PARTS * LANES) * LANES :]
        for lane in range(LANES):
            re, im = block[lane], block[LANES + lane]
            out[lane] = -rate[lane] * im
            out[LANES + lane] = rate[lane] * re


@helper
def _fill_shifted_signal(
    grid: Grid, source: Floats, north: float, east: float, carrier: Floats, responses: Floats, out: Floats
) -> None:
    """A source's signal with its phase as it is, but with the antenna pattern of a position shifted by so many rad."""
    frequency, fdot, latitude, longitude = source[TRACK]
    plus, cross = responses[0], responses[1]
    fill_response(grid, frequency, fdot, latitude + north, longitude + east, carrier, plus, cross)
    combine(plus, cross, source[AMPLITUDES], out)


@helper
def _finish_angle_column(column: Floats, signal: Floats, slope: Floats) -> None:
    """column = (column − signal) / `_SKY_STEP` + i slope × signal, where `column` held the shifted signal."""
    per_step = np.float32(1 / _SKY_STEP)
    for start in range(0, len(signal), 2 * LANES):
        out, block = column[start:], signal[start:]
        rate = slope[start // (_PARTS * LANES) * LANES :]
        for lane in range(LANES):
            re, im = block[lane], block[LANES + lane]
            out[lane] = per_step * (out[lane] - re) - rate[lane] * im
            out[LANES + lane] = per_step * (out[LANES + lane] - im) + rate[lane] * re


@kernel(numba.void(GRID, TABLE, WORK), allocates=False)
def fill_derivatives(grid: Grid, sources: Floats, work: Work) -> None:
    """After `evaluate`, complete the columns and their Gram matrix, which is the Fisher matrix.

    The phase's derivatives are analytic. The slow antenna pattern's are finite differences.
    """
    count = len(sources)
    slopes = work.phase_slopes
    for source in range(count):
        row, signal, carrier = sources[source], work.signals[source], work.carriers[source]
        columns = work.columns[track_at(source, count) :]
        _fill_phase_slopes(grid, row, slopes)
        _fill_phase_column(columns[FREQUENCY], signal, slopes[FREQUENCY])
        _fill_phase_column(columns[FDOT], signal, slopes[FDOT])
        if len(grid.coupling):  # an angle moves each detector's phase in its own way, so coupling must come last
            signal = work.uncoupled
            _fill_shifted_signal(grid, row, 0.0, 0.0, carrier, work.responses, signal)
        _fill_shifted_signal(grid, row, _SKY_STEP, 0.0, carrier, work.responses, columns[LATITUDE])
        _finish_angle_column(columns[LATITUDE], signal, slopes[LATITUDE])
        _fill_shifted_signal(grid, row, 0.0, _SKY_STEP, carrier, work.responses, columns[LONGITUDE])
        _finish_angle_column(columns[LONGITUDE], signal, slopes[LONGITUDE])
        couple(grid, columns[LATITUDE])
        couple(grid, columns[LONGITUDE])
    fill_gram(work.columns, track_at(0, count), SOURCE_SIZE * count, work.gram)
