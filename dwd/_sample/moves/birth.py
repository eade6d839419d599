"""Births at the peaks of what the other sources leave, and the deaths that undo them.

A birth draws a position and a drift from the prior, and scans a tile of frequencies with them. It then picks a cell and
a side, each with the chance w / (1 + Σw), or else gives up. The *weight* w ≤ 1 is a guess at the chance of acceptance.
"""

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import REAL
from dwd._sample.chance import about, between, log_chance, pick
from dwd._sample.evidence import gain_of_held, hold, send_back, try_instead
from dwd._sample.guide import Guide
from dwd._sample.moves.acceptance import MOVE
from dwd._sample.peaks import CELLS, SCAN, Scan, fill_left_over, fill_powers, index_of, offset_of
from dwd._sample.prior import (
    PROCESS,
    Process,
    draw_drift,
    draw_handedness,
    draw_sky,
    log_handedness,
    log_rate,
    log_track,
)
from dwd._sample.slots import INTEGER, SLOTS, Slots, fill_responses, has_room, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS, copy_state, expected_snr2

#: A newborn is this much louder than the faintest source, on average, in ln SNR.
_NEWBORN = 0.3
#: The weight takes the other sources to leave this share of a newborn's norm, as they do in a crowd,
_LEFT_SHARE = 0.7
#: and faint sources to be this common, per bin and side.
_RATE = 0.02
#: So many squarings of 1 + x / 2⁵ give nearly exp x, and they vectorise.
_SQUARINGS = 5


@kernel(REAL(SLOTS, PROCESS, SCAN, INTEGER, INTEGER), allocates=False)
def _fill_weights(slots: Slots, process: Process, scan: Scan, place: int, tile: int) -> float:
    """In `scan.powers`, for the position and drift at `place`, whose frequency becomes the tile's. Returns 1 + Σw."""
    state_at(slots, place)[FREQUENCY] = process.low + (tile + 0.5) * CELLS * scan.cell
    fill_responses(slots, slots.order[place])
    fill_powers(slots, scan, slots.order[place])
    precision = 2 / (slots.warmth[0] * ((1 + _NEWBORN) * process.least_snr) ** 2)
    slope = np.float32(slots.warmth[0] / (2 * (_LEFT_SHARE + precision)) / 2**_SQUARINGS)
    least = np.float32(_RATE * scan.cell * precision / (_LEFT_SHARE + precision))
    total = np.float32(1)
    for index in range(len(scan.powers)):
        odds = np.float32(1) + min(slope * scan.powers[index], np.float32(1))
        for _ in range(_SQUARINGS):
            odds *= odds
        weight = least * odds / (np.float32(1) + least * odds)
        scan.powers[index] = weight
        total += weight
    return float(total)


@helper
def _log_odds(process: Process, scan: Scan, state: Floats, count: int) -> float:
    """Of prior and proposal for the birth of one of `count` sources, but for the chance of its cell and side."""
    excess = np.log(expected_snr2(state) / process.least_snr**2) / 2
    log_there = log_handedness(state) - excess / _NEWBORN + np.log(2 * count / (_NEWBORN * scan.cell * scan.tiles))
    return log_rate(process, state) - log_there


@helper
def _try_birth(slots: Slots, process: Process, scan: Scan, count: int, rng: np.random.Generator) -> bool:
    state = state_at(slots, count)
    draw_sky(process, rng, state)
    draw_drift(process, rng, state)
    total = _fill_weights(slots, process, scan, count, pick(rng, scan.tiles))
    left = between(rng, -1.0, total - 1)
    if left < 0:
        return False
    index = 0
    while left >= scan.powers[index] and index < len(scan.powers) - 1:
        left -= scan.powers[index]
        index += 1
    offset, side = offset_of(scan, index)
    state[FREQUENCY] += offset + scan.cell * (rng.random() - 0.5)
    state[HANDEDNESS] = side * abs(draw_handedness(rng))
    state[LOUDNESS] = 0
    faintest = np.log(process.least_snr**2 / expected_snr2(state)) / 2
    state[LOUDNESS] = faintest + _NEWBORN * rng.standard_exponential()
    if log_track(process, state) == -np.inf:
        return False
    log_odds = _log_odds(process, scan, state, count + 1) - np.log(scan.powers[index] / total)
    return try_instead(slots, count, 0, 1, log_chance(rng) - log_odds)


@helper
def _try_death(slots: Slots, process: Process, scan: Scan, count: int, rng: np.random.Generator) -> bool:
    place = pick(rng, count)
    state = state_at(slots, place)
    needed = log_chance(rng) + _log_odds(process, scan, state, count) + gain_of_held(slots, place)
    if needed > np.log(1 / 2):  # no cell is likelier, so the scan is spared
        return False
    send_back(slots, place, count)
    fill_left_over(slots, scan)
    probe = state_at(slots, count)
    copy_state(state, probe)
    tile = min(int((state[FREQUENCY] - process.low) / (CELLS * scan.cell)), scan.tiles - 1)
    total = _fill_weights(slots, process, scan, count, tile)
    index = index_of(scan, state[FREQUENCY] - probe[FREQUENCY], state[HANDEDNESS])
    return np.log(scan.powers[index] / total) > needed


@kernel(INTEGER(*MOVE, SCAN, REAL), allocates=False)
def birth_or_death(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, scan: Scan, tries: float
) -> int:
    """About so many times."""
    is_left_over_known = False
    for _ in range(about(rng, tries)):
        hold(slots, count)
        if pick(rng, 2):
            if not has_room(slots, count + 1):
                continue
            if not is_left_over_known:
                fill_left_over(slots, scan)
            born = _try_birth(slots, process, scan, count, rng)
            count += born
            is_left_over_known = not born
        elif count:
            dead = _try_death(slots, process, scan, count, rng)
            is_left_over_known = is_left_over_known and slots.held[0] == count
            count -= dead
    return count
