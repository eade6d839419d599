"""Where a signal of unknown phase comes from, by its antenna pattern alone.

A third body's pull can pass for the Doppler shift of another position. The fits then have the wrong antenna pattern,
and `wobble.py` sees their errors as a blend's beats. With the phase free at each time, the χ² that a position and
its amplitudes a explain is (Σ |h(t)† d(t)|)² / Σ |h(t)|², with h = a₊ F₊ + a× F×.
"""

import numpy as np

from dwd._band.residual import Residual, Window
from dwd._base.arrays import Complexes, Floats
from dwd._fine.unknowns import CROSS, PLUS, SOURCE_SIZE
from dwd._physics.galaxy import direction
from dwd._physics.parameters import AMPLITUDES, FIRST_AMPLITUDE, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import sample_signals
from dwd._physics.waveform import fast_samples
from dwd._prepare.layout import Interval

#: The whole sky is tried at so many points, which lie 0.45 rad apart.
_SKY_POINTS = 64
#: Then the best one's surroundings are, at each of these distances, rad.
_ZOOMS = (0.25, 0.12, 0.06)
#: Those are the corners of a hexagon, and its centre.
_PATCH = np.append(np.exp(1j * np.pi / 3 * np.arange(6)), 0)
#: Phases and amplitudes depend on each other, and are solved in turn so many times.
_TURNS = 2
#: The window holds so many of the source's reaches to each side, as the source may lie at one end of the signal.
_REACHES = 2
#: A Gram matrix's diagonal is raised by this share, as one polarisation may be unseen.
_UNSEEN = 1e-5
#: Keeps a phase finite where nothing is observed.
_LEAST_SIZE = 1e-20


def by_antenna_pattern(view: Residual, source: Floats, within: Interval) -> Floats:
    """The source (8,) with the position and the amplitudes that fit the data `within` (Hz) of a `view` best."""
    window = view.window(source.item(FREQUENCY), fast_samples(_REACHES * view.reach(source)), within)
    index = np.arange(_SKY_POINTS)
    golden_angle = np.pi * (3 - 5**0.5)
    spiral = direction(np.arcsin((2 * index + 1) / _SKY_POINTS - 1), golden_angle * index)
    own = direction(source[LATITUDE], source[LONGITUDE])
    best = _best_of(window, source, np.column_stack([spiral, own]))
    for distance in _ZOOMS:
        latitude, longitude = best[LATITUDE], best[LONGITUDE]
        north = direction(latitude + np.pi / 2, longitude)
        east = direction(0 * latitude, longitude + np.pi / 2)
        steps = distance * (np.outer(north, _PATCH.real) + np.outer(east, _PATCH.imag))
        best = _best_of(window, source, direction(latitude, longitude)[:, None] + steps)
    return best


def _best_of(window: Window, source: Floats, directions: Floats) -> Floats:
    """The source (8,) in the best of some directions (3, n), with its amplitudes in strain."""
    x, y, z = directions
    rows = np.tile(source, (len(x), 1))
    rows[:, LATITUDE] = np.arctan2(z, np.hypot(x, y))
    rows[:, LONGITUDE] = np.arctan2(y, x)
    responses = _responses(window, rows)
    projections = np.sum(responses.conj() * window.series, axis=2)  # (n, polarisation, time)
    flat = responses.reshape(len(rows), 2, -1)
    inverse = np.linalg.inv(flat.conj() @ flat.mT * (1 + _UNSEEN * np.eye(2)))

    # The first amplitudes are those whose signal has the most power in common with the data.
    values, vectors = np.linalg.eig(inverse @ (projections @ projections.conj().mT))
    amplitudes = vectors[np.arange(len(rows)), :, values.real.argmax(axis=1), None]
    for _ in range(_TURNS):
        matched = amplitudes.conj().mT.astype(projections.dtype) @ projections
        sums = projections @ (matched.conj() / (np.abs(matched) + _LEAST_SIZE)).mT
        amplitudes = inverse @ sums
    best = np.vecdot(sums[..., 0], amplitudes[..., 0]).real.argmax()
    rows[best, AMPLITUDES] = amplitudes[best, :, 0].astype(complex).view(float) / window.scale
    return rows[best]


def _responses(window: Window, rows: Floats) -> Complexes:
    """F₊ and F× (n, polarisation, channel, time) on the tracks of `rows` (n, 8)."""
    units = np.repeat(rows[:, None], 2, axis=1)
    units[..., AMPLITUDES] = 0
    units[:, 0, FIRST_AMPLITUDE + PLUS] = 1
    units[:, 1, FIRST_AMPLITUDE + CROSS] = 1
    signals = sample_signals(window.grid, units.reshape(-1, SOURCE_SIZE), np.full(2 * len(rows), window.heterodyne), 1)
    return signals.reshape(len(rows), 2, *signals.shape[1:])
