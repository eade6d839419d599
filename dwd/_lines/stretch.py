"""A stretch of the spectrum around a peak, and what is known of the observation that it comes from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from dwd._base.arrays import Complexes, Floats
from dwd._base.netcdf import join_complex
from dwd._physics.constants import YEAR
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span, signal_reach
from dwd._prepare.gaps import duty_of

#: The noise is taken to be at least this share of the nominal one, so that noise-free data can be searched too.
_LEAST_NOISE = 0.1
#: The noise around a peak is measured, and a line is followed, so far to each side, Hz.
REACH = 2e-5
#: The leak into T is measured in so many bands between these frequencies, Hz, where T has least noise of its own.
_QUIET_BANDS, _QUIET = 9, (1e-4, 1e-3)
#: The leak may be so many times its measure, as it changes through the year and differs from source to source.
_LEAK_MARGIN = 8.0
#: The leak is taken to be at least this, as the data's arms may flex where the stated orbits' do not.
_LEAST_LEAK = 5e-5
_ORBIT_SAMPLES = 64
#: A T with less than this share of the power in A + E is only the rounding of a channel that the input lacked.
_ROUNDING = 1e-20
#: Sums of noise stay within so many standard deviations.
_SIGMAS = 3.0
#: The swing of a wave through A and E shows only in this much time, s, outside long gaps.
_LONG = 0.45 * YEAR


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def noise_level(powers: Floats) -> Floats:
    """The mean that noise has along the last axis, from the median, which a few loud bins hardly move."""
    return np.sort(powers)[..., powers.shape[-1] // 2] / np.log(2)


def read_bins(observation: xr.Dataset, bins: slice) -> Complexes:
    """A, E, T (3, bin), 1/Hz."""
    return np.ascontiguousarray(observation.spectrum[:, bins].values, float).view(complex)[..., 0]


class Setting:
    """What the search for lines needs of an observation, other than its spectrum.

    Attributes
    ----------
    duty : the mean square of the time weights.
    live : the share of the time outside long gaps. Those tie neighbouring bins together, as short ones do not.
    leak : the most power that unequal arms can put into T, over that in A + E.
    is_long : whether A and E alone can tell a line from a binary.
    has_t : whether the input had the channel T.
    reach : `REACH` in bins.
    """

    def __init__(self, observation: xr.Dataset) -> None:
        self.span = Span.from_dataset(observation)
        self.harmonics = join_complex(observation.weight_spectrum)
        self.duty = duty_of(self.harmonics)
        self.reach = round(REACH * self.span.duration)
        slow = self.weights(self.reach) ** 2
        self.live = float(slow.mean() ** 2 / np.mean(slow**2))
        self.is_long = self.live * self.span.duration > _LONG
        self.bins = observation.sizes["bin"]
        first, end = (round(frequency * self.span.duration) for frequency in _QUIET)
        quiet = power(read_bins(observation, slice(first, end)))
        self.has_t = bool(quiet[2].sum() >= _ROUNDING * quiet[:2].sum())
        self.leak = max(_LEAK_MARGIN * self._leak_of_orbits(), _LEAK_MARGIN * self._leak_of_noise(quiet), _LEAST_LEAK)

    def _leak_of_orbits(self) -> float:
        corners = self.span.instrument.positions(self.span.middle + self.span.times(_ORBIT_SAMPLES))
        arms = np.linalg.norm(np.roll(corners, 1, axis=0) - corners, axis=1)
        return float(arms.var(axis=0).max() / arms.mean() ** 2)

    @staticmethod
    def _leak_of_noise(powers: Floats) -> float:
        """Noise leaks as a wave does, so the quietest band of T bounds the leak."""
        if powers.shape[1] < _QUIET_BANDS:
            return 0.0
        levels = np.array([noise_level(band) for band in np.array_split(powers, _QUIET_BANDS, axis=1)])
        return float(np.min(levels[:, 2] / np.maximum(levels[:, :2].sum(axis=1), np.finfo(float).tiny)))

    def weights(self, samples: int) -> Floats:
        """The time weights, as well as so many evenly spaced samples can show them."""
        return scipy.fft.irfft(self.harmonics[: samples // 2], samples, norm="forward")

    def power_over_time(self, values: Complexes) -> Floats:
        """Of some bins, over its mean, at the times that have at least half the full weight."""
        weights = self.weights(len(values))
        is_open = weights > weights.max() / 2
        over_time = power(scipy.fft.ifft(values)[is_open] / weights[is_open])
        return over_time / over_time.mean()

    def excess(self, powers: Floats, level: float) -> tuple[float, float]:
        """The sum of the bins' `powers` beyond a noise of this `level`, and how far the noise may move that."""
        return float(powers.sum() - level * powers.size), _SIGMAS * level * (powers.size / self.live) ** 0.5

    def nominal_noise(self, bins: Floats | float, channel: str) -> Floats:
        """The instrument's mean |spectrum|² at these bins."""
        psd = instrument_psd(np.asarray(bins) / self.span.duration, self.span.instrument, channel)
        return psd * self.span.duration * self.duty / 2

    def floored(self, levels: Floats, bins: Floats) -> Floats:
        """Noise `levels` (3, n) of A, E, T at these `bins` (n,), or the least that is assumed there."""
        nominal = np.array([self.nominal_noise(bins, channel) for channel in "AET"])
        return np.maximum(levels, _LEAST_NOISE * nominal)

    def arm_phase(self, centre: float) -> float:
        """2πfL at a bin."""
        return 2 * np.pi * centre / self.span.duration * self.span.instrument.arm_length

    def whole_binary(self, centre: float) -> int:
        """So many bins to each side of a peak hold all of a binary that it may be a part of, chirp aside."""
        reach = signal_reach(centre / self.span.duration, 0.0, self.span.duration)
        return int(2 * reach + self.span.sideband_reach)


class Peak(NamedTuple):
    """The bins within `half` of `centre` stand out. `margin` says how clearly, in units of a bin's noise."""

    centre: int
    half: int
    margin: float


@dataclass(frozen=True)
class Stretch:
    """`spectrum` (3, n) is A, E, T with the `peak`'s centre in its middle, and `levels` (3,) is their noise."""

    setting: Setting
    peak: Peak
    spectrum: Complexes
    levels: Floats

    def around(self, half: int) -> slice:
        middle = self.spectrum.shape[1] // 2
        return slice(max(middle - half, 0), middle + half + 1)

    @property
    def core(self) -> slice:
        return self.around(self.peak.half)

    @cached_property
    def surroundings(self) -> slice:
        """The core, with its wings if it is a line, or with the rest if it is a part of a binary."""
        return self.around(self.peak.half + max(self.peak.half, self.setting.whole_binary(self.peak.centre)))
