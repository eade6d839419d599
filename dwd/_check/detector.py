"""One detector's view of a loud binary, under its stated settings or under others."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from dwd._base.arrays import Complexes, Floats
from dwd._base.netcdf import join_complex
from dwd._check.loud_lines import Line, Stretch, covered_bands
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import FDOT, FREQUENCY, TRACK
from dwd._physics.response import Grid, make_grid, sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import AE
from dwd._prepare.downsample import steadied
from dwd._prepare.gaps import duty_of, shares_beyond
from dwd._prepare.layout import Interval
from dwd._prepare.observation import to_fractional

#: Amplitudes (Re a₊, Im a₊, Re a×, Im a×) of the two polarisations.
_POLARISATIONS = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]])
#: The first and last observed time are read from so many smoothed weights, where they pass this share of the highest.
_WEIGHT_SAMPLES, _OBSERVED = 256, 0.3
#: Steadying leaves at most this share of a spinning triangle's signal in sidebands.
_SPIN_SHARE = 2e-3
#: Enough grids for every window length under two setups.
_KEPT_GRIDS = 32


class Setup(NamedTuple):
    """What the data may really be. With the stated instrument alone, they are as stated.

    Attributes
    ----------
    clock, orbit : s to add to the data's times, to have those of the common clock and those of the orbits.
    gain, derivatives : the data are the signal times gain × (4πi L f)^derivatives.
    """

    instrument: Instrument
    clock: float = 0.0
    orbit: float = 0.0
    gain: float = 1.0
    derivatives: int = 0


class View(NamedTuple):
    """A window and its model. `data` (2 × samples,) are A and then E, with unit noise in each real part.

    `lead` is the time from the tracks' epoch to the grid's middle, s. `factor` (samples,) whitens a strain.
    """

    data: Complexes
    grid: Grid
    heterodyne: float
    lead: float
    factor: Complexes

    def responses(self, tracks: Floats) -> Complexes:
        """To unit a₊ and a×, as (track, 2 × samples, polarisation), for tracks (n, 4)."""
        sources = np.empty((len(tracks), 2, 8))
        sources[..., TRACK] = tracks[:, None]
        sources[..., TRACK.stop :] = _POLARISATIONS
        sources[..., FREQUENCY] += sources[..., FDOT] * self.lead
        cycles = (tracks[:, FREQUENCY] + tracks[:, FDOT] * self.lead / 2) * self.lead
        signals = sample_signals(self.grid, sources.reshape(-1, 8), np.full(2 * len(tracks), self.heterodyne), 1.0)
        factors = np.exp(2j * np.pi * cycles)[:, None, None] * self.factor
        return (signals.reshape(len(tracks), 4, -1) * factors).reshape(len(tracks), 2, -1).transpose(0, 2, 1)


class Detector:
    """An observation, of which only the bins that are asked for are read."""

    def __init__(self, observation: xr.Dataset, name: str) -> None:
        self.name = name
        self.span = Span.from_dataset(observation)
        self.stated = Setup(self.span.instrument)
        self.time_offset = float(observation.attrs.get("time_offset", 0))
        self.bands = covered_bands(self.span, observation.sizes["bin"])
        self._spectrum = observation.spectrum
        self._harmonics = join_complex(observation.weight_spectrum)
        self.duty = duty_of(self._harmonics)
        self._shares_beyond = shares_beyond(self._harmonics)
        self._mix = functools.cache(self._make_mix)
        self.grid = functools.lru_cache(_KEPT_GRIDS)(self._make_grid)

    @functools.cached_property
    def observed(self) -> Interval:
        """The first and the last time with data, s. Gaps at either end do not count."""
        weights = self._weights(_WEIGHT_SAMPLES)
        times = self.span.middle + self.span.times(_WEIGHT_SAMPLES)[weights > _OBSERVED * weights.max()]
        return times[0], times[-1]

    def stretch(self, band: int, doubts_scale: bool = False) -> Stretch:
        return Stretch(self._read, self.span, band, doubts_scale)

    def leak(self, line: Line, into: Line) -> float:
        """The most χ² that a line can put into another's window: as the same line, or as a sideband of it."""
        distance = abs(line.heterodyne - into.heterodyne) * self.span.duration
        half = into.series.shape[1] / 2
        if distance < half:
            return line.excess
        near, far = self._shares_beyond.take([int(distance - half), int(distance + half)], mode="clip")
        share = near - far + (_SPIN_SHARE if distance - half < self.span.sideband_reach else 0)
        return share * line.excess * (line.noise / into.noise) ** 2

    def view(self, line: Line, setup: Setup, epoch: float, within: Interval = (-np.inf, np.inf)) -> View:
        """For tracks at `epoch` on the common clock. Only the data's times `within` count; both are in s."""
        samples = line.series.shape[1]
        times = self.span.middle + self.span.times(samples)
        # A line's noise is a mean over gaps too, so it is louder wherever there is signal.
        weights = np.sqrt(self.duty) * ((times >= within[0]) & (times <= within[1]))
        derivative = to_fractional("strain", setup.instrument.arm_length, np.array(line.heterodyne))
        scale = setup.gain * derivative**setup.derivatives * self.span.duration / (2 * np.sqrt(samples) * line.noise)
        grid = self.grid(setup.instrument, setup.orbit, samples)
        lead = self.span.middle + setup.clock - epoch
        return View((line.series * weights).ravel(), grid, line.heterodyne, lead, scale * weights)

    def _read(self, bins: slice) -> Complexes:
        margin = min(round(self.span.sideband_reach), bins.start)  # for what steadying wraps round
        spectra = join_complex(self._spectrum[:, bins.start - margin : bins.stop + margin])
        return steadied(spectra, self.span)[:2, margin : margin + bins.stop - bins.start]

    def _weights(self, samples: int) -> Floats:
        return scipy.fft.irfft(self._harmonics[: samples // 2], samples, norm="forward")

    def _make_mix(self, samples: int) -> Floats:
        """The data were steadied for the stated orbits, whichever are right."""
        mix = AE[:, :, None] * self._weights(samples)
        if not self.span.instrument.spin:
            return mix
        return np.einsum(
            "axt,xyt->ayt", mix, self.span.instrument.steadying(self.span.middle + self.span.times(samples))
        )

    def _make_grid(self, instrument: Instrument, orbit: float, samples: int) -> Grid:
        times = self.span.times(samples)
        positions = instrument.positions(self.span.middle + orbit + times)
        return make_grid(
            times, self.span.duration, positions, self._mix(samples), instrument.generation, instrument.spin > 0
        )
