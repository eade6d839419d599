"""Pictures of the data over time and frequency, and a warning of what is still loud in them."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._prepare.gaps import stretches
from dwd._transients.background import TimeWeights
from dwd._transients.tiling import Tiling, power_of

_HEIGHT = 2.5e-5  # Hz; the pixels last 5.6 hours
_LOWEST = 1e-4  # Hz
_PICTURE_ROWS, _PICTURE_COLUMNS = 120, 730
#: The foreground's yearly swing stays below this many times its median.
_LOUD = 5.0
#: A smaller rise of the noise than this share is not worth a warning.
_COSTLY = 0.1
_LINE_ERROR = 0.05
_MOST_SPANS = 20


class Spectrogram(NamedTuple):
    """The `power` (row, column) of the pixels of a whitened spectrum of so many `bins`."""

    power: Floats
    tiling: Tiling
    bins: int

    @classmethod
    def of(cls, spectrum: Complexes, duration: float) -> Self:
        tiling = Tiling.covering(spectrum.shape[1], duration, _HEIGHT)
        return cls(np.vstack(list(tiling.each_power(spectrum))), tiling, spectrum.shape[1])


def _relative_power(spectrogram: Spectrogram, weights: TimeWeights, most_rows: int) -> tuple[Floats, Floats, Floats]:
    """Edges in frequency, Hz, evenly spaced in its logarithm; each row's power over its median in time; the medians."""
    power, tiling, _ = spectrogram
    variance = weights.variance(tiling)
    height = tiling.frequencies[1]
    edges = np.unique(np.geomspace(_LOWEST / height, tiling.rows - 1, most_rows + 1).round().astype(int))
    rows = np.array([power[low:high].mean(axis=0) for low, high in itertools.pairwise(edges)])
    # Whitened noise has a power of 2. Noise-free data have far less, which is no yardstick.
    usual = np.maximum(np.median(rows[:, variance > variance.max() / 2], axis=1, keepdims=True), 0.5)
    return (edges - 0.5) * height, rows / usual, usual


def picture(spectrogram: Spectrogram, weights: TimeWeights) -> tuple[Floats, Floats]:
    """The edges of the rows, Hz, and the power (row, time) over its usual level."""
    edges, power, _ = _relative_power(spectrogram, weights, _PICTURE_ROWS)
    firsts = np.unique(np.linspace(0, power.shape[1], _PICTURE_COLUMNS, endpoint=False).astype(int))
    return edges, np.add.reduceat(power, firsts, axis=1) / np.diff(firsts, append=power.shape[1])


def leftover_warning(
    residual: Spectrogram, lines: Complexes, weights: TimeWeights, start: float, is_removal_on: bool
) -> str:
    """Empty, unless loud stretches raise the noise of the `residual` in some octave."""
    octaves = max(round(np.log2(residual.bins / weights.duration / _LOWEST)), 1)
    edges, power, usual = _relative_power(residual, weights, octaves)
    # The fit of the binaries' `lines` errs by a little of their power, and by more beside a gap.
    bins = (edges * weights.duration).astype(int)
    error = _LINE_ERROR * np.array(
        [[power_of(lines[:, low:high]).mean() / 2] for low, high in itertools.pairwise(bins)]
    )
    nearby = weights.nearby(residual.tiling)
    is_loud = (power > _LOUD + error / usual) & (nearby > 0.97 * np.median(nearby[nearby > 0.5]))
    excess = np.where(is_loud, power - 1, 0) / (power.shape[1] * weights.duty)
    rise = excess.sum(axis=1)
    costly = np.flatnonzero(rise > _COSTLY)
    if not len(costly):
        return ""
    cost, step = excess[costly].sum(axis=0), weights.duration / power.shape[1]
    runs = stretches(np.convolve(cost > 0, np.ones(3), "same") > 0)
    shares = np.array([cost[first:end].sum() for first, end in runs])
    loudest = [at for at in np.argsort(-shares)[:_MOST_SPANS] if shares[at] > _COSTLY / 10] or [shares.argmax()]
    spans = [[round(start + step * first), round(start + step * end)] for first, end in runs[sorted(loudest)]]
    mask = f"add {spans} to ingest.mask"
    return (
        f"Warning: loud transients are left in the data. From {1e3 * edges[costly[0]]:.2g} to "
        f"{1e3 * edges[costly[-1] + 1]:.2g} mHz they raise the noise by up to {1 + rise.max():.3g} times, which "
        f"lowers each binary's SNR there by up to {1 - (1 + rise.max()) ** -0.5:.0%} and hides the faint ones. "
        + (f"To cut the loudest out, {mask}." if is_removal_on else f"Set transients.remove to true, or {mask}.")
    )
