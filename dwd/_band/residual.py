"""A band's data less the sources found so far, in all detectors, and the whitened windows cut from it."""

import bisect
import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from dwd._band.foreground import Decorrelation
from dwd._band.noise import Noise
from dwd._band.stream import Imprint, Stream
from dwd._base.arrays import Complexes, Floats
from dwd._physics.bends import BEND_SIZE, FDDOT, NO_BEND
from dwd._physics.curvature import curvature_mismatch, quartic_mismatch
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import Grid, couple, join_grids, pack, pack_coupling, unpack
from dwd._physics.span import signal_reach
from dwd._physics.waveform import AE, centre_bin
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import EVERYWHERE, Interval, is_physical

#: A detector is scanned if it has this share of the best one's SNR². A weaker one would hardly add a candidate.
_LEADING = 0.25
#: Sources (ḟ to a×) that tell the detectors' shares: a circular wave from each end of the three axes.
_PROBES = np.array(
    [
        (0, latitude, longitude, 1e-22, 0, 0, 1e-22)
        for latitude, longitude in [(-1.5, 0), (1.5, 0), *((0, turn * np.pi / 2) for turn in range(4))]
    ]
)

_by_frequency = attrgetter("frequency")


@dataclass(eq=False, slots=True)
class Subtracted:
    """A source, with exactly what was taken out of the data for it."""

    source: Floats
    frequency: float
    snr: float
    fdot: float
    bend: Floats  # (4,)
    is_bent: bool  # whether that is not zero
    curvature: float  # the share of its SNR² that its model misses, if radiation drives it
    imprints: tuple[Imprint, ...]  # one for each stream


@dataclass(frozen=True, slots=True)
class Window:
    """A few hundred bins as a whitened time series, in which χ² is the plain sum of squares.

    This is the paper's bandpass, shift and downsampling in one exact step. Signals sampled on `grid`
    are its undersampled templates.

    Attributes
    ----------
    series : (2, detectors × samples), shifted down by `heterodyne` Hz. The most sensitive detector comes first.
    scale : turns strain amplitudes into those of the whitened series.
    """

    grid: Grid
    heterodyne: float
    scale: float
    series: Complexes

    @property
    def samples(self) -> int:
        return self.series.shape[1] // len(self.grid.detectors)

    @property
    def packed(self) -> Floats:
        return pack(self.series)


