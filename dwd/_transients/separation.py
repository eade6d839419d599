"""Fit A and E as noise, narrow lines, and a few loud shapes that are short in time. Those are the transients.

Each sweep refits every layer of shapes and then the lines. The bar starts at the loudest shape and falls, so
each part of a transient goes to the layer that holds it in the fewest pieces.
"""

from collections.abc import Iterable

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._physics.instrument import Instrument
from dwd._physics.noise import instrument_psd
from dwd._prepare.long_arrays import smooth_curve
from dwd._transients.background import Lines, NoiseMap, TimeWeights, smooth_whitening
from dwd._transients.layers import Atoms, Bar, Kicks, Layer, Pixels
from dwd._transients.tiling import Piece, Tiling

#: Heights of the layers' rows, Hz. Their pixels last from a minute to a day and a half.
_HEIGHTS = 8e-3 / 3.0 ** np.arange(8)
#: So no pixel holds more than some 60 cycles. An inspiral drifts out of its row sooner, and a binary does not.
_MOST_ROWS = 64
_LIKE_A_KICK = 2  # the layer from which the kicks take their noise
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
    lines, residual = Lines(whitening, weights, least * whitening**2), spectrum * whitening
    for _ in range(_LINE_STEPS):
        lines.refit(residual, np.broadcast_to(np.float32(1), len(whitening)), is_wary=False)
    residual *= 1 / whitening
    return smooth_whitening(residual, weights, least)


def _fade(bins: int, duration: float) -> Floats:
    """(bin,). A hard edge in frequency would ring for long in time."""
    fade, top = np.ones(bins, np.float32), (bins - 1) / duration
    ends = np.r_[: min(int(_FADE_IN[1] * duration) + 1, bins), int((1 - _FADE_OUT) * (bins - 1)) : bins]
    rise = np.minimum(np.interp(ends / duration, _FADE_IN, (0, 1)), (1 - ends / duration / top) / _FADE_OUT)
    fade[ends] = np.sin(np.pi / 2 * rise) ** 2
    return fade


class Separation:
    """`spectrum` (2, bin) is the weighted A and E in single precision, in 1/Hz. It becomes the residual.

    Attributes
    ----------
    residual : (2, bin) the whitened data, less the lines and the transients, and faded out at the ends.
    """

    def __init__(self, spectrum: Complexes, weights: TimeWeights, instrument: Instrument) -> None:
        bins, duration = spectrum.shape[1], weights.duration

        def least_power(frequency: Floats) -> Floats:
            psd = instrument_psd(frequency.clip(_FADE_IN[0]), instrument, "A")
            return _LEAST_NOISE * duration * weights.duty / 2 * psd

        # This brings the power in any unit into single precision's range.
        typical = least_power(np.linspace(0, bins / duration, 100)).mean()
        self._scale = max(float(np.abs(spectrum[0]).mean()), float(typical) ** 0.5)
        spectrum *= 1 / self._scale
        least = smooth_curve(lambda frequency: least_power(frequency) / self._scale**2, bins, duration)
        self._whitening = _whitening_without_lines(spectrum, weights, least)
        self._fade, self._weights = _fade(bins, duration), weights
        colour = self._whitening * self._fade
        self.residual = np.multiply(spectrum, colour, out=spectrum)
        least *= self._whitening**2
        least[self._fade < 1] = 2  # where the data are faded out, their noise would otherwise be taken for lines
        self._lines = Lines(self._whitening, weights, least)
        pixels = [Pixels(Tiling.covering(bins, duration, height, _MOST_ROWS), bins) for height in _HEIGHTS]
        self._like_a_kick = pixels[_LIKE_A_KICK]
        too_high = int(np.sum((bins - 1) / duration <= _HEIGHTS))
        self._layers: list[Layer] = [Kicks(instrument, colour, self._like_a_kick), *pixels[too_high:]]
        for _ in range(_LINE_STEPS):
            self._lines.refit(self.residual, self._fade, is_wary=True)

    def lines(self) -> Complexes:
        """The loud binaries' part (2, bin) of the whitened data."""
        return self._lines.spectrum

    def finish(self) -> tuple[Complexes, list[Atoms]]:
        """The transients' part (2, bin) of the spectrum, 1/Hz, and their shapes. This uses up the lines."""
        del self._lines
        layers = [layer for layer in self._layers if len(layer.index)]
        model = np.zeros(self.residual.shape, np.complex64)
        if not layers:
            return model, []
        for layer in layers:
            for bins, piece in layer.spectrum():
                model[:, bins] += piece
        faded = model * self._fade
        model *= self._scale / self._whitening
        return model, [layer.atoms(faded) for layer in layers]

    def fit(self, least_snr: float) -> bool:
        """Fit the transients. Unless some shape reaches `least_snr`, there are none, and this returns False."""
        level = self._map_noise()
        if level < least_snr**2:
            return False
        while (level := level / _DESCENT) > _LAST_BAR.alone:
            self._sweep(Bar(level, max(level / _BESIDE, _LAST_BAR.beside)))
        self._map_noise()  # the lines that the transients hid are out by now
        for _ in range(_LAST_SWEEPS):
            self._sweep(_LAST_BAR)
        return True

    def _map_noise(self) -> float:
        """Returns the χ² of the loudest shape."""
        noise = NoiseMap(self.residual, self._lines, self._weights)
        layers = dict.fromkeys([self._like_a_kick, *self._layers])  # it comes first, even if it is not fitted
        loudest = {layer: layer.set_noise(noise, self.residual) for layer in layers}
        return max(loudest[layer] for layer in self._layers)

    def _sweep(self, bar: Bar) -> None:
        for layer in self._layers:
            self._subtract(layer.refit(self.residual, bar))
        self._lines.refit(self.residual, self._fade, is_wary=bar.alone > _WARY_ABOVE)

    def _subtract(self, pieces: Iterable[Piece]) -> None:
        for bins, piece in pieces:
            piece *= self._fade[bins]
            self.residual[:, bins] -= piece
