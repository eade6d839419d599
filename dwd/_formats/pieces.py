"""Several files as one recording. Mojito's bricks of one span add up, and all else are pieces in time."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._formats import mojito
from dwd._formats.likeness import check_alike, common_instrument
from dwd._formats.rows import CHUNK_ROWS, JITTER, contradicts
from dwd._formats.table import listing
from dwd._prepare.recording import Recording, check_size

#: Pieces whose typical steps differ by this factor are in different units. Hz and fractional frequency differ by 3e14.
_OTHER_UNIT = 1e8


def joined(files: Sequence[Recording]) -> Recording:
    """Only the headers are compared here. The samples are compared as they are read."""
    if len(files) == 1:
        return files[0]
    check_alike(files)
    files = sorted(_on_one_clock(files), key=lambda own: (own.start, -own.samples, own.name))
    first = files[0]
    name = f"{first.name} and {len(files) - 1:,} more"
    cadence, places = _common_grid(files)
    samples = max(place.stop for place in places)
    check_size(name, samples)
    notes: list[str] = []
    pieces: list[tuple[range, Recording]] = []
    for place in dict.fromkeys(places):
        alike = [own for own, its in zip(files, places, strict=True) if its == place]
        if first.format == mojito.FORMAT and len(alike) > 1:
            notes.append(f"these bricks are added up: {listing([own.name for own in alike], longest=None)}")
            alike = [_added(alike)]
        pieces += [(place, own) for own in alike]
    if len(pieces) > 1:
        notes.append(_describe([place for place, _ in pieces]))
    notes += _notes_of(files)

    def chunks() -> Iterator[Floats]:
        yield from _in_time(pieces, samples)
        notes.extend(note for note in _notes_of(files) if note not in notes)

    return replace(
        first, name=name, format=" and ".join(dict.fromkeys(own.format for own in files)),
        instrument=common_instrument(files), cadence=cadence, samples=samples, chunks=chunks, notes=notes,
        files=tuple(path for own in files for path in own.files),
        streams=tuple(path for own in files for path in own.streams),
        unstated=frozenset.union(*(own.unstated for own in files)),
        unknown=frozenset.intersection(*(own.unknown for own in files)),
        has_time_unit=any(own.has_time_unit for own in files),
    )  # fmt: skip


def _on_one_clock(files: Sequence[Recording]) -> Sequence[Recording]:
    """Files with dates each count from their own first sample. Then all count from the earliest."""
    origin = min(own.origin or 0.0 for own in files)
    return [own if own.origin is None else replace(own, start=own.start + (own.origin - origin)) for own in files]


def _common_grid(files: Sequence[Recording]) -> tuple[float, list[range]]:
    """The cadence, and the samples of the whole that each file holds. The files are in the order of their starts."""
    start, longest = files[0].start, max(files, key=lambda own: own.samples)
    cadence = longest.cadence
    for own in files:
        if abs(own.cadence - cadence) * (own.samples - 1) > 2 * JITTER * cadence:
            raise InputError(
                f"{own.name}: its cadence is {own.cadence:.9g} s, but that of {longest.name} is {cadence:.9g} s"
            )
    places = []
    for own in files:
        first = round((own.start - start) / cadence)
        if abs(offset := own.start - start - first * cadence) > 2 * JITTER * cadence:
            raise InputError(
                f"{own.name}: its samples lie {offset:+.3g} s off those of {files[0].name}; "
                f"all pieces must be on one grid of {cadence:.9g} s"
            )
        places.append(range(first, first + own.samples))
        # Rounded times give the cadence the better, the further they reach.
        if places[-1].stop > longest.samples and own.cadence != cadence:
            cadence = (own.start + own.cadence * (own.samples - 1) - start) / places[-1][-1]
    return cadence, places


def _describe(places: Sequence[range]) -> str:
    ends = itertools.accumulate((place.stop for place in places), max)
    pairs = list(zip(places[1:], ends, strict=False))
    gaps = sum(place.start > end for place, end in pairs)
    shared = sum(max(min(place.stop, end) - place.start, 0) for place, end in pairs)
    return f"{len(places):,} pieces are joined in time; gaps between them: {gaps:,}; rows that they share: {shared:,}"


def _notes_of(files: Sequence[Recording]) -> list[str]:
    """A note that does not hold for all names its files."""
    notes = []
    for note in dict.fromkeys(note for own in files for note in own.notes):
        names = [own.name for own in files if note in own.notes]
        notes.append(note if len(names) == len(files) else f"in {listing(names, 3, longest=None)}, {note}")
    return notes


def _added(bricks: Sequence[Recording]) -> Recording:
    """A gap in any brick is one in the sum. Their reader cuts equal spans into equal chunks."""

    def chunks() -> Iterator[Floats]:
        streams = [own.chunks() for own in bricks]
        powers: list[list[float]] = [[] for _ in bricks]
        for _ in range(0, bricks[0].samples, CHUNK_ROWS):
            total: Floats = np.zeros((3, 1))
            for chunk, own in zip(map(next, streams), powers, strict=True):  # one at a time, to bound the memory
                own.append(float(np.nansum(chunk**2)))
                total = total + chunk
            yield total
        for (one, its), (other, theirs) in itertools.combinations(zip(bricks, powers, strict=True), 2):
            if its == theirs and any(its):
                raise InputError(f"{other.name}: it holds the same samples as {one.name}, which would be added twice")

    return replace(bricks[0], name=" + ".join(own.name for own in bricks), chunks=chunks)


class _Piece:
    """Hands out a recording's samples in portions of any length. `place` is where they lie in the whole."""

    def __init__(self, place: range, recording: Recording) -> None:
        self.place, self.recording = place, recording
        self._chunks = recording.marked_chunks()
        self._left: Floats = np.empty((3, 0))

    def take(self, first: int, end: int) -> Floats:
        """(3, n): what it has of these samples of the whole. Each call goes on where the last has ended."""
        count = min(end, self.place.stop) - max(first, self.place.start)
        parts = [self._left]
        while sum(part.shape[1] for part in parts) < count:
            parts.append(next(self._chunks))
        if end >= self.place.stop:
            parts += self._chunks  # a reader makes its last checks and notes as it ends
        values = np.hstack(parts)
        self._left = values[:, count:].copy()
        return values[:, :count]


