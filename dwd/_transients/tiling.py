"""Time–frequency pixels of a spectrum, and the way back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._prepare.long_arrays import batch, blocks, transform

#: Sampled at so many points, the window's correlation with itself is exact to single precision.
_OVERLAP_POINTS = 2**13

#: A stretch of bins, and a spectrum (channel, bin) in it.
Piece = tuple[slice, Complexes]


def _window_of(points: int) -> Floats:
    # A sine of a squared sine has no kink at its ends, so a loud pixel's tails fall fast in time.
    return np.sin(np.pi / 2 * np.sin(np.pi / points * (np.arange(points, dtype="f4") + 0.5)) ** 2)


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
    def _window(self) -> Complexes:
        return _window_of(self.columns).astype(np.complex64)  # or each product would convert it

    def _overlap(self, shifts: int) -> Floats:
        """The window's correlation with itself, for the first so many shifts."""
        points = min(self.columns, _OVERLAP_POINTS)
        overlap = scipy.fft.irfft(np.abs(scipy.fft.rfft(_window_of(points).astype(float), 2 * points)) ** 2)
        return np.interp(np.arange(shifts) * points / self.columns, np.arange(2 * points), overlap / overlap[0])

    def _blocks(self, rows: int) -> Iterator[slice]:
        return blocks(rows, max(batch(self.columns) // 2, 1))  # of two channels each

    def analyse(self, spectrum: Complexes, rows: slice | None = None) -> Complexes:
        """Pixels (channel, row, column) of a spectrum (channel, bin), in all rows or in some."""
        hop, (first, end, _) = self.hop, (rows or slice(None)).indices(self.rows)
        pixels = np.zeros((len(spectrum), end - first, self.columns), np.complex64)
        for row in range(first, end):
            start = (row - 1) * hop
            part = spectrum[:, max(start, 0) : (row + 1) * hop]
            place = slice(max(-start, 0), max(-start, 0) + part.shape[1])
            np.multiply(part, self._window[place], out=pixels[:, row - first, place])
        return transform(pixels, is_inverse=True)

    def each_row(self, spectrum: Complexes) -> Iterator[Complexes]:
        """The same as (channel, column), without holding all of them."""
        for rows in self._blocks(self.rows):
            yield from self.analyse(spectrum, rows).swapaxes(0, 1)

    def each_power(self, spectrum: Complexes) -> Iterator[Floats]:
        """The power in A + E of the pixels, as (row, column) for a few rows at a time."""
        return (power_of(self.analyse(spectrum, rows)) for rows in self._blocks(self.rows))

    def synthesise(self, index: Integers, values: Complexes, bins: int) -> Iterator[Piece]:
        """The pieces that add up to the spectrum of the pixels `values` (channel, n) at flat positions `index`."""
        rows, place = np.unique(index // self.columns, return_inverse=True)
        for block in self._blocks(len(rows)):
            own = (place >= block.start) & (place < block.stop)
            pixels = np.zeros((len(values), block.stop - block.start, self.columns), np.complex64)
            pixels[:, place[own] - block.start, index[own] % self.columns] = values[:, own]
            pieces = transform(pixels)
            pieces *= self._window
            for row, piece in zip(rows[block].tolist(), pieces.swapaxes(0, 1), strict=True):
                start = (row - 1) * self.hop
                inside = slice(max(start, 0), min(start + self.columns, bins))
                yield inside, piece[:, inside.start - start : inside.stop - start]

    def blurred(self, harmonics: Complexes) -> Floats:
        """A real function of time, given by its Fourier coefficients from 0 on, as each column's pixels see it."""
        count = min(len(harmonics), self.columns)
        seen = harmonics[:count] * self._overlap(count)
        if count > self.hop:
            return 2 * scipy.fft.ifft(seen, self.columns, norm="forward").real - seen[0].real
        return scipy.fft.irfft(seen, self.columns, norm="forward")

    def around(self, index: Integers) -> Integers:
        """The flat positions within one row and one column of these, in rising order."""
        row, column = np.divmod(index[:, None, None], self.columns)
        rows = (row + np.arange(-1, 2)[:, None]).clip(0, self.rows - 1)
        return np.unique(rows * self.columns + (column + np.arange(-1, 2)) % self.columns)


def power_of(values: Complexes) -> Floats:
    """|A|² + |E|², from the first two channels."""
    return values[0].real ** 2 + values[0].imag ** 2 + values[1].real ** 2 + values[1].imag ** 2