class Residual:
    """The residual of one band in a pair of channels of each detector, kept in step with its list of sources.

    Attributes
    ----------
    streams : one for each detector, in the network's order.
    shares : (detector,) of a typical source's SNR².
    ranked : the streams by falling share, which is their order in a window.
    leading : the first of those, which are worth a scan.
    cleared : beyond this, Hz, the data may hold loud sources that no band has subtracted yet.
    """

    def __init__(self, data: BandData, noise: Noise, channels: Floats = AE) -> None:
        self.data = data
        self.duration = data.span.duration
        self.streams = [Stream(*own, channels) for own in zip(data.detectors, noise.detectors, strict=True)]
        self.sources: list[Subtracted] = []
        self.cleared: Interval = EVERYWHERE
        self._guard_width = data.layout.guarded[1] - data.layout.core[1]
        self.set_noise(noise)

    def set_noise(self, noise: Noise) -> None:
        self.noise = noise
        for stream, own in zip(self.streams, noise.detectors, strict=True):
            stream.set_noise(own)
        self.shares = self._shares()
        self._order = np.argsort(-self.shares, kind="stable")
        self._rank()
        self._decorrelation = Decorrelation(self.streams, noise.foreground, self._order)
        self._joined: dict[int, tuple[Grid, Floats]] = {}

    def _shares(self) -> Floats:
        if len(self.streams) == 1:
            return np.ones(1)
        probes = np.insert(_PROBES, FREQUENCY, self.data.layout.centre, axis=1)
        snr2 = np.array([np.sum(stream.snrs(probes) ** 2) for stream in self.streams])
        return snr2 / snr2.sum()

    def _rank(self) -> None:
        self.ranked = [self.streams[index] for index in self._order]
        self.leading = self.ranked[: np.sum(self.shares >= _LEADING * self.shares.max())]

    def window(self, frequency: float, samples: int, within: Interval = EVERYWHERE, reach: float = 0) -> Window:
        """A window for fits, empty outside `within` (Hz). Each noise counts as flat over ±`reach` bins in it."""
        centre = centre_bin(frequency, self.duration)
        scales = [stream.scale(centre, samples, reach) for stream in self.ranked]
        grid = self._grid(samples, scales)
        # All get the first one's scale, as the templates do. The coupling then gives each its own.
        own = [stream.flat_series(centre, samples, scales[0], within) for stream in self.ranked]
        if len(grid.coupling) == 0:
            return Window(grid, centre / self.duration, scales[0], own[0])
        packed = pack(np.hstack(own))
        couple(grid, packed)
        return Window(grid, centre / self.duration, scales[0], unpack(packed))

    def whitened_grid(self, samples: int) -> Grid:
        """The grid for templates that are whitened as a window in the middle of the band is."""
        centre = centre_bin(self.data.layout.centre, self.duration)
        return self._grid(samples, [stream.scale(centre, samples) for stream in self.ranked])

    def _grid(self, samples: int, scales: Sequence[float]) -> Grid:
        """For the ranked streams, each scaled relative to the first and then decorrelated."""
        if len(scales) == 1:
            return self.ranked[0].whitened_grid(samples)
        if samples not in self._joined:
            grid = join_grids([stream.whitened_grid(samples) for stream in self.ranked])
            untwisting = block_diag(*(stream.noise.untwisting for stream in self.ranked))
            self._joined[samples] = grid, pack_coupling(self._decorrelation.matrices(samples) @ untwisting)
        grid, coupling = self._joined[samples]
        gains = np.repeat(np.divide(scales, scales[0]), 2).astype(np.float32)
        return grid._replace(coupling=(coupling * gains[:, None, None, None]).ravel())

    def subtract(self, sources: Floats, snrs: Iterable[float], bends: Floats | None = None) -> list[Subtracted]:
        """Take sources (n, 8), with any `bends` (n, 4), out of the data; the louder, the more bins."""
        levels = list(map(float, snrs))
        all_imprints = zip(*(stream.imprints(sources, levels, bends) for stream in self.streams), strict=True)
        entries = []
        for index, (source, snr, imprints) in enumerate(zip(sources, levels, all_imprints, strict=True)):
            is_bent = bends is not None and bool(bends[index].any())
            bend = NO_BEND if bends is None else bends[index]
            frequency = source.item(FREQUENCY)
            fdot = source.item(FDOT)
            curvature = (quartic_mismatch if bend.item(FDDOT) else curvature_mismatch)(frequency, fdot, self.duration)
            entries.append(Subtracted(source, frequency, snr, fdot, bend, is_bent, curvature, imprints))
            bisect.insort(self.sources, entries[-1], key=_by_frequency)
            for stream, (bins, spectrum) in zip(self.streams, imprints, strict=True):
                stream.spectrum[:, bins] -= spectrum
        return entries

    def restore(self, entries: Sequence[Subtracted]) -> None:
        """Put sources back into the data."""
        self._put_back(entries)
        for entry in entries:
            first = bisect.bisect_left(self.sources, entry.frequency, key=_by_frequency)
            del self.sources[self.sources.index(entry, first)]

    def holding(self, entries: Sequence[Subtracted]) -> Self:
        """A copy to look at, in whose spectra these sources are back."""
        view = copy.copy(self)
        view.streams = list(map(copy.copy, self.streams))
        for stream in view.streams:
            stream.spectrum = stream.spectrum.copy()
        view._rank()
        view._put_back(entries)
        return view

    def _put_back(self, entries: Sequence[Subtracted]) -> None:
        for entry in entries:
            for stream, (bins, spectrum) in zip(self.streams, entry.imprints, strict=True):
                stream.spectrum[:, bins] += spectrum

    def between(self, low: float, high: float) -> list[Subtracted]:
        """The sources with a mid-time frequency in [low, high)."""
        first = bisect.bisect_left(self.sources, float(low), key=_by_frequency)
        return self.sources[first : bisect.bisect_left(self.sources, float(high), first, key=_by_frequency)]

    def is_fast(self, source: Floats) -> bool:
        """Whether it can pass through the band's guard into a crowd. No crowd is where physical chirps are so fast."""
        frequency, fdot = source.item(FREQUENCY), source.item(FDOT)
        return abs(fdot) * self.duration > self._guard_width and not is_physical(frequency, fdot)

    def reach(self, source: Floats) -> float:
        """Bins to each side that the bare signal covers."""
        return signal_reach(source.item(FREQUENCY), source.item(FDOT), self.duration)


def source_table(entries: Sequence[Subtracted]) -> Floats:
    """The entries' sources as (n, 8)."""
    return np.array([entry.source for entry in entries]).reshape(-1, 8)


def bend_table(entries: Sequence[Subtracted]) -> Floats:
    """The entries' bends as (n, 4)."""
    return np.array([entry.bend for entry in entries]).reshape(-1, BEND_SIZE)
