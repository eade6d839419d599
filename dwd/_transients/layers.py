"""The shapes that transients are built from. Each layer holds the few of its own that stand out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._physics.instrument import Instrument
from dwd._prepare.long_arrays import blocks, smooth_curve, transform
from dwd._transients.background import NoiseMap, PixelNoise
from dwd._transients.tiling import Piece, Tiling, power_of

#: The mean χ² of noise. That share of a kept shape is left in the data, as a Wiener filter would.
_NOISE = 4.0
#: A kick's force lasts about this long, s. What a longer one leaves over goes to the pixels.
_KICK_SECONDS = 10.0
#: Kicks are tried at times this far apart, s, and each is judged against so many of those steps around it.
_KICK_STEP, _KICK_ROOM = 25.0, 60
#: A peak in χ² that is this many times as wide as a kick's is something else, such as a merger.
_BLURRED = 1.5
#: The pixel that a kick is most like: its length, s, and its row's centre, Hz.
_KICK_LENGTH, _KICK_FREQUENCY = 180.0, 2e-3


class Bar(NamedTuple):
    """The χ² that a shape needs to be kept: by itself, and beside such a one, as along an inspiral."""

    alone: float
    beside: float


class Atoms(NamedTuple):
    """The shapes that a layer holds.

    Attributes
    ----------
    length : of each of them, s. They are 1 / (2 length) Hz high.
    time, frequency : (n,) their centres, in s from the first sample and in Hz.
    energy : (n,) their shares of the whole model's SNR², against the noise around them.
    """

    length: float
    time: Floats
    frequency: Floats
    energy: Floats


class Layer(ABC):
    """`index` (n,) says which shapes are held, and `values` (2, n) are their amplitudes in A and E."""

    def __init__(self) -> None:
        self.index, self.values = np.empty(0, int), np.empty((2, 0), np.complex64)
        self._variance = np.empty(0, np.float32)  # of those shapes

    @abstractmethod
    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        """Returns the χ² of the loudest shape in the `residual`."""

    @abstractmethod
    def _held_amplitudes(self, spectrum: Complexes) -> Complexes:
        """Those (2, n) that the held shapes have in a spectrum."""

    @abstractmethod
    def _synthesise(self, index: Integers, values: Complexes) -> Iterator[Piece]:
        """The spectrum of some shapes."""

    @abstractmethod
    def _choose(self, residual: Complexes, bar: Bar) -> tuple[Integers, Complexes, Floats]:
        """Add the held shapes back to the `residual`'s, and pick those to hold now, with amplitudes and variances."""

    @abstractmethod
    def _places(self) -> tuple[float, Floats, Floats]:
        """The first three fields of `Atoms`."""

    def refit(self, residual: Complexes, bar: Bar) -> Iterator[Piece]:
        """One step of iterative thresholding. Returns what that adds to the model."""
        index, values, self._variance = self._choose(residual, bar)
        values *= 1 - _NOISE * self._variance / power_of(values)
        changed = np.union1d(index, self.index)
        change = np.zeros((2, len(changed)), np.complex64)
        change[:, np.searchsorted(changed, index)] = values
        change[:, np.searchsorted(changed, self.index)] -= self.values
        self.index, self.values = index, values
        return self._synthesise(changed, change) if len(changed) else iter(())

    def spectrum(self) -> Iterator[Piece]:
        """Of the held shapes."""
        return self._synthesise(self.index, self.values)

    def atoms(self, model: Complexes) -> Atoms:
        """Shapes overlap, so each one's share is its product with the whole `model` (2, bins)."""
        shares = (self.values.conj() * self._held_amplitudes(model)).real.sum(axis=0)
        return Atoms(*self._places(), shares / self._local_noise())

    def _local_noise(self) -> Floats:
        return self._variance


class Pixels(Layer):
    """Pixels of one length. Enough of them make up any shape."""

    def __init__(self, tiling: Tiling, bins: int) -> None:
        super().__init__()
        self.tiling, self._bins = tiling, min(tiling.rows * tiling.hop, bins)

    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        self.noise = PixelNoise(noise, self.tiling)
        powers = enumerate(map(power_of, self.tiling.each_row(residual)))
        return max(float((power / self.noise.calibrate(row, power)).max()) for row, power in powers)

    def _held_in(self, row: int) -> tuple[slice, Integers]:
        """Their places among the held pixels, and their columns."""
        columns = self.tiling.columns
        held = slice(*np.searchsorted(self.index, [row * columns, (row + 1) * columns]))
        return held, self.index[held] % columns

    def _held_amplitudes(self, spectrum: Complexes) -> Complexes:
        rows = enumerate(self.tiling.each_row(spectrum))
        return np.hstack([pixels[:, self._held_in(row)[1]] for row, pixels in rows])

    def _synthesise(self, index: Integers, values: Complexes) -> Iterator[Piece]:
        return self.tiling.synthesise(index, values, self._bins)

    def _choose(self, residual: Complexes, bar: Bar) -> tuple[Integers, Complexes, Floats]:
        candidates = []
        for row, pixels in enumerate(self.tiling.each_row(residual)):
            held, columns = self._held_in(row)
            pixels[:, columns] += self.values[:, held]
            variance = self.noise.variance(row)
            columns = np.flatnonzero(power_of(pixels) > bar.beside * variance)
            candidates.append((row * self.tiling.columns + columns, pixels[:, columns], variance[columns]))
        index, values, variance = map(np.hstack, zip(*candidates, strict=True))
        near = self.tiling.around(index[power_of(values) > bar.alone * variance])
        places = np.searchsorted(index, near).clip(max=len(index) - 1)
        kept = places[index[places] == near]
        return index[kept], values[:, kept], variance[kept]

    def _places(self) -> tuple[float, Floats, Floats]:
        row, column = np.divmod(self.index, self.tiling.columns)
        return self.tiling.step, column * self.tiling.step, self.tiling.frequencies[row]

    def _local_noise(self) -> Floats:
        return 2 * self._variance  # a pixel's window passes half of the noise's power


