"""Sweeps of the chain in one window, with the sources outside it held fixed."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.response import GRID, PACKED, REAL, ROW, TABLE, Grid
from dwd._sample.amplitudes import DRAWN_SIZE, DRAWN_SNR, draw_amplitudes
from dwd._sample.chance import RANDOM, about, pick
from dwd._sample.evidence import send_back
from dwd._sample.guide import GUIDE, Guide, fill_shape
from dwd._sample.moves.birth import birth_or_death
from dwd._sample.moves.brightness import change_brightness
from dwd._sample.moves.exchange import exchange
from dwd._sample.moves.redraw import redraw_track
from dwd._sample.moves.split import split_or_merge
from dwd._sample.moves.track import change_track
from dwd._sample.peaks import Scan, make_scan
from dwd._sample.prior import PROCESS, Process, heated
from dwd._sample.slots import INTEGER, Slots, load, make_slots, state_at
from dwd._sample.states import STATE_SIZE, copy_state, expected_snr2

#: A *record* is a state, then what `draw_amplitudes` gives for it, then its number among the kept sweeps.
RECORD_SNR = STATE_SIZE + DRAWN_SNR
RECORD_AMPLITUDES = slice(STATE_SIZE, RECORD_SNR)
RECORD_NUMBER = STATE_SIZE + DRAWN_SIZE
#: Columns of `tries`: the mean numbers of changes and redraws of each source's track, and of the others.
TRACKS, REDRAWS, EXCHANGES, SPLITS, BIRTHS = range(5)
#: There are slots for twice the sources that the window starts with, and so many more. It seldom grows so fast.
_MORE_SLOTS = 24


@helper
def _sweep(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, scan: Scan, tries: Floats
) -> int:
    """The moves that change the number of sources, and then those of each source, in a random order."""
    count = birth_or_death(slots, process, guide, count, rng, scan, tries[BIRTHS])
    for _ in range(about(rng, tries[EXCHANGES])):
        count = exchange(slots, process, guide, count, rng)
    for _ in range(about(rng, tries[SPLITS])):
        count = split_or_merge(slots, process, guide, count, rng)
    for waiting in range(count, 0, -1):
        send_back(slots, pick(rng, waiting), count)
        change_brightness(slots, process, guide, count, rng)
        change_track(slots, process, guide, count, rng, tries[TRACKS])
        redraw_track(slots, process, guide, count, rng, tries[REDRAWS])
    return count


@helper
def _record(slots: Slots, drawn: Floats, number: int, records: Floats) -> None:
    """Fill a record for each place in use."""
    for place in range(len(records)):
        copy_state(state_at(slots, place), records[place])
        for i in range(DRAWN_SIZE):
            records[place, STATE_SIZE + i] = drawn[place, i]
        records[place, RECORD_NUMBER] = number


@kernel(TABLE(GRID, REAL, PACKED, PROCESS, GUIDE, TABLE, ROW, TABLE, INTEGER, RANDOM))
def run_chain(
    grid: Grid,
    heterodyne: float,
    data: Floats,
    process: Process,
    guide: Guide,
    start: Floats,
    warmths: Floats,
    tries: Floats,
    kept: int,
    rng: np.random.Generator,
) -> Floats:
    """From the states `start`, one sweep for each of the `warmths` and rows of `tries`. Records the last `kept`."""
    room = 2 * len(start) + _MORE_SLOTS
    slots = make_slots(grid, heterodyne, data, room)
    count = 0
    for state in start:
        if expected_snr2(state) >= heated(process, warmths[0]).least_snr ** 2:
            copy_state(state, state_at(slots, count))
            load(slots, count)
            count += 1
    for index in range(len(guide.seen)):
        fill_shape(guide, guide.seen[index], expected_snr2(guide.seen[index]), guide.shapes[index])

    scan = make_scan(slots, process.high - process.low)
    drawn = np.empty((room, DRAWN_SIZE))
    records = np.empty((kept * room, RECORD_NUMBER + 1))
    filled = 0
    first_kept = len(warmths) - kept
    for sweep in range(len(warmths)):
        if warmths[sweep] != slots.warmth[0]:
            slots.warmth[0] = warmths[sweep]
            slots.held[0] = 0  # G depends on the warmth
        count = _sweep(slots, heated(process, warmths[sweep]), guide, count, rng, scan, tries[sweep])
        if sweep >= first_kept:
            draw_amplitudes(slots, count, rng, drawn)
            _record(slots, drawn, sweep - first_kept, records[filled : filled + count])
            filled += count
    return records[:filled].copy()