def _in_time(pieces: Sequence[tuple[range, Recording]], samples: int) -> Iterator[Floats]:
    """A sample comes from the first piece that has it, and the others must agree. Only those in reach are open."""
    readers = [_Piece(*piece) for piece in pieces]
    sizes: dict[str, float] = {}
    for first in range(0, samples, CHUNK_ROWS):
        end = min(first + CHUNK_ROWS, samples)
        chunk, owner = np.full((3, end - first), np.nan), np.full(end - first, -1)
        for number, piece in enumerate(readers):
            if piece.place.start >= end or piece.place.stop <= first:
                continue
            own, values = piece.recording, piece.take(first, end)
            _check_unit(own.name, values, sizes)
            begin = max(piece.place.start - first, 0)
            part = slice(begin, begin + values.shape[1])
            is_new = np.isnan(chunk[0, part])
            if not is_new.all() and (is_wrong := contradicts(chunk[:, part], values)).any():
                at = begin + int(is_wrong.argmax())
                time = own.start + own.cadence * (first + at - piece.place.start)
                raise _contradiction(own, readers[owner[at]].recording, time)
            np.copyto(chunk[:, part], values, where=is_new)
            owner[part][is_new] = number
        yield chunk


def _check_unit(name: str, values: Floats, sizes: dict[str, float]) -> None:
    """`sizes` gains the typical step between the piece's samples, which an offset does not change."""
    if name in sizes:
        return
    steps = np.abs(np.diff(values[0]))
    if not (steps > 0).any():
        return
    size = sizes[name] = float(np.median(steps[steps > 0]))
    other, usual = next(iter(sizes.items()))
    if not 1 / _OTHER_UNIT < size / usual < _OTHER_UNIT:
        raise InputError(f"{name}: its values are {size / usual:.1g} times those of {other}; are they in another unit?")


def _contradiction(own: Recording, other: Recording, time: float) -> InputError:
    if own.format == mojito.FORMAT:
        advice = "bricks are added up only if they begin and end together"
    else:
        advice = "pieces must be of one data set and on one clock, and another detector's files belong in detectors"
    return InputError(f"{own.name}: its sample at t = {time:.12g} s differs from that of {other.name}; {advice}")
