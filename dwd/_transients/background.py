"""What a transient stands out from: the noise's spectrum, its changes in time, and the binaries' lines."""

import itertools

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dwd._base.arrays import Complexes, Floats
from dwd._transients.tiling import Tiling, power_of

#: Of χ² with 4 degrees of freedom: the median over the mean, and the 90% quantile.
_MEDIAN_OVER_MEAN, _NINE_TENTHS = 0.8392, 7.779
#: Height, Hz, of the rows in which the noise is measured. Their pixels last half a day.
_FINE_HEIGHT = 1e-5
#: Local levels are taken over this share of the frequency, which is far wider than any binary.
_RELATIVE_WIDTH = 0.04
#: The whitening is smoothed over this much of ln f. A sharper filter rings for hours after a loud merger,
#: and all of that time would be removed with it.
_SMOOTHING = 0.6
_LOWEST = 5e-5  # Hz; below this, ingest may have taken the noise out with the trend
#: The noise's changes are followed in cells of so many fine rows and pixels: 0.16 mHz by 9 days.
_CELL_ROWS, _CELL_COLUMNS = 16, 16
#: Bins count as a line as far as three in a row hold more than this many times the usual power.
_LINE, _CLEAR_LINE = 1.5, 5.0
_TENTH_OVER_MEAN = 0.525  # of χ² with the 12 degrees of freedom of three bins
#: Share of the full noise that a pixel is taken to have, however small its time weight.
_LEAST_WEIGHT = 1e-4
#: Lines are followed through a gap that is short beside this, s, but not into a longer one or a taper.
_LINE_MEMORY = 3e5
#: Lines with more than this many times the noise of a row are mostly one binary, whose errors do not average out.
_DOMINANT = 40.0
#: The edge of a gap spreads a line by up to this, Hz, where this share of its fit's error may lie.
_SIDEBANDS, _SIDEBAND_SHARE = 4e-4, 0.03
#: Below about this frequency, Hz, the whitening is steep enough to carry noise into a gap, and for this long, s.
_LEAKING, _LEAK_SECONDS = 1.5e-4, 1e5


