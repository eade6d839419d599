"""Notice glitches and mergers. A search for steady signals would fit them as many false binaries."""

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from dwd._base.arrays import Complexes
from dwd._prepare.gaps import stretches

_BAND = (1e-4, 0.02)  # Hz
_CHUNK = 512  # bins that share a noise level
#: Lengths, s, over which excess power is summed: a glitch, and the last day of a merger.
_SCALES = (2e3, 3e4)
_LOUD_SNR = 30.0


def loud_transients(spectrum: Complexes, duration: float) -> list[tuple[float, float, float]]:
    """Start and end, in s from the first sample, and the rough SNR of each, loudest first.

    `spectrum` is (2, bins) of A and E.
    """
    first = round(_BAND[0] * duration)
    bins = (min(round(_BAND[1] * duration), spectrum.shape[1]) - first) // _CHUNK * _CHUNK
    if bins < _CHUNK:
        return []
    power = np.zeros(scipy.fft.next_fast_len(bins))
    for channel in spectrum:
        chunks = channel[first : first + bins].reshape(-1, _CHUNK)
        level = np.mean(np.abs(chunks) ** 2, axis=1, keepdims=True)
        white = (chunks * np.sqrt(2 / np.maximum(level, 1e-8 * level.max() + 1e-300))).ravel()
        power += np.abs(scipy.fft.ifft(white, len(power), norm="ortho")) ** 2
    for scale in _SCALES:
        size = max(round(scale * len(power) / duration), 1)
        sums = power[: len(power) // size * size].reshape(-1, size).sum(axis=1)
        # The running median follows the foreground's swing; the quantile stands in for it near gaps.
        usual = np.maximum(median_filter(sums, 101, mode="reflect"), np.quantile(sums, 0.9))
        excess, step = sums - usual, size * duration / len(power)
        runs = stretches(excess > np.maximum(_LOUD_SNR**2, 0.5 * usual))
        if len(runs):
            found = [
                ((start - 1) * step, (end + 1) * step, float(excess[start:end].sum()) ** 0.5) for start, end in runs
            ]
            return sorted(found, key=lambda transient: -transient[2])
    return []
