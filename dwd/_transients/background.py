"""What a transient stands out from: the noise's spectrum, its changes in time, and the binaries' lines."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dwd._base.arrays import Complexes, Floats
from dwd._prepare.long_arrays import batch, blocks, smooth_curve, transform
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
#: Share of the full noise that a pixel is taken to have, however small its time weight. Where the data have all but
#: faded out, the filling of a short gap stands out from them, but does no harm.
_LEAST_WEIGHT = 0.02
#: Lines are followed through a gap that is short beside this, s, but not into a longer one or a taper.
_LINE_MEMORY = 3e5
#: Lines with more than this many times the noise of a row are mostly one binary, whose errors do not average out.
_DOMINANT = 40.0
#: The edge of a gap spreads a line by up to this, Hz, where this share of its fit's error may lie.
_SIDEBANDS, _SIDEBAND_SHARE = 4e-4, 0.03
#: Below about this frequency, Hz, the whitening is steep enough to carry noise into a gap, and for this long, s.
_LEAKING, _LEAK_SECONDS = 1.5e-4, 1e5
#: Harmonics of the time weights that hold less than this share of their power are lost in single precision.
_NEGLIGIBLE = 1e-12


def _quantile(values: Floats, share: float) -> Floats:
    """As `np.quantile` along the last axis. Sorting is vectorised, and so several times faster."""
    ordered, (below, rest) = np.sort(values), divmod(share * (values.shape[-1] - 1), 1)
    return (1 - rest) * ordered[..., int(below)] + rest * ordered[..., int(below) + (rest > 0)]


def _local_quantiles(values: Floats, share: float, least_width: int) -> tuple[Floats, Floats]:
    """The places and levels of a curve through `values` (n,), which are evenly spaced from zero frequency."""
    edges = [0]
    while edges[-1] < len(values):
        edges.append(edges[-1] + max(least_width, round(_RELATIVE_WIDTH * edges[-1])))
    edges[-1] = len(values)
    levels = [_quantile(values[a : b : 1 + (b - a) // 2000], share) for a, b in itertools.pairwise(edges)]
    return (np.array(edges[:-1]) + edges[1:] - 1) / 2, np.array(levels)


class TimeWeights:
    """The taper and the gaps, from their Fourier coefficients over `duration` s."""

    def __init__(self, harmonics: Complexes, duration: float) -> None:
        tail = np.cumsum(np.abs(harmonics[::-1]) ** 2)
        self._harmonics, self.duration = harmonics[: np.sum(tail > _NEGLIGIBLE * tail[-1])], duration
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
        """Turn a spectrum (bin,), in place, into that of the same real series times the weights.

        That is a short convolution, which is done in overlapping blocks.
        """
        reach = min(len(self._harmonics), len(spectrum)) - 1
        size = scipy.fft.next_fast_len(max(8 * reach, 2**12), real=True)
        step = size - 2 * reach
        count = min(batch(size), -(-len(spectrum) // step))
        response = scipy.fft.hfft(self._harmonics[: reach + 1].astype(np.complex64), size)
        before = spectrum[reach:0:-1].conj()
        spectrum[0] = spectrum[0].real
        for bins in blocks(len(spectrum), count * step):
            padded, ahead = np.zeros(count * step + 2 * reach, np.complex64), spectrum[bins.start : bins.stop + reach]
            padded[:reach], padded[reach : reach + len(ahead)] = before, ahead
            before = padded[count * step :][:reach]
            series = transform(sliding_window_view(padded, size)[::step].copy())
            series *= response
            spectrum[bins] = transform(series, is_inverse=True)[:, reach : reach + step].ravel()[: len(spectrum[bins])]
        return spectrum

    def variance(self, tiling: Tiling) -> Floats:
        """The noise in each column of pixels, over its mean."""
        return np.maximum(tiling.blurred(self._variance), _LEAST_WEIGHT)

    def nearby(self, tiling: Tiling) -> Floats:
        """The same, averaged over the day around each column."""
        return tiling.blurred(self._nearby)

    def doubt(self, tiling: Tiling) -> Floats:
        """The share of the lines' power that their fit may have missed, in each column of pixels."""
        return np.maximum(tiling.blurred(self._doubt), 0)


def _open_pixels(spectrum: Complexes, tiling: Tiling, weights: TimeWeights) -> tuple[Floats, Iterator[Floats]]:
    """The times, s, of the columns that lie outside gaps, and their power (row, column) at full weight, in blocks.

    The power is on the scale of one channel's |spectrum|².
    """
    variance = weights.variance(tiling)
    columns = np.flatnonzero(variance > variance.max() / 4)
    full = variance[columns].astype("f4")
    return columns * tiling.step, (power.take(columns, axis=1) / full for power in tiling.each_power(spectrum))


