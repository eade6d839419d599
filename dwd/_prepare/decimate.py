"""Read a recording of any length into memory, at no finer a cadence than the search needs."""

from collections.abc import Iterator

import numpy as np

from dwd._base.arrays import Floats, Integers
from dwd._physics.instrument import XYZ_TO_AET
from dwd._prepare.gaps import stretches
from dwd._prepare.recording import KEPT_BANDWIDTH, Recording
from dwd._prepare.short_gaps import bridged

_STOPBAND_DB = 110


def lowpass(recording: Recording) -> Floats:
    """The taps of the filter that comes before the decimation: an odd number, or a lone 1 if there is none."""
    cadence, factor = recording.cadence, recording.decimation
    if factor == 1:
        return np.ones(1)
    from scipy.signal import firwin, kaiserord

    nyquist = 0.5 / (cadence * factor)
    length, beta = kaiserord(_STOPBAND_DB, 4 * cadence * (nyquist - KEPT_BANDWIDTH))
    half = length // (2 * factor) + 1  # in output samples
    return firwin(2 * half * factor + 1, nyquist, window=("kaiser", beta), fs=1 / cadence)


def load_aet(recording: Recording) -> tuple[list[Floats], Integers]:
    """A, E and T at the recording's `decimation`, and the short gaps (n, 2) that are bridged, in the file's samples.

    The long gaps and the padding of the span are NaN.
    """
    short_gaps = [np.empty((0, 2), int)]
    chunks = bridged((XYZ_TO_AET @ chunk for chunk in recording.checked_chunks()), recording.cadence, short_gaps)
    if recording.decimation > 1:
        chunks = _decimate(chunks, lowpass(recording), recording.decimation)
    padded = round(recording.span.duration / (recording.cadence * recording.decimation))
    series, done = [np.full(padded, np.nan) for _ in "AET"], 0
    for chunk in chunks:
        for channel, values in zip(series, chunk, strict=True):
            channel[done : done + len(values)] = values
        done += chunk.shape[1]
    return series, np.vstack(short_gaps)


def _decimate(chunks: Iterator[Floats], taps: Floats, factor: int) -> Iterator[Floats]:
    """Lowpass without delay, and keep every `factor`-th sample. A NaN spreads over the filter's few minutes."""
    yield np.full((3, len(taps) // (2 * factor)), np.nan)
    waiting = np.empty((3, 0))
    for chunk in chunks:
        waiting = np.hstack([waiting, chunk])
        ready = (waiting.shape[1] - len(taps)) // factor + 1
        if ready > 0:
            yield _filtered(waiting, taps, factor, ready)
            waiting = waiting[:, ready * factor :]


def _filtered(values: Floats, taps: Floats, factor: int, count: int) -> Floats:
    """(3, count): the products of the `taps` with stretches of `values` (3, n) that start `factor` apart.

    As a product of matrices this is several times faster than a convolution. The values are cut into rows of the
    filter's length, so that each stretch lies within two of them.
    """
    width = len(taps) - 1
    matrix = np.column_stack([np.pad(taps, (first, width - 1 - first)) for first in range(0, width, factor)])
    padded = np.zeros((3, (values.shape[1] // width + 1) * width))
    padded[:, : values.shape[1]] = values
    gaps = stretches(np.isnan(values[0]))
    for first, end in gaps:
        padded[:, first:end] = 0
    rows = padded.reshape(3, -1, width)
    result = (rows[:, :-1] @ matrix[:width] + rows[:, 1:] @ matrix[width:]).reshape(3, -1)[:, :count]
    for first, end in gaps:
        result[:, max(-((width - first) // factor), 0) : (end - 1) // factor + 1] = np.nan
    return result
