"""What the orbit and the time weights mean for a band's windows: their metric, their lobes and their noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._band.residual import Residual, Window
from dwd._base.arrays import Floats
from dwd._physics.metric import ANTENNA
from dwd._physics.waveform import slow_samples
from dwd._sample.guide import Guide
from dwd._sample.lobes import find_lobes
from dwd._sample.moves.track import track_shares

#: The antenna pattern adds to the metric of the direction, and not to that of frequency and drift.
_OF_THE_DIRECTION = np.diag([0, 0, 1, 1, 1])
#: From so many sources to a bin on, the neighbours' amplitudes take up all but this share of a change of track.
_CROWDED = 0.25
_CROWDED_METRIC = 0.4


class _Sampling(NamedTuple):
    metric: Floats
    variance: float


class Geometry:
    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self._by_samples: dict[int, _Sampling] = {}
        samples = 2 * slow_samples(residual.data.span)
        weights = self._joined([stream.weights(samples) ** 2 for stream in residual.ranked])
        self._lobes = find_lobes(residual.whitened_grid(samples), weights, residual.data.layout.centre)
        self._track_shares = track_shares(has_lobes=len(self._lobes) > 0)

    def guide(self, window: Window, drift_width: float, seen: Floats, anchors: Floats, density: float) -> Guide:
        """For a window with the `density` of sources, per bin."""
        metric = self._sampling(window).metric * np.interp(density, (0, _CROWDED), (1, _CROWDED_METRIC))
        return Guide.of(metric, self._lobes, self._track_shares, drift_width, seen, anchors)

    def variance(self, window: Window) -> float:
        """Of its matched filters. The tapers keep that below one, which the chain makes up for with its warmth."""
        return self._sampling(window).variance

    def _joined(self, weights: Sequence[Floats]) -> Floats:
        """The ranked detectors' weights end to end, so that each counts by its share of a source's SNR²."""
        shares = np.sort(self._residual.shares)[::-1]
        return np.concatenate([share / own.mean() * own for share, own in zip(shares, weights, strict=True)])

    def _sampling(self, window: Window) -> _Sampling:
        """The detectors' order may change with the noise, so only what is summed over them is kept."""
        samples = window.samples
        if samples not in self._by_samples:
            streams = self._residual.ranked
            weights = self._joined([(own.gap_gain(samples) * own.weights(samples)) ** 2 for own in streams])
            variance = np.average(np.concatenate([own.variance(samples) for own in streams]), weights=weights)
            self._by_samples[samples] = _Sampling(self._metric(window, weights), float(variance))
        return self._by_samples[samples]

    def _metric(self, window: Window, weights: Floats) -> Floats:
        """The covariance over time of the phase's derivatives by frequency, drift and direction."""
        time = window.grid.clock[0] / window.grid.duration
        lever = self._residual.data.layout.centre * window.grid.clock[1:]
        derivatives = 2 * np.pi * np.vstack([time, time**2 / 2, lever])
        return np.cov(derivatives, aweights=weights, bias=True) + ANTENNA * _OF_THE_DIRECTION