def smooth_whitening(spectrum: Complexes, weights: TimeWeights, least: Floats) -> Floats:
    """The factor (bin,) that brings the noise of A and E to about one in each real number.

    Medians over time leave the transients out. `least` (bin,) is a floor on the noise's |spectrum|², without
    which noise-free data would hold nothing but outliers.
    """
    bins = spectrum.shape[1]
    fine = Tiling.covering(bins, weights.duration, _FINE_HEIGHT)
    centres = fine.hop * np.arange(fine.rows)
    medians = np.concatenate([_quantile(power, 0.5) for power in _open_pixels(spectrum, fine, weights)[1]])
    rows = np.maximum(medians / _MEDIAN_OVER_MEAN, least[centres.clip(max=bins - 1)])
    level = np.log(np.interp(np.arange(fine.rows), *_local_quantiles(rows, 0.5, 1)))
    step, margin = _SMOOTHING / 30, 120
    grid = np.arange(np.log(_LOWEST * weights.duration), np.log(bins) - step, step)
    # Mirrored through its ends, a slope stays a slope.
    padded = np.pad(np.interp(np.exp(grid), centres, level), margin, "reflect", reflect_type="odd")
    curve = CubicSpline(grid, gaussian_filter1d(padded, _SMOOTHING / step)[margin:-margin])

    def factor(frequency: Floats) -> Floats:
        return np.sqrt(2 * np.exp(-curve(np.log(frequency.clip(_LOWEST / 3) * weights.duration))))

    return smooth_curve(factor, bins, weights.duration)


class Lines:
    """The loud binaries, as narrow lines that run on through the gaps and are then weighted like the data.

    Blanking their bins instead would leave their sidebands, which look like a transient in every gap.
    """

    def __init__(self, whitening: Floats, weights: TimeWeights, least: Floats) -> None:
        """`least` (bin,) is a floor on the noise's |spectrum|², after whitening."""
        self._whitening, self._weights, self.least = whitening, weights, least
        self._bare = np.zeros((2, len(whitening)), np.complex64)
        #: (2, bin): their part of the whitened data.
        self.spectrum = np.zeros(self._bare.shape, np.complex64)

    def refit(self, residual: Complexes, fade: Floats, is_wary: bool) -> None:
        """One step towards the best lines. The `residual`, (whitened data − lines) × `fade`, follows in place.

        `is_wary` takes the clearest lines only: while loud transients are left, they make peaks of their own.
        """
        power = np.zeros(len(fade) + 2, np.float32)  # with an empty bin at each end
        for bins in blocks(len(fade)):
            self._bare[:, bins] += residual[:, bins]
            residual[:, bins] += self.spectrum[:, bins] * fade[bins]
            power[1:][bins] = power_of(self._bare[:, bins])
        power = power[:-2] + power[1:-1] + power[2:]
        # In a crowd of binaries, only the quietest bins show the noise.
        places, tenths = _local_quantiles(power, 0.1, 256)
        for bins in blocks(len(fade)):
            usual = np.interp(np.arange(bins.start, bins.stop, dtype=float), places, tenths / _TENTH_OVER_MEAN)
            bar = np.maximum(usual.astype("f4"), 3 * 2 * self.least[bins]) * (_CLEAR_LINE if is_wary else _LINE)
            self._bare[:, bins] *= 1 - (bar / np.maximum(power[bins], bar)) ** 2
            np.multiply(self._bare[:, bins], 1 / self._whitening[bins], out=self.spectrum[:, bins])
        for channel in self.spectrum:
            self._weights.apply(channel)
        for bins in blocks(len(fade)):
            self.spectrum[:, bins] *= self._whitening[bins]
            residual[:, bins] -= self.spectrum[:, bins] * fade[bins]


