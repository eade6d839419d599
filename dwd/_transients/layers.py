"""The shapes that transients are built from. Each layer holds the few of its own that stand out."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._physics.instrument import Instrument
from dwd._transients.background import NoiseMap
from dwd._transients.tiling import Tiling, power_of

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

    def __init__(self, bins: int) -> None:
        self.bins = bins
        self.index, self.values = np.empty(0, int), np.empty((2, 0), np.complex64)
        self._variance = np.empty(0, np.float32)

    @abstractmethod
    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        """Returns the χ² of the loudest shape in the `residual`."""

    @abstractmethod
    def _analyse(self, spectrum: Complexes) -> Complexes:
        """The amplitudes (2, shape) of all shapes."""

    @abstractmethod
    def _synthesise(self, index: Integers, values: Complexes) -> Complexes:
        """The spectrum (2, bins) of some."""

    @abstractmethod
    def _choose(self, amplitudes: Complexes, bar: Bar) -> Integers:
        """Add the held shapes back to the residual's `amplitudes`, and pick those to hold now."""

    @abstractmethod
    def _places(self) -> tuple[float, Floats, Floats]:
        """The first three fields of `Atoms`."""

    def refit(self, residual: Complexes, bar: Bar) -> Complexes:
        """One step of iterative thresholding. Returns what that adds to the model, from the first bin on."""
        amplitudes = self._analyse(residual)
        index = self._choose(amplitudes, bar)
        values = amplitudes[:, index]
        values *= 1 - _NOISE * self._variance[index] / power_of(values)
        changed = np.union1d(index, self.index)
        change = np.zeros((2, len(changed)), np.complex64)
        change[:, np.searchsorted(changed, index)] = values
        change[:, np.searchsorted(changed, self.index)] -= self.values
        self.index, self.values = index, values
        return self._synthesise(changed, change) if len(changed) else change

    def atoms(self, model: Complexes) -> Atoms:
        """Shapes overlap, so each one's share is its product with the whole `model` (2, bins)."""
        shares = (self.values.conj() * self._analyse(model)[:, self.index]).real.sum(axis=0)
        return Atoms(*self._places(), shares / self._local_noise())

    def _local_noise(self) -> Floats:
        return self._variance[self.index]


class Pixels(Layer):
    """Pixels of one length. Enough of them make up any shape."""

    def __init__(self, tiling: Tiling, bins: int) -> None:
        super().__init__(min(tiling.rows * tiling.hop, bins))
        self._tiling = tiling

    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        power = power_of(self._tiling.analyse(residual))
        self._variance = noise.variance(self._tiling, power).ravel()
        return float((power.ravel() / self._variance).max())

    def _analyse(self, spectrum: Complexes) -> Complexes:
        return self._tiling.analyse(spectrum).reshape(2, -1)

    def _synthesise(self, index: Integers, values: Complexes) -> Complexes:
        return self._tiling.synthesise(index, values, self.bins)

    def _choose(self, amplitudes: Complexes, bar: Bar) -> Integers:
        amplitudes[:, self.index] += self.values
        chi2 = power_of(amplitudes) / self._variance
        near = self._tiling.around(np.flatnonzero(chi2 > bar.alone))
        return near[chi2[near] > bar.beside]

    def _places(self) -> tuple[float, Floats, Floats]:
        row, column = np.divmod(self.index, self._tiling.columns)
        return self._tiling.step, column * self._tiling.step, self._tiling.frequencies[row]

    def _local_noise(self) -> Floats:
        return 2 * self._variance[self.index]  # a pixel's window passes half of the noise's power


class Kicks(Layer):
    """A sudden push on a test mass, the commonest glitch. One of these does the work of several pixels.

    The velocity's step gives the spectrum (1 − D²) / f, times 1 − D⁴ in second-generation TDI.
    """

    def __init__(self, instrument: Instrument, colour: Floats, like: Tiling) -> None:
        """`colour` (bin,) is the whitening, faded out where the data are not used. A kick's noise is
        that of the rows of `like`, in the shares that it has of them.
        """
        self._like, self._columns = like, scipy.fft.next_fast_len(round(like.duration / _KICK_STEP))
        super().__init__(min(self._columns, len(colour)))
        frequency = np.arange(self.bins) / like.duration
        trips = 2 * frequency * instrument.arm_length
        shape = np.sinc(trips) * (1j * np.sin(2 * np.pi * trips) if instrument.generation == 2 else 1)
        shape = shape * colour[: self.bins] * np.cos(np.pi / 2 * frequency * _KICK_STEP) ** 2
        shape = shape / (1 + 2j * np.pi * frequency * _KICK_SECONDS) ** 2
        self._shape = (shape / np.linalg.norm(shape)).astype(np.complex64)
        self._width = self._columns * float(np.sum(np.abs(self._shape) ** 4))  # of a kick's peak in χ², in steps

    def set_noise(self, noise: NoiseMap, residual: Complexes) -> float:
        shares = np.bincount((np.arange(self.bins) / self._like.hop + 0.5).astype(int), np.abs(self._shape) ** 2)
        rows = noise.variance(self._like, power_of(self._like.analyse(residual)))
        variance = 2 * shares[: self._like.rows] @ rows[: len(shares)]
        self._variance = variance[np.arange(self._columns) * len(variance) // self._columns].astype(np.float32)
        return float((power_of(self._analyse(residual)) / self._variance).max())

    def _analyse(self, spectrum: Complexes) -> Complexes:
        return scipy.fft.ifft(spectrum[:, : self.bins] * self._shape.conj(), self._columns, norm="forward")

    def _synthesise(self, index: Integers, values: Complexes) -> Complexes:
        train = np.zeros((2, self._columns), np.complex64)
        train[:, index] = values
        return scipy.fft.fft(train, overwrite_x=True)[:, : self.bins] * self._shape

    def _choose(self, amplitudes: Complexes, bar: Bar) -> Integers:
        # Kicks at neighbouring times are nearly the same shape, so each is put back whole, and only peaks are kept.
        if len(self.index):
            amplitudes += self._analyse(self._synthesise(self.index, self.values))
        chi2 = power_of(amplitudes) / self._variance
        peaks = np.flatnonzero((chi2 > bar.alone) & (chi2 == maximum_filter1d(chi2, _KICK_ROOM, mode="wrap")))
        around = chi2.take(peaks[:, None] + np.arange(-_KICK_ROOM, _KICK_ROOM + 1), mode="wrap") - _NOISE
        return peaks[around.sum(axis=1) < _BLURRED * self._width * chi2[peaks]]

    def _places(self) -> tuple[float, Floats, Floats]:
        times = self.index * self._like.duration / self._columns
        return _KICK_LENGTH, times, np.full(len(times), _KICK_FREQUENCY)
