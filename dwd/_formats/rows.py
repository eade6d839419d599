"""From rows of t, X, Y, Z, some perhaps missing, to an evenly sampled recording."""

from collections.abc import Callable, Iterator

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._physics.instrument import Instrument
from dwd._prepare.recording import Recording, check_size

CHUNK_ROWS = 2**19
#: How far a time may lie off the grid, in samples: room for times that were rounded in print.
_JITTER = 0.02


def from_rows(
    name: str, format_name: str, instrument: Instrument, first_times: Floats, last_time: float,
    pieces: Callable[[], Iterator[Floats]],
) -> Recording:  # fmt: skip
    """`pieces` yields (4, n) arrays of t, X, Y, Z. The first times and the last fix the grid."""
    if len(first_times) < 2:
        raise InputError(f"{name}: it holds fewer than two samples")
    start = float(first_times[0])
    with np.errstate(all="ignore"):
        steps = np.diff(first_times)
        step = np.median(steps)
    if not (1e-3 < step < 1e5 and start < last_time < np.inf and np.isfinite(start)):
        raise InputError(
            f"{name}: its time column, from {start:g} to {last_time:g}, does not rise in even steps of seconds"
        )
    # The longest unbroken view of the grid gives the cadence well enough to count the samples.
    step = steps[np.abs(steps / step - 1) < 0.25].mean() if (np.abs(steps / step - 1) < 0.25).any() else step
    _grid_index(name, first_times, start, step, -1)
    samples = round((last_time - start) / step) + 1
    check_size(name, samples)
    cadence = (last_time - start) / (samples - 1)
    if abs(start + step * (samples - 1) - last_time) <= _rounding(np.append(first_times, last_time))[-1]:
        cadence = step  # the early times have lost fewer digits

    def chunks() -> Iterator[Floats]:
        done = 0
        for piece in pieces():
            if piece.shape[1]:
                index = _grid_index(name, piece[0], start, cadence, done - 1)
                if index[-1] >= samples:
                    raise InputError(f"{name}: its times run past that of its last row")
                yield from _with_missing_rows(piece[1:], index, done)
                done = int(index[-1]) + 1

    return Recording(name, format_name, instrument, start, cadence, samples, chunks)


def from_array(
    name: str, format_name: str, instrument: Instrument, rows: int, read: Callable[[int, int], Floats]
) -> Recording:
    """The same for a file in which `read(first, last)` can fetch any rows as (4, n)."""
    check_size(name, rows)

    def pieces() -> Iterator[Floats]:
        for first in range(0, rows, CHUNK_ROWS):
            yield read(first, min(first + CHUNK_ROWS, rows))

    return from_rows(
        name, format_name, instrument, read(0, min(rows, 2**16))[0], float(read(rows - 1, rows)[0, 0]), pieces
    )


def _rounding(times: Floats) -> Floats:
    """How far times may be off, s, if they have all been through single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = times.astype(np.float32)
        return np.nan_to_num(np.abs(np.spacing(single)).astype(float)) / 2 * np.array_equal(single, times)


def _grid_index(name: str, times: Floats, start: float, cadence: float, previous: int) -> Floats:
    position = np.nan_to_num((times - start) / cadence, nan=-1, posinf=-1, neginf=-1)
    index = np.rint(position)
    is_off = (np.abs(position - index) > np.minimum(_JITTER + _rounding(times) / cadence, 0.45)) | (
        np.diff(index, prepend=previous) < 1
    )
    if is_off.any():
        raise InputError(
            f"{name}: sampling is uneven at t = {times[is_off.argmax()]:.12g} s; "
            f"times must rise on one grid of {cadence:.6g} s, though rows may be missing"
        )
    return index.astype(np.int64)


def _with_missing_rows(xyz: Floats, index: Floats, done: int) -> Iterator[Floats]:
    if index[-1] + 1 - done == len(index):
        yield xyz
        return
    for first in range(done, index[-1] + 1, CHUNK_ROWS):
        chunk = np.full((3, min(CHUNK_ROWS, index[-1] + 1 - first)), np.nan)
        low, high = np.searchsorted(index, [first, first + chunk.shape[1]])
        chunk[:, index[low:high] - first] = xyz[:, low:high]
        yield chunk