class Kicks(Layer):
    """A sudden push on a test mass, the commonest glitch. One of these does the work of several pixels.

    The velocity's step gives the spectrum (1 − D²) / f, times 1 − D⁴ in second-generation TDI.
    """

    def __init__(self, instrument: Instrument, colour: Floats, like: Pixels) -> None:
        """`colour` (bin,) is the whitening, faded out where the data are not used. A kick's noise is
        that of the rows of `like`, in the shares that it has of them, so theirs must be set first.
        """

        def spectrum(frequency: Floats) -> Complexes:
            trips = 2 * frequency * instrument.arm_length
            shape = np.sinc(trips) * (1j * np.sin(2 * np.pi * trips) if instrument.generation == 2 else 1)
            shape *= np.cos(np.pi / 2 * frequency * _KICK_STEP) ** 2
            return shape / (1 + 2j * np.pi * frequency * _KICK_SECONDS) ** 2

        super().__init__()
        self._like, hop, duration = like, like.tiling.hop, like.tiling.duration
        self._columns = scipy.fft.next_fast_len(round(duration / _KICK_STEP))
        self._bins = min(self._columns, len(colour))
        self._shape = smooth_curve(spectrum, self._bins, duration)
        self._shape *= colour[: self._bins]
        power = np.abs(self._shape) ** 2
        total = float(power.sum())
        self._shares = [part.sum() / total for part in np.split(power, range(hop - hop // 2, self._bins, hop))]
        self._width = self._columns * float(np.sum((power / total) ** 2))  # of a kick's peak in χ², in steps
        self._shape *= (self._columns / total) ** 0.5  # so that orthonormal transforms give a kick of unit norm

    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        self._noise = np.zeros(self._like.tiling.columns, np.float32)
        for row, share in enumerate(self._shares[: self._like.tiling.rows]):
            self._noise += 2 * share * self._like.noise.variance(row)
        return float(self._chi2(self._match(self._padded(residual))).max())

    def _variance_at(self, index: Integers) -> Floats:
        return self._noise[index * len(self._noise) // self._columns]

    def _chi2(self, amplitudes: Complexes) -> Floats:
        chi2 = np.empty(self._columns, np.float32)
        for part in blocks(self._columns):
            chi2[part] = power_of(amplitudes[:, part]) / self._variance_at(np.arange(part.start, part.stop))
        return chi2

    def _padded(self, spectrum: Complexes) -> Complexes:
        return np.pad(spectrum[:, : self._bins], ((0, 0), (0, self._columns - self._bins)))

    def _match(self, padded: Complexes) -> Complexes:
        """The amplitudes (2, column) of all kicks, in place of a `padded` spectrum."""
        for bins in blocks(self._bins):
            padded[:, bins] *= self._shape[bins].conj()
        return transform(padded, is_inverse=True)

    def _train(self, index: Integers, values: Complexes) -> Complexes:
        """The padded spectrum of some kicks."""
        train = np.zeros((2, self._columns), np.complex64)
        train[:, index] = values
        train = transform(train) if len(index) else train
        train[:, : self._bins] *= self._shape
        train[:, self._bins :] = 0
        return train

    def _held_amplitudes(self, spectrum: Complexes) -> Complexes:
        return self._match(self._padded(spectrum))[:, self.index]

    def _synthesise(self, index: Integers, values: Complexes) -> Iterator[Piece]:
        train = self._train(index, values)
        return ((bins, train[:, bins]) for bins in blocks(self._bins))

    def _choose(self, residual: Complexes, bar: Bar) -> tuple[Integers, Complexes, Floats]:
        # Kicks at neighbouring times are nearly the same shape, so each is put back whole, and only peaks are kept.
        padded = self._train(self.index, self.values)
        padded[:, : self._bins] += residual[:, : self._bins]
        amplitudes = self._match(padded)
        chi2 = self._chi2(amplitudes)
        peaks = np.flatnonzero(chi2 > bar.alone)
        for shift in range(-_KICK_ROOM // 2, _KICK_ROOM // 2):
            peaks = peaks[chi2[peaks] >= chi2.take(peaks + shift, mode="wrap")]
        around = chi2.take(peaks[:, None] + np.arange(-_KICK_ROOM, _KICK_ROOM + 1), mode="wrap") - _NOISE
        peaks = peaks[around.sum(axis=1) < _BLURRED * self._width * chi2[peaks]]
        return peaks, amplitudes[:, peaks], self._variance_at(peaks)

    def _places(self) -> tuple[float, Floats, Floats]:
        times = self.index * self._like.tiling.duration / self._columns
        return _KICK_LENGTH, times, np.full(len(times), _KICK_FREQUENCY)
