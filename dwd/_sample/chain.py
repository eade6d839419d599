"""Sweeps of the chain in one window, with the sources outside it held fixed."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import kernel
from dwd._physics.response import GRID, PACKED, REAL, ROW, TABLE, Grid
from dwd._sample.evidence import RANDOM, STATE_SIZE, draw_amplitudes, load, make_slots, send_back
from dwd._sample.moves import change_amplitude_prior, change_track, exchange, redraw_track, split_or_merge
from dwd._sample.prior import PROCESS, Process
from dwd._sample.proposals import GUIDE, Guide, expected_snr2, fill_shape

#: A *record* is a state, the four numbers of its amplitudes, its SNR and 2F, and its number among the kept sweeps.
RECORD_AMPLITUDES, RECORD_SNR, RECORD_NUMBER = slice(STATE_SIZE, STATE_SIZE + 4), STATE_SIZE + 4, STATE_SIZE + 6
#: Columns of `tries`: the mean numbers of changes and redraws of each source's track, of exchanges, and of splits.
TRACKS, REDRAWS, EXCHANGES, SPLITS = range(4)


@kernel(TABLE(GRID, REAL, PACKED, PROCESS, GUIDE, TABLE, ROW, TABLE, numba.int64, RANDOM))
def run_chain(
    grid: Grid, heterodyne: float, data: Floats, process: Process, guide: Guide,
    start: Floats, warmths: Floats, tries: Floats, kept: int, rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """From the states `start`, one sweep for each of the `warmths` and rows of `tries`. Records the last `kept`."""
    count = len(start)
    slots = make_slots(grid, heterodyne, data, 2 * count + 24)
    for place in range(count):
        for i in range(STATE_SIZE):
            slots.states[place, i] = start[place, i]
        load(slots, place)
    for index in range(len(guide.seen)):
        fill_shape(guide, guide.seen[index], expected_snr2(guide.seen[index]), guide.shapes[index])
    room, filled = len(slots.order), 0
    records, drawn = np.empty((kept * room, RECORD_NUMBER + 1)), np.empty((room, RECORD_NUMBER - STATE_SIZE))
    for sweep in range(len(warmths)):
        slots.warmth[0], slots.factored[0] = warmths[sweep], 0
        for _ in range(int(tries[sweep, EXCHANGES] + rng.random())):
            count = exchange(slots, process, guide, count, rng)
        for _ in range(int(tries[sweep, SPLITS] + rng.random())):
            count = split_or_merge(slots, process, guide, count, rng)
        for waiting in range(count, 0, -1):
            send_back(slots, int(rng.random() * waiting), count)
            change_amplitude_prior(slots, process, guide, count, rng)
            change_track(slots, process, guide, count, rng, tries[sweep, TRACKS])
            redraw_track(slots, process, guide, count, rng, tries[sweep, REDRAWS])
        if sweep + kept < len(warmths):
            continue
        draw_amplitudes(slots, count, rng, drawn)
        for place in range(count):
            state, record = slots.states[slots.order[place]], records[filled + place]
            for i in range(RECORD_NUMBER):
                record[i] = state[i] if i < STATE_SIZE else drawn[place, i - STATE_SIZE]
            record[RECORD_NUMBER] = sweep + kept - len(warmths)
        filled += count
    return records[:filled].copy()
