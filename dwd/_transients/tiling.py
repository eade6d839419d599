"""Time–frequency pixels of a spectrum, and the way back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats, Integers


@dataclass(frozen=True)
class Tiling:
    """Half-overlapping windows in frequency, each transformed back into a row of pixels in time.

    Row r is centred on bin r × `hop`, and has 2 × `hop` pixels over the `duration` (s). The squared
    windows add up to one, so pixels keep the spectrum's energy, and `synthesise` undoes `analyse`
    up to the centre of the last row.
    """

    hop: int
    rows: int
    duration: float

    @classmethod
    def covering(cls, bins: int, duration: float, height: float, most_rows: int = 2**31) -> Self:
        """The tiling with rows about `height` Hz apart."""
        hop = scipy.fft.next_fast_len(max(round(height * duration), 8), real=True)
        return cls(hop, min(-(-bins // hop) + 1, most_rows), duration)

    @property
    def columns(self) -> int:
        return 2 * self.hop

    @property
    def step(self) -> float:
        """Seconds from one pixel to the next."""
        return self.duration / self.columns

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.rows) * self.hop / self.duration

    @cached_property
    def _window(self) -> Floats:
        # A sine of a squared sine has no kink at its ends, so a loud pixel's tails fall fast in time.
        return np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(self.columns) + 0.5) / self.columns) ** 2).astype("f4")

    @cached_property
    def _overlap(self) -> Floats:
        """The window's correlation with itself, for each shift."""
        overlap = scipy.fft.irfft(np.abs(scipy.fft.rfft(self._window.astype(float), 2 * self.columns)) ** 2)
        return overlap[: self.columns] / overlap[0]

    def analyse(self, spectrum: Complexes) -> Complexes:
        """Pixels (channel, row, column) of a spectrum (channel, bin)."""
        hop, kept = self.hop, spectrum[:, : self.rows * self.hop]
        padded = np.zeros((len(kept), self.rows + 1, hop), np.complex64)
        padded.reshape(len(kept), -1)[:, hop : hop + kept.shape[1]] = kept
        windowed = np.empty((len(kept), self.rows, 2 * hop), np.complex64)
        np.multiply(padded[:, :-1], self._window[:hop], out=windowed[:, :, :hop])
        np.multiply(padded[:, 1:], self._window[hop:], out=windowed[:, :, hop:])
        return scipy.fft.ifft(windowed, norm="ortho", overwrite_x=True)

    def synthesise(self, index: Integers, values: Complexes, bins: int) -> Complexes:
        """The spectrum (channel, `bins`) of the pixels `values` (channel, n) at flat positions `index`."""
        rows, place = np.unique(index // self.columns, return_inverse=True)
        pixels = np.zeros((len(values), len(rows), self.columns), np.complex64)
        pixels[:, place, index % self.columns] = values
        pieces = scipy.fft.fft(pixels, norm="ortho", overwrite_x=True)
        pieces *= self._window
        padded = np.zeros((len(values), (self.rows + 1) * self.hop), np.complex64)
        for at, first in enumerate((rows * self.hop).tolist()):
            padded[:, first : first + self.columns] += pieces[:, at]
        return padded[:, self.hop : self.hop + bins]

    def blurred(self, harmonics: Complexes) -> Floats:
        """A real function of time, given by its Fourier coefficients from 0 on, as each column's pixels see it."""
        count = min(len(harmonics), self.columns)
        seen = harmonics[:count] * self._overlap[:count]
        return 2 * scipy.fft.ifft(seen, self.columns, norm="forward").real - seen[0].real

    def around(self, index: Integers) -> Integers:
        """The flat positions within one row and one column of these, in rising order."""
        row, column = np.divmod(index[:, None, None], self.columns)
        rows = (row + np.arange(-1, 2)[:, None]).clip(0, self.rows - 1)
        return np.unique(rows * self.columns + (column + np.arange(-1, 2)) % self.columns)


def power_of(values: Complexes) -> Floats:
    """|A|² + |E|², from the first two channels."""
    return values[0].real ** 2 + values[0].imag ** 2 + values[1].real ** 2 + values[1].imag ** 2
