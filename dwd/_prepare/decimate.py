"""Read a recording of any length into memory, at no finer a cadence than the search needs."""

from collections.abc import Iterator

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.instrument import XYZ_TO_AET
from dwd._prepare.gaps import bridge_short_gaps, stretches
from dwd._prepare.recording import KEPT_BANDWIDTH, Recording

_STOPBAND_DB = 110


def load_aet(recording: Recording) -> list[Floats]:
    """A, E and T at the recording's `decimation`, with NaN in the gaps and in the padding of its span."""
    chunks: Iterator[Floats] = (
        XYZ_TO_AET @ bridge_short_gaps(chunk, recording.cadence) for chunk in recording.checked_chunks()
    )
    if recording.decimation > 1:
        chunks = _decimate(chunks, recording.cadence, recording.decimation)
    padded = round(recording.span.duration / (recording.cadence * recording.decimation))
    series, done = [np.full(padded, np.nan) for _ in "AET"], 0
    for chunk in chunks:
        for channel, values in zip(series, chunk, strict=True):
            channel[done : done + len(values)] = values
        done += chunk.shape[1]
    return series


def _decimate(chunks: Iterator[Floats], cadence: float, factor: int) -> Iterator[Floats]:
    """Lowpass without delay, and keep every `factor`-th sample. A NaN spreads over the filter's few minutes."""
    from scipy.signal import firwin, kaiserord

    nyquist = 0.5 / (cadence * factor)
    length, beta = kaiserord(_STOPBAND_DB, 4 * cadence * (nyquist - KEPT_BANDWIDTH))
    half = length // (2 * factor) + 1  # in output samples
    taps = firwin(2 * half * factor + 1, nyquist, window=("kaiser", beta), fs=1 / cadence)
    yield np.full((3, half), np.nan)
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
