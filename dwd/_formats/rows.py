"""From rows of t, X, Y, Z, some perhaps missing or repeated, to an evenly sampled recording."""

from collections.abc import Callable, Iterator

import numpy as np

from dwd._base.arrays import Floats, Integers
from dwd._base.errors import InputError
from dwd._physics.instrument import Instrument
from dwd._prepare.recording import Recording, check_size, other_time_units

CHUNK_ROWS = 2**19
#: How far a time may lie off the grid, in samples: room for times that were rounded in print.
JITTER = 0.02
#: Two copies of a sample may differ by this share of its largest channel: room for six digits in print.
_SAME_SAMPLE = 2e-5
_FINEST_STEP, _COARSEST_STEP = 1e-3, 1e5  # s
_SEPARATE = "sort its rows, or give the pieces that it was made of as separate files"


def contradicts(xyz: Floats, copy: Floats) -> np.ndarray:
    """For each of the samples (3, n), whether both have it and they differ. NaN and three zeros are gaps."""
    size = np.minimum(np.abs(xyz).max(axis=0), np.abs(copy).max(axis=0))
    with np.errstate(invalid="ignore"):
        return (size > 0) & (np.abs(xyz - copy).max(axis=0) > _SAME_SAMPLE * size)


def from_rows(
    name: str, format_name: str, instrument: Instrument, first_times: Floats, last_time: float,
    pieces: Callable[[], Iterator[Floats]],
) -> Recording:  # fmt: skip
    """`pieces` yields (4, n) arrays of t, X, Y, Z. The first times and the last fix the grid."""
    if len(first_times) < 2:
        raise InputError(f"{name}: it holds fewer than two samples")
    start = float(first_times[0])
    step, scatter = _first_step(name, first_times, last_time)
    samples = round((last_time - start) / step) + 1
    check_size(name, samples)
    cadence = (last_time - start) / (samples - 1)
    if abs(start + step * (samples - 1) - last_time) <= scatter + _rounding(np.append(first_times, last_time))[-1]:
        cadence = step  # the early times have lost fewer digits

    def chunks() -> Iterator[Floats]:
        done, recent = 0, np.empty((4, 0))
        for piece in pieces():
            index = _grid_index(name, piece[0], start, cadence)
            if index.max(initial=0) >= samples:
                raise InputError(f"{name}: its times run past that of its last row; {_SEPARATE}")
            is_new = index > np.maximum.accumulate(np.append(done - 1, index))[:-1]
            if not is_new.all():
                _check_repeats(name, piece[:, ~is_new], np.hstack([recent, piece[:, is_new]]), cadence)
                piece, index = piece[:, is_new], index[is_new]
            if len(index):
                yield from _with_missing_rows(piece[1:], index, done)
                done, recent = int(index[-1]) + 1, piece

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


def _first_step(name: str, times: Floats, last_time: float) -> tuple[float, float]:
    """The step between the first times, and their scatter about its grid, s."""
    start = times[0]
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    if not (_FINEST_STEP < step < _COARSEST_STEP and start < last_time < np.inf and np.isfinite(start)):
        advice = f"; {_SEPARATE}" if last_time < start else other_time_units(step, last_time - start)
        if 0 < step <= _FINEST_STEP:
            advice += "; if they are frequencies, dwd needs a time series instead"
        raise InputError(
            f"{name}: its time column, from {start:g} to {last_time:g}, does not rise in even steps of seconds{advice}"
        )
    is_usual = np.abs(steps / step - 1) < 0.25
    step = float(steps[is_usual].mean()) if is_usual.any() else step
    index = _grid_index(name, times, start, step)
    scatter = float(np.ptp(times - start - step * index))
    # Rounded times leave the step too uncertain to count years of samples, but most cadences are round numbers.
    round_steps = (round(step, digits) for digits in range(4))
    return next((near for near in round_steps if abs(near - step) * index.max() <= scatter), step), scatter


def _rounding(times: Floats) -> Floats:
    """How far times may be off, s, if they have all been through single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = times.astype(np.float32)
        return np.nan_to_num(np.abs(np.spacing(single)).astype(float)) / 2 * np.array_equal(single, times)


def _grid_index(name: str, times: Floats, start: float, cadence: float) -> Integers:
    position = np.nan_to_num((times - start) / cadence, nan=0.5, posinf=0.5, neginf=0.5)
    index = np.rint(position)
    is_off = np.abs(position - index) > np.minimum(JITTER + _rounding(times) / cadence, 0.45)
    if is_off.any():
        raise InputError(
            f"{name}: sampling is uneven at t = {times[is_off.argmax()]:.12g} s; "
            f"times must rise on one grid of {cadence:.6g} s, though rows may be missing"
        )
    return index.astype(np.int64)


def _check_repeats(name: str, repeats: Floats, recent: Floats, cadence: float) -> None:
    """Rows (4, n) whose time does not rise must be copies of `recent` ones, as where joined pieces overlap."""
    originals = recent[:, np.minimum(np.searchsorted(recent[0], repeats[0] - cadence / 2), recent.shape[1] - 1)]
    is_stray = np.abs(originals[0] - repeats[0]) > cadence / 2
    is_wrong = is_stray | contradicts(originals[1:], repeats[1:])
    if is_wrong.any():
        at = is_wrong.argmax()
        cause = f"the time steps back; {_SEPARATE}" if is_stray[at] else "two rows have that time, and they differ"
        raise InputError(f"{name}: sampling is uneven at t = {repeats[0, at]:.12g} s: {cause}")


def _with_missing_rows(xyz: Floats, index: Integers, done: int) -> Iterator[Floats]:
    if index[-1] + 1 - done == len(index):
        yield xyz
        return
    for first in range(done, index[-1] + 1, CHUNK_ROWS):
        chunk = np.full((3, min(CHUNK_ROWS, index[-1] + 1 - first)), np.nan)
        low, high = np.searchsorted(index, [first, first + chunk.shape[1]])
        chunk[:, index[low:high] - first] = xyz[:, low:high]
        yield chunk