def _local_quantiles(values: Floats, share: float, least_width: int) -> Floats:
    """A curve through the local quantiles of `values` (n,), which are evenly spaced from zero frequency."""
    edges = [0]
    while edges[-1] < len(values):
        edges.append(edges[-1] + max(least_width, round(_RELATIVE_WIDTH * edges[-1])))
    edges[-1] = len(values)
    levels = [np.quantile(values[a : b : 1 + (b - a) // 2000], share) for a, b in itertools.pairwise(edges)]
    return np.interp(np.arange(len(values)), (np.array(edges[:-1]) + edges[1:] - 1) / 2, levels)


class TimeWeights:
    """The taper and the gaps, from their Fourier coefficients over `duration` s."""

    def __init__(self, harmonics: Complexes, duration: float) -> None:
        self._harmonics, self.duration = harmonics, duration
        weights = scipy.fft.irfft(harmonics, scipy.fft.next_fast_len(4 * len(harmonics)), norm="forward")
        self.duty = float(np.mean(weights**2))
        self._variance = scipy.fft.rfft(weights**2 / self.duty, norm="forward")
        nearby = gaussian_filter1d(weights**2 / self.duty, _LEAK_SECONDS / 4 / duration * len(weights), mode="wrap")
        self._nearby = scipy.fft.rfft(nearby, norm="forward")
        lost = 1 - weights / weights.max()
        for_long = uniform_filter1d(lost, round(_LINE_MEMORY / duration * len(weights)), mode="wrap")
        # In a taper, on a gap's ramp, anywhere, and inside a gap. Found by trial with lines of SNR 10,000.
        doubt = weights**2 / self.duty * (for_long**4 / 4 + lost / 4 + 0.003) + 3e-4 * nearby
        self._doubt = scipy.fft.rfft(doubt, norm="forward")

    def apply(self, spectrum: Complexes) -> Complexes:
        """The spectrum (bin,) of the same real series times the weights.

        That is a short convolution, which takes a third as long in blocks as through the whole series.
        """
        bins, reach = len(spectrum), min(len(self._harmonics), len(spectrum)) - 1
        size = scipy.fft.next_fast_len(12 * reach + 1, real=True)
        step = size - 2 * reach
        padded = np.zeros(-(-bins // step) * step + 2 * reach, np.complex64)
        padded[reach : reach + bins] = spectrum
        padded[:reach], padded[reach] = spectrum[reach:0:-1].conj(), spectrum[0].real
        blocks = scipy.fft.fft(sliding_window_view(padded, size)[::step])
        blocks *= scipy.fft.hfft(self._harmonics[: reach + 1].astype(np.complex64), size)
        return scipy.fft.ifft(blocks, overwrite_x=True)[:, reach : reach + step].ravel()[:bins]

    def variance(self, tiling: Tiling) -> Floats:
        """The noise in each column of pixels, over its mean."""
        return np.maximum(tiling.blurred(self._variance), _LEAST_WEIGHT)

    def nearby(self, tiling: Tiling) -> Floats:
        """The same, averaged over the day around each column."""
        return tiling.blurred(self._nearby)

    def doubt(self, tiling: Tiling) -> Floats:
        """The share of the lines' power that their fit may have missed, in each column of pixels."""
        return np.maximum(tiling.blurred(self._doubt), 0)


def open_pixels(spectrum: Complexes, tiling: Tiling, weights: TimeWeights) -> tuple[Floats, Floats]:
    """The times, s, of the columns that lie outside gaps, and their power (row, column) at full weight.

    The power is on the scale of one channel's |spectrum|².
    """
    variance = weights.variance(tiling)
    columns = np.flatnonzero(variance > variance.max() / 4)
    return columns * tiling.step, power_of(tiling.analyse(spectrum))[:, columns] / variance[columns].astype("f4")


def smooth_whitening(spectrum: Complexes, weights: TimeWeights, least: Floats) -> Floats:
    """The factor (bin,) that brings the noise of A and E to about one in each real number.

    Medians over time leave the transients out. `least` (bin,) is a floor on the noise's |spectrum|², without
    which noise-free data would hold nothing but outliers.
    """
    bins = spectrum.shape[1]
    fine = Tiling.covering(bins, weights.duration, _FINE_HEIGHT)
    centres = fine.hop * np.arange(fine.rows)
    rows = np.median(open_pixels(spectrum, fine, weights)[1], axis=1) / _MEDIAN_OVER_MEAN
    level = np.log(_local_quantiles(np.maximum(rows, least[centres.clip(max=bins - 1)]), 0.5, 1))
    step, margin = _SMOOTHING / 30, 120
    grid = np.arange(np.log(_LOWEST * weights.duration), np.log(bins) - step, step)
    # Mirrored through its ends, a slope stays a slope.
    padded = np.pad(np.interp(np.exp(grid), centres, level), margin, "reflect", reflect_type="odd")
    curve = CubicSpline(grid, gaussian_filter1d(padded, _SMOOTHING / step)[margin:-margin])
    return np.sqrt(2 * np.exp(-curve(np.log(np.arange(bins).clip(_LOWEST * weights.duration / 3))))).astype("f4")


class Lines:
    """The loud binaries, as narrow lines that run on through the gaps and are then weighted like the data.

    Blanking their bins instead would leave their sidebands, which look like a transient in every gap.
    """

    def __init__(self, whitening: Floats, weights: TimeWeights, least: Floats) -> None:
        """`least` (bin,) is a floor on the noise's |spectrum|², before whitening."""
        self._whitening, self._weights = whitening, weights
        #: The same, after it.
        self.least = (least * whitening.astype(float) ** 2).astype("f4")
        self._bare = np.zeros((2, len(whitening)), np.complex64)
        #: (2, bin): their part of the whitened data.
        self.spectrum = np.zeros_like(self._bare)

    def refit(self, residual: Complexes, is_wary: bool) -> None:
        """One step towards the best lines, given the whitened residual with the present ones taken out.

        `is_wary` takes the clearest lines only: while loud transients are left, they make peaks of their own.
        """
        self._bare += residual
        power = np.convolve(power_of(self._bare), np.ones(3, "f4") / 3, "same")
        # In a crowd of binaries, only the quietest bins show the noise.
        usual = np.maximum(_local_quantiles(power, 0.1, 256) / _TENTH_OVER_MEAN, 2 * self.least)
        excess = np.maximum(power / ((_CLEAR_LINE if is_wary else _LINE) * usual).astype("f4"), 1)
        self._bare *= 1 - excess**-2
        for bare, weighted in zip(self._bare, self.spectrum, strict=True):
            np.multiply(self._weights.apply(bare * (1 / self._whitening)), self._whitening, out=weighted)


class NoiseMap:
    """The whitened residual's noise over frequency and time: the foreground's yearly swing, and any drift."""

    def __init__(self, residual: Complexes, lines: Lines, weights: TimeWeights) -> None:
        fine = Tiling.covering(residual.shape[1], weights.duration, _FINE_HEIGHT)
        times, power = open_pixels(residual, fine, weights)
        rows = min(_CELL_ROWS, fine.rows)
        bands = power[: fine.rows // rows * rows].reshape(-1, rows, len(times))
        groups = np.array_split(np.arange(len(times)), max(len(times) // _CELL_COLUMNS, 1))
        cells = np.column_stack([np.median(bands[:, :, group], axis=(1, 2)) for group in groups])
        cells = uniform_filter1d(cells / _MEDIAN_OVER_MEAN, 3, axis=1, mode="nearest")
        # A cell that is quiet by chance must not let noise through.
        floor = np.maximum(0.8 * np.median(cells, axis=1), lines.least[:: rows * fine.hop][: len(cells)])
        self._cells = np.maximum(cells, floor[:, None]) / 2
        self._times = np.array([times[group].mean() for group in groups])
        self._cell_bins, self._weights = rows * fine.hop, weights
        self._line_sums = np.cumsum(power_of(lines.spectrum), dtype=float) / 4

    def _line_power(self, centre: int, half: int) -> float:
        """Of the lines within `half` bins of `centre`, and a little of those whose sidebands reach there."""
        further = half + round(_SIDEBANDS * self._weights.duration)
        sums = self._line_sums.take(
            centre + np.array([-further, -half, -half // 2, half // 2, half, further]), mode="clip"
        )
        return float(np.diff(sums) @ [_SIDEBAND_SHARE, 0.3, 1, 0.3, _SIDEBAND_SHARE])

    def variance(self, tiling: Tiling, power: Floats) -> Floats:
        """(row, column): what turns the `power` of the residual's pixels into χ² with four degrees of freedom."""
        times, weights = tiling.step * np.arange(tiling.columns), self._weights
        weight, nearby, doubt = weights.variance(tiling) / 2, weights.nearby(tiling) / 2, weights.doubt(tiling)
        centres, height = (np.arange(len(self._cells)) + 0.5) * self._cell_bins, tiling.hop / tiling.duration
        variance = np.empty((tiling.rows, tiling.columns), np.float32)
        for row in range(tiling.rows):
            distance = np.abs(centres - row * tiling.hop) / max(tiling.hop, self._cell_bins)
            shares = np.maximum(1 - distance, 1e-9 * (distance == distance.min()))
            level = np.interp(times, self._times, shares @ self._cells / shares.sum())
            lines = self._line_power(row * tiling.hop, tiling.hop) / tiling.hop
            lines *= np.clip(lines / _DOMINANT, 1, 8)
            leak = _LEAKING**2 / ((max(row - 0.6, 0) * height + _LEAKING) * ((row + 0.6) * height + _LEAKING))
            variance[row] = level * np.maximum(weight, leak * nearby) + lines * doubt / 2
        # A row may be louder than its cells. And a crowd of binaries is louder in its tail than its median says,
        # though not by much: more is the transients' own doing.
        sample = np.flatnonzero(weight > weight.max() / 2)[:: 1 + tiling.columns // 20000]
        chi2 = power[:, sample] / variance[:, sample]
        median, tail = np.quantile(chi2, [0.5, 0.9], axis=1, keepdims=True)
        usual = np.maximum(median / (4 * _MEDIAN_OVER_MEAN), 1)
        return variance * (tail / _NINE_TENTHS).clip(usual, 1.5 * usual).astype("f4")
