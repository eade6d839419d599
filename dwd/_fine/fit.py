"""Local fits of a few sources in one narrow window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import EVERYWHERE, Residual, Subtracted, source_table
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.levenberg import minimise
from dwd._physics.curvature import bend
from dwd._physics.parameters import AMPLITUDES, FREQUENCY, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import pack, sample_signals
from dwd._physics.waveform import fast_samples

MOST_STEPS = 25  # a fit that needs more is crawling along a degeneracy
#: Below this frequency, Hz, the Doppler phase is about a radian or less. The antenna pattern alone has rival positions.
_WITHOUT_DOPPLER = 4e-4
#: Latitudes and longitudes from which those are sought, rad.
_ALL_OVER = [(latitude, sixths * np.pi / 3) for latitude in (-0.8, 0.8) for sixths in range(6)]


class Fit(NamedTuple):
    """A solution. `sources` (K, 8) have whitened amplitudes, and `residual` is packed."""

    cost: float
    sources: Floats
    snr2: Floats
    two_f: Floats
    residual: Floats


def as_source(candidate: Floats) -> Floats:
    """A starting point (1, 8) from a row that begins (f, ḟ, latitude, longitude)."""
    source = np.zeros((1, 8))
    source[0, TRACK] = candidate[TRACK]
    return source


def mirrored(sources: Floats, index: int) -> Floats:
    """The sources with one moved across the ecliptic, where its Doppler phase is the same."""
    flipped = sources.copy()
    flipped[index, LATITUDE] *= -1
    return flipped


def _moved(sources: Floats, position: tuple[float, float]) -> Floats:
    moved = sources.copy()
    moved[-1, [LATITUDE, LONGITUDE]] = position
    return moved


class LocalProblem:
    """A window of the residual with some subtracted sources put back, to be explained anew.

    Only the window's copy changes until `commit`. It holds the exact residual plus the window's own
    model of those sources, so what a narrow window cuts off a signal cancels in the fit.

    Parameters
    ----------
    entries : the sources to put back.
    candidates : rows (f, ḟ, latitude, longitude, 2F) that the window must hold too.
    least_reach : least half-width of the window, in bins.
    """

    def __init__(
        self, residual: Residual, prior: Prior, entries: Sequence[Subtracted],
        candidates: Sequence[Floats] = (), least_reach: float = 0,
    ) -> None:  # fmt: skip
        self.residual, self.prior, self.entries = residual, prior, list(entries)
        held = [(entry.source, entry.snr) for entry in entries] + [(row, row.item(TWO_F) ** 0.5) for row in candidates]
        # The taper's sidebands matter further out for a louder source.
        low, high = np.inf, -np.inf
        for row, snr in held:
            at, half = row.item(FREQUENCY) * residual.duration, residual.reach(row) + 8 + 2 * snr**0.5
            low, high = min(low, at - half), max(high, at + half)
        samples = fast_samples(max((high - low) / 2 + 1, least_reach))
        # A fast chirp would be fitted to the loud sources that it passes out there, so its present model stands in.
        within = residual.cleared if any(residual.is_fast(row) for row, _ in held) else EVERYWHERE
        self.window = window = residual.window((low + high) / 2 / residual.duration, samples, within)
        self.start = source_table(entries)
        self.data = self._leftover = window.packed
        if entries:
            signals = sample_signals(window.grid, self.start, np.full(len(entries), window.heterodyne), window.scale)
            for signal, entry in zip(signals, entries, strict=True):
                if entry.fddot:
                    signal *= bend(entry.fddot, window.grid.clock[0], residual.duration)
            self.data = self._leftover + pack(signals.sum(axis=0))

    def fit(self, sources: Floats, to_beat: float = np.inf, steps: int = MOST_STEPS) -> Fit:
        return Fit(*minimise(self.window.grid, self.window.heterodyne, self.data, sources, self.prior, steps, to_beat))

    def fit_either_side(self, sources: Floats, to_beat: float = np.inf) -> Fit:
        """Fit with the last source on each side of the ecliptic, and all over the sky if that may do; keep the best."""
        best = first = self.fit(sources, to_beat)
        rivals = [mirrored(first.sources, -1)]
        if self.window.heterodyne < _WITHOUT_DOPPLER:
            rivals += [_moved(first.sources, position) for position in _ALL_OVER]
        for rival in rivals:
            best = min(best, self.fit(rival, min(best.cost, to_beat)), key=lambda fit: fit.cost)
        return best

    def change(self, fit: Fit) -> float:
        """SNR² of the difference that committing `fit` would make."""
        difference = fit.residual - self._leftover
        return float(difference @ difference)

    def strain_sources(self, fit: Fit) -> Floats:
        sources = fit.sources.copy()
        sources[:, AMPLITUDES] /= self.window.scale
        return sources

    def commit(self, fit: Fit, fddots: Floats | None = None) -> list[Subtracted]:
        """Replace the entries by the fitted sources, bent by any `fddots`, in the residual."""
        self.residual.restore(self.entries)
        return self.residual.subtract(self.strain_sources(fit), np.sqrt(fit.snr2), fddots)
