"""Fit A and E as noise, narrow lines, and a few loud shapes that are short in time. Those are the transients.

Each sweep refits every layer of shapes and then the lines. The bar starts at the loudest shape and falls, so
each part of a transient goes to the layer that holds it in the fewest pieces.
"""

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.instrument import Instrument
from dwd._physics.noise import instrument_psd
from dwd._transients.background import Lines, NoiseMap, TimeWeights, smooth_whitening
from dwd._transients.layers import Atoms, Bar, Kicks, Layer, Pixels
from dwd._transients.tiling import Tiling

#: Heights of the layers' rows, Hz. Their pixels last from a minute to a day and a half.
_HEIGHTS = 8e-3 / 3.0 ** np.arange(8)
#: So no pixel holds more than some 60 cycles. An inspiral drifts out of its row sooner, and a binary does not.
_MOST_ROWS = 64
#: The data count from the first to the second of these frequencies on, Hz, and fade out over this share at the top.
_FADE_IN, _FADE_OUT = (2e-5, 7e-5), 0.03
#: The noise is taken to be at least this share of the nominal one, so that noise-free data hold no transients.
_LEAST_NOISE = 0.3
_LINE_STEPS = 3  # enough to carry the lines through short gaps
#: The bar falls by the first factor in each sweep, and is lower by the second beside a shape that has passed it.
_DESCENT, _BESIDE = 3.0, 30.0
_WARY_ABOVE = 300.0  # χ²
#: Noise passes the last bar some ten times a year. A lower one removes more noise than glitches.
_LAST_BAR, _LAST_SWEEPS = Bar(alone=36.0, beside=10.0), 4


def _whitening_without_lines(spectrum: Complexes, weights: TimeWeights, least: Floats) -> Floats:
    """Above 2 mHz the loud binaries hold most of the power, and must not count as noise."""
    whitening = smooth_whitening(spectrum, weights, least)
    lines = Lines(whitening, weights, least)
    for _ in range(_LINE_STEPS):
        lines.refit(spectrum * whitening - lines.spectrum, is_wary=False)
    return smooth_whitening(spectrum - lines.spectrum / whitening, weights, least)


class Separation:
    """`spectrum` (2, bin) is the weighted A and E, in 1/Hz."""

    def __init__(self, spectrum: Complexes, weights: TimeWeights, instrument: Instrument) -> None:
        bins, duration = spectrum.shape[1], weights.duration
        frequency = np.arange(bins) / duration
        least = instrument_psd(frequency.clip(_FADE_IN[0]), instrument, "A")
        least *= _LEAST_NOISE * duration * weights.duty / 2
        scale = max(np.abs(spectrum).mean(), np.sqrt(least.mean()))  # brings any unit into single precision's range
        self._data, least = (spectrum / scale).astype(np.complex64), least / scale**2
        whitening = _whitening_without_lines(self._data, weights, least)
        self._data *= whitening
        self._colour, self._weights = scale / whitening.astype(float), weights
        # A hard edge in frequency would ring for long in time.
        rise = np.minimum(np.interp(frequency, _FADE_IN, (0, 1)), (1 - frequency / frequency[-1]) / _FADE_OUT)
        self._fade = (np.sin(np.pi / 2 * rise) ** 2).astype(np.float32)
        # Where the data are faded out, their noise would otherwise be taken for lines.
        self._lines = Lines(whitening, weights, np.where(self._fade < 1, 2 / whitening.astype(float) ** 2, least))
        tilings = [Tiling.covering(bins, duration, height, _MOST_ROWS) for height in _HEIGHTS if height < frequency[-1]]
        kicks = Kicks(instrument, whitening * self._fade, Tiling.covering(bins, duration, _HEIGHTS[2]))
        self._layers: list[Layer] = [kicks, *(Pixels(tiling, bins) for tiling in tilings)]
        self._model = np.zeros_like(self._data)
        for _ in range(_LINE_STEPS):
            self._lines.refit(self.residual(), is_wary=True)
        self._map_noise()

    def residual(self) -> Complexes:
        """The whitened data (2, bin), less the lines and the transients."""
        residual = self._data - self._lines.spectrum
        residual -= self._model
        residual *= self._fade
        return residual

    def lines(self) -> Complexes:
        """The loud binaries' part (2, bin) of the whitened data."""
        return self._lines.spectrum

    def transients(self) -> Complexes:
        """Their part (2, bin) of the spectrum, 1/Hz."""
        return self._model * self._colour

    def atoms(self) -> list[Atoms]:
        return [layer.atoms(self._model * self._fade) for layer in self._layers if len(layer.index)]

    def fit(self, least_snr: float) -> None:
        """Fit the transients. Unless some shape reaches `least_snr`, there are none."""
        level = self._loudest
        if level < least_snr**2:
            return
        while (level := level / _DESCENT) > _LAST_BAR.alone:
            self._sweep(Bar(level, max(level / _BESIDE, _LAST_BAR.beside)))
        self._map_noise()  # the lines that the transients hid are out by now
        for _ in range(_LAST_SWEEPS):
            self._sweep(_LAST_BAR)

    def _map_noise(self) -> None:
        residual = self.residual()
        noise = NoiseMap(residual, self._lines, self._weights)
        self._loudest = max(layer.set_noise(noise, residual) for layer in self._layers)

    def _sweep(self, bar: Bar) -> None:
        residual = self.residual()
        for layer in self._layers:
            change = layer.refit(residual, bar)
            bins = change.shape[1]
            self._model[:, :bins] += change
            residual[:, :bins] -= change * self._fade[:bins]
        self._lines.refit(residual, is_wary=bar.alone > _WARY_ABOVE)
