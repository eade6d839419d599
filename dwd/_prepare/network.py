"""Bring the detectors of a network onto one span, so that their Fourier bins are the same."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes
from dwd._physics.span import Span
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import duty_of


def common_extent(extents: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The start and the duration, s, that cover all of these. One that covers the others is kept to its last digit."""
    extents = list(extents)
    first = min(start for start, _ in extents)
    return first, max((start - first) + duration for start, duration in extents)


def join_detectors(bands: Sequence[BandData]) -> BandData:
    """A network's band, from each detector's on its own span. The first gives the epoch and the convention."""
    if len(bands) == 1:
        return bands[0]
    start, duration = common_extent((data.span.start, data.span.duration) for data in bands)
    common = replace(bands[0].span, start=start, duration=duration)
    moved = [_on_span(data, replace(common, instrument=data.span.instrument)) for data in bands]
    first, *partners = [
        replace(data, span=replace(data.span, coverage=duty_of(data.weight_spectrum))) for data in moved
    ]
    span = replace(first.span, partners=tuple(data.span for data in partners))
    return replace(first, span=span, partners=tuple(partners))


def _on_span(data: BandData, span: Span) -> BandData:
    """The same frequencies, with zeros in the data and in the time weights wherever the longer `span` goes beyond."""
    own = data.span
    if (own.start, own.duration) == (span.start, span.duration):
        return replace(data, span=span)
    ratio = span.duration / own.duration
    first = 2 * math.ceil(data.first_bin * ratio / 2)
    count = 2 * math.floor(((data.first_bin + data.spectrum.shape[1] - 1) * ratio - first) / 2)
    series = scipy.fft.ifft(data.spectrum)
    spectrum = _transform(series, first / ratio - data.first_bin, 1 / ratio, count)
    weights = scipy.fft.irfft(data.weight_spectrum, 2 * len(data.weight_spectrum))
    harmonics = _transform(weights, 0, 1 / ratio, math.floor(len(data.weight_spectrum) * ratio)) / ratio
    late = (own.start - span.start) / span.duration
    spectrum *= np.exp(-2j * np.pi * (late * np.arange(first, first + count) % 1))
    harmonics *= np.exp(-2j * np.pi * late * np.arange(len(harmonics)))
    end_bin = math.floor(min(data.end_bin * ratio, first + count))
    return BandData(span, data.band, first, spectrum, harmonics, end_bin)


def _transform(series: Complexes, first: float, step: float, count: int) -> Complexes:
    """The Fourier transform of `series` (..., n) at `count` frequencies from `first` on, in its own bins.

    The series fades out at both ends, so this is exact but for the few bins at the edges of a band's margins.
    """
    from scipy.signal import zoom_fft

    return zoom_fft(series, [first, first + count * step], count, fs=series.shape[-1])
