"""Local fits of a few sources in one narrow window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import Residual, Subtracted, Window, source_table
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.levenberg import minimise
from dwd._fine.unknowns import SOURCE_SIZE
from dwd._physics.bends import bend_factor
from dwd._physics.parameters import AMPLITUDES, FREQUENCY, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import pack, sample_signals
from dwd._physics.waveform import fast_samples
from dwd._prepare.layout import EVERYWHERE

MOST_STEPS = 25  # a fit that needs more is crawling along a degeneracy
#: Below this frequency, Hz, the Doppler phase is about a radian or less. The antenna pattern alone has rival positions.
_WITHOUT_DOPPLER = 4e-4
#: Latitudes and longitudes from which those are sought, rad: a ring of six in each hemisphere.
_ALL_OVER = [(latitude, sixths * np.pi / 3) for latitude in (-0.8, 0.8) for sixths in range(6)]
#: Bins that a window has beyond a signal's reach, for the taper's sidebands and for the fit to move in.
SPARE_BINS = 8
#: And so many more per √SNR, as the sidebands matter further out for a louder source. A wider window is slower.
_SPARE_BINS_PER_ROOT_SNR = 2


class Fit(NamedTuple):
    """A solution of a local problem."""

    cost: float  # χ² plus the prior's penalties
    sources: Floats  # (K, 8), with whitened amplitudes
    snr2: Floats  # (K,)
    two_f: Floats  # (K,) the SNR² before the amplitude prior shrank it
    residual: Floats  # (4n,) packed


def cheapest(*fits: Fit) -> Fit:
    """The fit of the lowest cost; of equal ones, the first."""
    return min(fits, key=lambda fit: fit.cost)


def as_source(candidate: Floats) -> Floats:
    """A starting point (1, 8) from a row that begins (f, ḟ, latitude, longitude)."""
    source = np.zeros((1, SOURCE_SIZE))
    source[0, TRACK] = candidate[TRACK]
    return source


def as_candidate(source: Floats, two_f: float) -> Floats:
    """A row (f, ḟ, latitude, longitude, 2F) from a source (8,)."""
    return np.append(source[TRACK], two_f)


def mirrored(sources: Floats, index: int) -> Floats:
    """The sources with one moved across the ecliptic, where its Doppler phase is the same."""
    flipped = sources.copy()
    flipped[index, LATITUDE] *= -1
    return flipped


def _moved(sources: Floats, position: tuple[float, float]) -> Floats:
    """The sources with the last one at another latitude and longitude."""
    moved = sources.copy()
    moved[-1, [LATITUDE, LONGITUDE]] = position
    return moved


def padded_reach(reach: float, snr: float) -> float:
    """The half-width of a window for a signal that covers `reach` to each side; both in bins."""
    return reach + SPARE_BINS + _SPARE_BINS_PER_ROOT_SNR * snr**0.5


def _window_around(residual: Residual, held: Sequence[tuple[Floats, float]], least_reach: float) -> Window:
    """The narrowest window for some rows that begin (f, ḟ), each given with its SNR."""
    low, high = np.inf, -np.inf  # in bins
    padding = np.inf
    for row, snr in held:
        centre = row.item(FREQUENCY) * residual.duration
        bare = residual.reach(row)
        half = padded_reach(bare, snr)
        padding = min(padding, half - bare)
        low = min(low, centre - half)
        high = max(high, centre + half)
    reach = (high - low) / 2 + 1  # the window's centre is rounded to an even bin
    samples = fast_samples(max(reach, least_reach))
    # A fast chirp would be fitted to the loud sources that it passes out there, so its present model stands in.
    within = residual.cleared if any(residual.is_fast(row) for row, _ in held) else EVERYWHERE
    return residual.window((low + high) / 2 / residual.duration, samples, within, reach - padding)


class LocalProblem:
    """A window of the residual with some subtracted sources put back, to be explained anew.

    Only the window's copy changes until `commit`. It holds the exact residual plus the window's own
    model of those sources, so what a narrow window cuts off a signal cancels in the fit.

    Parameters
    ----------
    entries : the sources to put back.
    candidates : rows (f, ḟ, latitude, longitude, 2F) that the window must hold too.
    least_reach : least half-width of the window, in bins.

    Attributes
    ----------
    start : (K, 8) the entries' sources.
    data : (4n,) the packed series that is fitted.
    """

    def __init__(
        self,
        residual: Residual,
        prior: Prior,
        entries: Sequence[Subtracted],
        candidates: Sequence[Floats] = (),
        least_reach: float = 0,
    ) -> None:
        self.residual = residual
        self.prior = prior
        self.entries = list(entries)
        self.start = source_table(entries)
        held = [(entry.source, entry.snr) for entry in entries]
        held += [(row, row.item(TWO_F) ** 0.5) for row in candidates]
        self.window = _window_around(residual, held, least_reach)
        self._leftover = self.window.packed
        self.data = self._leftover + self._present_model() if entries else self._leftover

    def _present_model(self) -> Floats:
        """The sum (4n,) of the entries' signals, as the window sees them."""
        window = self.window
        heterodynes = np.full(len(self.entries), window.heterodyne)
        signals = sample_signals(window.grid, self.start, heterodynes, window.scale)
        for signal, entry in zip(signals, self.entries, strict=True):
            if entry.is_bent:
                signal *= bend_factor(entry.bend, window.grid.clock[0], window.grid.duration)
        return pack(signals.sum(axis=0))

    def fit(self, sources: Floats, to_beat: float = np.inf, steps: int = MOST_STEPS) -> Fit:
        """Fit jointly from the tracks of `sources` (K, 8). See `minimise` for the other arguments."""
        return Fit(*minimise(self.window.grid, self.window.heterodyne, self.data, sources, self.prior, steps, to_beat))

    def fit_either_side(self, sources: Floats, to_beat: float = np.inf) -> Fit:
        """Fit with the last source on each side of the ecliptic, and all over the sky if that may do; keep the best."""
        best = self.fit(sources, to_beat)
        rivals = [mirrored(best.sources, -1)]
        if self.window.heterodyne < _WITHOUT_DOPPLER:
            rivals += [_moved(best.sources, position) for position in _ALL_OVER]
        for rival in rivals:
            best = cheapest(best, self.fit(rival, min(best.cost, to_beat)))
        return best

    def change(self, fit: Fit) -> float:
        """SNR² of the difference that committing `fit` would make."""
        difference = fit.residual - self._leftover
        return float(difference @ difference)

    def strain_sources(self, fit: Fit) -> Floats:
        """The fit's sources (K, 8), with their amplitudes in strain."""
        sources = fit.sources.copy()
        sources[:, AMPLITUDES] /= self.window.scale
        return sources

    def commit(self, fit: Fit, bends: Floats | None = None) -> list[Subtracted]:
        """Replace the entries by the fitted sources, with any `bends` (K, 4), in the residual."""
        self.residual.restore(self.entries)
        return self.residual.subtract(self.strain_sources(fit), np.sqrt(fit.snr2), bends)
