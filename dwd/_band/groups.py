"""How a source bears on its neighbours."""

import functools
from collections.abc import Container

import numba
import numpy as np

from dwd._band.population import Population
from dwd._band.residual import Residual, Subtracted, source_table
from dwd._base.arrays import Floats
from dwd._base.jit import kernel
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import ROW
from dwd._physics.span import DOPPLER_SHIFT, signal_reach
from dwd._physics.waveform import fast_samples, unit_signals
from dwd._prepare.layout import Interval, fdot_range

#: Pieces of the observation. Sources up to about this many bins apart overlap within one.
_PIECES = 8
#: Neighbours are sought within this many of a source's reaches. Further off, only the signals' edges can meet.
_NEIGHBOUR_REACHES = 1.5
#: A steady source leaves something within this many of its reaches: its own, and that of a template beside it.
_LEFTOVER_REACHES = 2
#: Sources that leave something are sought this many of the heaviest pair's drifts further, which holds a chirp of up
#: to three times its ḟ. A faster one counts only nearer to its mid-time frequency.
_LEFTOVER_DRIFTS = 1.5
#: What f̈ leaves of a source is counted this many times, as it is only an estimate from radiation alone.
_CURVATURE_MARGIN = 2
#: The frequencies whose margins are remembered. A window's is that of an even bin, so they recur.
_REMEMBERED = 4096


@kernel(ROW(numba.float32[:, :, ::1], numba.int64))
def _couplings(signals: Floats, pieces: int) -> Floats:
    """How strongly each later one of the unit `signals` pulls on the fit of the first, from 0 to 2.

    `signals` are (1 + n, channel, 2 × samples), with real and imaginary parts in turn. The result (n,) is
    the squared overlap, plus the same summed over so many `pieces`. The second term sees
    sources a few bins apart, whose signals are orthogonal while their derivatives are not.
    """
    strength = np.zeros(len(signals) - 1)
    length = signals.shape[2] // pieces
    for other in range(len(strength)):
        whole = 0j
        for start in range(0, signals.shape[2], length):
            re = im = np.float32(0)
            for channel in range(2):
                a, b = signals[0, channel, start:], signals[other + 1, channel, start:]
                for pair in range(np.uint64(length // 2)):
                    real = np.uint64(2) * pair
                    imag = real + np.uint64(1)
                    re += a[real] * b[real] + a[imag] * b[imag]
                    im += a[real] * b[imag] - a[imag] * b[real]
            whole += complex(re, im)
            strength[other] += pieces * (re * re + im * im)
        strength[other] += whole.real**2 + whole.imag**2
    return strength


def closest(
    residual: Residual, source: Floats, count: int, least: float, excluded: Container[Subtracted] = ()
) -> tuple[list[Subtracted], Floats]:
    """Up to `count` steady sources that couple to `source` by `least` or more, and their couplings."""
    frequency = float(source[FREQUENCY])
    reach = residual.reach(source)
    half = _NEIGHBOUR_REACHES * reach / residual.duration
    others = [entry for entry in residual.between(frequency - half, frequency + half) if entry.source is not source]
    near = [entry for entry in others if not entry.is_bent and entry not in excluded]
    if not near or count == 0:
        return [], np.empty(0)
    spread = max(frequency - near[0].frequency, near[-1].frequency - frequency) * residual.duration
    grid = residual.whitened_grid(fast_samples(spread / 2 + reach))
    signals = unit_signals(grid, np.array([source, *(entry.source for entry in near)]), frequency)
    strength = _couplings(signals.view(np.float32), _PIECES * len(grid.detectors))
    strongest = (-strength).argsort(kind="stable")[:count].tolist()
    order = [index for index in strongest if strength[index] >= least]
    return [near[index] for index in order], strength[order]


def overlaps_with(residual: Residual, source: Floats) -> dict[Subtracted, complex]:
    """The complex overlap of `source` with each subtracted source whose frequency it passes."""
    half = residual.reach(source) / residual.duration
    near = residual.between(source[FREQUENCY] - half, source[FREQUENCY] + half)
    grid = residual.whitened_grid(fast_samples(2 * residual.reach(source)))
    signals = unit_signals(grid, np.vstack([source, source_table(near)]), source[FREQUENCY])
    overlaps = (signals[1:] * signals[0].conj()).sum(axis=(1, 2))
    return dict(zip(near, overlaps.tolist(), strict=True))


def fast_twins(residual: Residual, source: Floats) -> list[Subtracted]:
    """The chirps on the track of a fast `source`, which is then only what their fit has left.

    A fit that sees a part of a chirp comes nearer to it each time, but a second source would get there faster.
    """
    if not residual.is_fast(source):
        return []
    swing = DOPPLER_SHIFT * source[FREQUENCY]
    near = residual.between(source[FREQUENCY] - swing, source[FREQUENCY] + swing)
    return [entry for entry in near if abs(entry.fdot - source[FDOT]) * residual.duration / 2 < swing]


@functools.lru_cache(maxsize=_REMEMBERED)
def _margins(frequency: float, duration: float) -> tuple[float, float]:
    """How far away, Hz, a steady source and the fastest chirp can leave something. Each fit asks for these."""
    half = _LEFTOVER_REACHES * signal_reach(frequency, 0.0, duration) / duration
    return half, half + _LEFTOVER_DRIFTS * fdot_range(frequency, "physical")[1] * duration


def left_behind(residual: Residual, interval: Interval, model_error: float) -> list[float]:
    """No waveform is exact: the χ² that each source near `interval` (Hz) may have left in the residual."""
    low, high = map(float, interval)
    half, widest = _margins(high, residual.duration)
    leftovers = []
    for entry in residual.between(low - widest, high + widest):
        distance = max(low - entry.frequency, entry.frequency - high)
        if distance < half + abs(entry.fdot) * residual.duration / 2:
            leftovers.append(entry.snr**2 * (model_error + _CURVATURE_MARGIN * entry.curvature))
    return leftovers


def source_price(residual: Residual, frequency: float, population: Population, model_error: float) -> float:
    """What a source at `frequency` must gain, in 2 ln(evidence), to be likelier than not, and no ghost."""
    return population.birth_cost + sum(left_behind(residual, (frequency, frequency), model_error))