class NoiseMap:
    """The whitened residual's noise over frequency and time: the foreground's yearly swing, and any drift."""

    def __init__(self, residual: Complexes, lines: Lines, weights: TimeWeights) -> None:
        fine = Tiling.covering(residual.shape[1], weights.duration, _FINE_HEIGHT)
        times, pieces = _open_pixels(residual, fine, weights)
        rows, power = min(_CELL_ROWS, fine.rows), itertools.chain.from_iterable(pieces)
        groups = np.array_split(np.arange(len(times)), max(len(times) // _CELL_COLUMNS, 1))
        # The groups have two sizes, the larger first.
        alike = [np.array(list(run)) for _, run in itertools.groupby(groups, len)]
        cells = np.empty((fine.rows // rows, len(groups)), np.float32)
        for cell_row in cells:
            band = np.column_stack(list(itertools.islice(power, rows)))
            cell_row[:] = np.concatenate([_quantile(band[run].reshape(len(run), -1), 0.5) for run in alike])
        cells = uniform_filter1d(cells / _MEDIAN_OVER_MEAN, 3, axis=1, mode="nearest")
        # A cell that is quiet by chance must not let noise through.
        floor = np.maximum(0.8 * np.median(cells, axis=1), lines.least[:: rows * fine.hop][: len(cells)])
        self._cells = np.maximum(cells, floor[:, None]) / 2
        #: Of the cells, s.
        self.times = np.array([times[group].mean() for group in groups])
        self._cell_bins, self.weights = rows * fine.hop, weights
        self._line_sums = np.empty(residual.shape[1])
        for bins in blocks(residual.shape[1]):
            self._line_sums[bins] = power_of(lines.spectrum[:, bins]) / 4
        np.cumsum(self._line_sums, out=self._line_sums)

    def level(self, centre: int, half: int) -> Floats:
        """At each of the `times`, within `half` bins of `centre`."""
        centres = (np.arange(len(self._cells)) + 0.5) * self._cell_bins
        distance = np.abs(centres - centre) / max(half, self._cell_bins)
        shares = np.maximum(1 - distance, 1e-9 * (distance == distance.min()))
        return shares @ self._cells / shares.sum()

    def line_power(self, centre: int, half: int) -> float:
        """Per bin, of the lines within `half` bins of `centre`, and a little of those whose sidebands reach there."""
        further = half + round(_SIDEBANDS * self.weights.duration)
        sums = self._line_sums.take(
            centre + np.array([-further, -half, -half // 2, half // 2, half, further]), mode="clip"
        )
        power = float(np.diff(sums) @ [_SIDEBAND_SHARE, 0.3, 1, 0.3, _SIDEBAND_SHARE]) / half
        return power * min(max(power / _DOMINANT, 1), 8)


class PixelNoise:
    """What turns the power of one tiling's pixels into χ² with four degrees of freedom.

    It is worked out for a row at a time, as all of it would take as much memory as the data.
    """

    def __init__(self, noise: NoiseMap, tiling: Tiling) -> None:
        self._tiling, self._times, weights = tiling, noise.times / tiling.step, noise.weights
        self._weight, self._nearby, self._doubt = (
            part(tiling).astype("f4") / 2 for part in (weights.variance, weights.nearby, weights.doubt)
        )
        self._levels = [noise.level(row * tiling.hop, tiling.hop) for row in range(tiling.rows)]
        self._lines = [noise.line_power(row * tiling.hop, tiling.hop) for row in range(tiling.rows)]
        self._sample = np.flatnonzero(self._weight > self._weight.max() / 2)[:: 1 + tiling.columns // 20000].copy()

    def variance(self, row: int) -> Floats:
        """(column,)."""
        height = self._tiling.hop / self._tiling.duration
        leak = _LEAKING**2 / ((max(row - 0.6, 0) * height + _LEAKING) * ((row + 0.6) * height + _LEAKING))
        variance = np.empty(self._tiling.columns, np.float32)
        for part in blocks(len(variance)):
            variance[part] = np.interp(np.arange(part.start, part.stop, dtype=float), self._times, self._levels[row])
            variance[part] *= np.maximum(self._weight[part], leak * self._nearby[part])
            variance[part] += self._lines[row] * self._doubt[part]
        return variance

    def calibrate(self, row: int, power: Floats) -> Floats:
        """Raise a row's variance to what the `power` (column,) of the residual's pixels shows, and return it.

        A row may be louder than its cells. And a crowd of binaries is louder in its tail than its median says,
        though not by much: more is the transients' own doing.
        """
        variance = self.variance(row)
        chi2 = power[self._sample] / variance[self._sample]
        usual = max(float(_quantile(chi2, 0.5)) / (4 * _MEDIAN_OVER_MEAN), 1)
        factor = float(np.clip(_quantile(chi2, 0.9) / _NINE_TENTHS, usual, 1.5 * usual))
        self._levels[row] *= factor
        self._lines[row] *= factor
        variance *= factor
        return variance
