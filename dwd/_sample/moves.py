"""The chain's reversible moves. Each takes the number of sources in use, and those that can change it return it."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.parameters import FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import REAL
from dwd._sample.evidence import (
    HANDEDNESS,
    INTEGER,
    LOUDNESS,
    RANDOM,
    SLOTS,
    STATE_SIZE,
    Slots,
    close,
    factor,
    send_back,
    try_instead,
)  # fmt: skip
from dwd._sample.prior import (
    PROCESS,
    Process,
    count_below,
    draw_drift,
    draw_sky,
    log_drift,
    log_handedness,
    log_prior,
    log_rate,
    log_sky,
    log_track,
)  # fmt: skip
from dwd._sample.proposals import (
    GUIDE,
    Focus,
    Guide,
    draw_fresh,
    draw_handedness,
    draw_near,
    expected_snr2,
    fill_shape,
    log_fresh,
    log_near,
    log_normal,
    turn_between,
)  # fmt: skip

#: Half the width of the stretch in which sources are exchanged, and the distance within which two may merge; bins.
_FOCUS, _MERGING = 2.0, 2.0
#: The numbers of sources that an exchange takes out and puts in. Each is as likely as its reverse.
_EXCHANGES = np.array([(0, 1)] * 4 + [(1, 0)] * 4 + [(1, 1)] * 2 + [(1, 2), (2, 1), (2, 2)])
#: Above this SNR², a position or a drift from the prior seldom fits, and is seldom tried.
_NARROW = 200.0
#: The log odds of the prior that the likelihood may make up for.
_FREE_ODDS = 1.0
#: Draws around a fit are this much wider than the metric says. They reach so far in log density, and in bins.
_ANCHOR_WIDTH, _ANCHORED, _ANCHORED_BINS = 1.25, 8.0, 0.5
_SIBLING_LOUDNESS, _SIBLING_SPREAD = -0.3, 0.6
_MOVE = SLOTS, PROCESS, GUIDE, INTEGER, RANDOM


@helper
def _pick(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@kernel(numba.void(*_MOVE), allocates=False)
def change_amplitude_prior(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> None:
    """Of the last source. That needs no response, so it takes several steps."""
    factor(slots, count)
    state = slots.states[slots.order[count - 1]]
    present = log_rate(process, state) + slots.gains[slots.order[count - 1]]
    for _ in range(2):
        loudness, handedness = state[LOUDNESS], state[HANDEDNESS]
        state[LOUDNESS] += 0.5 * rng.standard_normal()
        state[HANDEDNESS] += (0.7 if rng.random() < 0.7 else 3.0) * rng.standard_normal()
        proposed = log_rate(process, state) + close(slots, count - 1)
        if proposed > present - rng.standard_exponential():
            present = proposed
        else:
            state[LOUDNESS], state[HANDEDNESS] = loudness, handedness
    close(slots, count - 1)


@helper
def _accepts(slots: Slots, count: int, odds: float, rng: np.random.Generator) -> bool:
    """Prior and likelihood each get a veto, so a step that leaves the Galaxy costs no response."""
    return odds > -_FREE_ODDS - rng.standard_exponential() and try_instead(
        slots, count, 1, 1, -min(max(odds, -_FREE_ODDS), _FREE_ODDS) - rng.standard_exponential()
    )


@kernel(numba.void(*_MOVE, REAL), allocates=False)
def change_track(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, tries: float
) -> None:
    """Of the last source, about so often: a step, its mirror, a sidelobe, or a position or drift from the prior."""
    old, shape, reverse = slots.states[slots.order[count - 1]], guide.scratch[0], guide.scratch[1]
    snr2, present, has_shape = slots.warmth[0] * expected_snr2(old), log_track(process, old), False
    jumps = 0.02 + 0.35 / (1 + (snr2 / _NARROW) ** 2)
    for _ in range(int(tries + rng.random())):
        old, new = slots.states[slots.order[count - 1]], slots.states[slots.order[count]]
        kind, odds, is_step = rng.random(), 0.0, False
        for i in range(STATE_SIZE):
            new[i] = old[i]
        if len(guide.lobes) and rng.random() < 0.15:
            lobe, radius = guide.lobes[_pick(rng, len(guide.lobes))], np.cos(old[LATITUDE])
            x, y = radius * np.cos(old[LONGITUDE]) + lobe[1], radius * np.sin(old[LONGITUDE]) + lobe[2]
            if not 0 < x**2 + y**2 < 1:
                continue
            new[FREQUENCY] += lobe[0]
            new[LATITUDE] = np.copysign(np.arccos(np.hypot(x, y)), rng.random() - 0.5)
            new[LONGITUDE] = np.arctan2(y, x)
            odds += np.log(abs(np.sin(2 * old[LATITUDE]) / np.sin(2 * new[LATITUDE])))  # it keeps areas in x and y
        elif kind < 0.04:
            new[LATITUDE] = -old[LATITUDE]
        elif kind < 0.04 + 0.4 * jumps:  # a shift by 1/year, which a radian or so of Doppler phase makes up for
            radian = min(1 / (2 * np.pi * slots.heterodyne * AU_SECONDS), 0.3)
            new[FREQUENCY] += (4 * _pick(rng, 2) - 2) * slots.grid.clock[0, 0] / YEAR
            new[LATITUDE] += 3 * radian * rng.standard_normal()
            new[LONGITUDE] += 1.5 * radian * rng.standard_normal()
        elif kind < 0.04 + jumps:
            if rng.random() < 0.75:
                draw_sky(process, rng, new)
                odds += log_sky(process, old) - log_sky(process, new)
            if odds == 0 or rng.random() < 0.3:
                draw_drift(process, rng, new)
                odds += log_drift(process, old) - log_drift(process, new)
        else:
            if not has_shape:
                fill_shape(guide, old, snr2, shape)
            size, has_shape, is_step = 1.1 * np.exp(0.6 * rng.standard_normal()), True, True
            draw_near(shape, size, old, rng, new)
            if abs(new[LATITUDE]) >= np.pi / 2:
                continue
            fill_shape(guide, new, snr2, reverse)
            odds += log_near(reverse, size, new, old) - log_near(shape, size, old, new)
        proposed = log_track(process, new)
        if _accepts(slots, count, odds + proposed - present, rng):
            present, has_shape, shape, reverse = proposed, is_step, reverse, shape


@helper
def _nearest_anchor(guide: Guide, state: Floats) -> int:
    nearest, distance = -1, _ANCHORED_BINS
    for index in range(len(guide.anchors)):
        if abs(guide.anchors[index, FREQUENCY] - state[FREQUENCY]) < distance:
            nearest, distance = index, abs(guide.anchors[index, FREQUENCY] - state[FREQUENCY])
    return nearest


@kernel(numba.void(*_MOVE, REAL), allocates=False)
def redraw_track(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, tries: float
) -> None:
    """If the last source is still where the search had it, draw afresh around that fit, which is worth ten steps."""
    old, shape = slots.states[slots.order[count - 1]], guide.scratch[0]
    index = _nearest_anchor(guide, old)
    if tries == 0 or index < 0:
        return
    anchor = guide.anchors[index]
    fill_shape(guide, anchor, slots.warmth[0] * anchor[LOUDNESS] ** 2, shape)
    least = log_near(shape, _ANCHOR_WIDTH, anchor, anchor) - _ANCHORED
    near = log_near(shape, _ANCHOR_WIDTH, anchor, old)
    present = log_track(process, old) - near
    for _ in range(int(tries + rng.random()) * (near > least)):
        old, new = slots.states[slots.order[count - 1]], slots.states[slots.order[count]]
        draw_near(shape, _ANCHOR_WIDTH, anchor, rng, new)
        new[LOUDNESS], new[HANDEDNESS] = old[LOUDNESS], old[HANDEDNESS]
        near = log_near(shape, _ANCHOR_WIDTH, anchor, new)
        proposed = log_track(process, new) - near
        is_reversible = near > least and _nearest_anchor(guide, new) == index
        if is_reversible and try_instead(slots, count, 1, 1, present - proposed - rng.standard_exponential()):
            present = proposed


@helper
def _count_between(slots: Slots, count: int, low: float, high: float) -> int:
    inside = 0
    for place in range(count):
        inside += low <= slots.states[slots.order[place], FREQUENCY] < high
    return inside


@helper
def _send_one_back(slots: Slots, count: int, among: int, low: float, high: float, rank: int) -> None:
    """Of the first `among` places, that with this rank of those between the frequencies."""
    for place in range(among):
        rank -= low <= slots.states[slots.order[place], FREQUENCY] < high
        if rank < 0:
            send_back(slots, place, count)
            return


@kernel(INTEGER(*_MOVE), allocates=False)
def exchange(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> int:
    """Within a few bins, take up to two sources out and put up to two fresh ones in: births, deaths and new modes."""
    seen, centre = guide.seen, process.low + rng.random() * (process.high - process.low)
    if len(seen) and rng.random() < 0.6:
        centre = seen[_pick(rng, len(seen)), FREQUENCY] + _FOCUS * (rng.random() - 0.5)
    low, high = max(centre - _FOCUS, process.low), min(centre + _FOCUS, process.high)
    kind, inside = _pick(rng, len(_EXCHANGES)), _count_between(slots, count, low, high)
    old, new = _EXCHANGES[kind, 0], _EXCHANGES[kind, 1]
    if old > inside or count + 3 > len(slots.order) - new or low >= high:
        return count
    first, end = count_below(seen[:, FREQUENCY], low), count_below(seen[:, FREQUENCY], high)
    focus, odds = Focus(low, high, first, end, (0.5 if old + new == 1 else 0.8) * (end > first)), 0.0
    for index in range(new):
        state = slots.states[slots.order[count + index]]
        draw_fresh(process, guide, focus, rng, state)
        prior = log_prior(process, state)
        if prior == -np.inf or not low <= state[FREQUENCY] < high:
            return count
        odds += prior - log_fresh(process, guide, focus, state) - np.log(inside - old + index + 1)
    for index in range(old):
        _send_one_back(slots, count, count - index, low, high, _pick(rng, inside - index))
        state = slots.states[slots.order[count - 1]]
        odds -= log_prior(process, state) - log_fresh(process, guide, focus, state) - np.log(inside - index)
    factor(slots, count)
    return count + (new - old) * try_instead(slots, count, old, new, -odds - rng.standard_exponential())


@kernel(INTEGER(*_MOVE), allocates=False)
def split_or_merge(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> int:
    """One source for two, whose weighted mean it is."""
    is_split, share, snr2 = rng.random() < 0.5, rng.random() / 2, np.exp(0.5 + 2.5 * rng.random())
    if count < 2 - is_split or (is_split and count + 4 > len(slots.order)):
        return count
    send_back(slots, _pick(rng, count), count)
    states, order, shape = slots.states, slots.order, guide.scratch[0]
    if is_split:
        whole, main, sibling = states[order[count - 1]], states[order[count]], states[order[count + 1]]
        fill_shape(guide, whole, snr2, shape)
        draw_near(shape, 1.0, whole, rng, sibling)
        for i in range(STATE_SIZE):
            shift = share * (sibling[i] - whole[i])
            main[i], sibling[i] = whole[i] - shift, sibling[i] - shift
        sibling[LOUDNESS] += _SIBLING_LOUDNESS + _SIBLING_SPREAD * rng.standard_normal()
        sibling[HANDEDNESS] = draw_handedness(rng)
        near = 1 + _count_between(slots, count - 1, main[FREQUENCY] - _MERGING, main[FREQUENCY] + _MERGING)
    else:
        main, whole = states[order[count - 1]], states[order[count]]
        low, high = main[FREQUENCY] - _MERGING, main[FREQUENCY] + _MERGING
        near = _count_between(slots, count - 1, low, high)
        if near == 0:
            return count
        _send_one_back(slots, count, count - 1, low, high, _pick(rng, near))
        sibling = states[order[count - 1]]
        for i in range(STATE_SIZE):
            whole[i] = main[i] + (i < LONGITUDE) * share * (sibling[i] - main[i])
        whole[LONGITUDE] += share * turn_between(sibling, main)
        fill_shape(guide, whole, snr2, shape)
    if abs(sibling[FREQUENCY] - main[FREQUENCY]) >= _MERGING:
        return count
    fewer = count - 1 + is_split
    odds = log_prior(process, main) + log_prior(process, sibling) - log_prior(process, whole)
    odds += np.log(fewer / ((fewer + 1) * near)) - log_near(shape, 1.0, main, sibling) - log_handedness(sibling)
    odds -= log_normal(sibling[LOUDNESS] - main[LOUDNESS] - _SIBLING_LOUDNESS, _SIBLING_SPREAD)
    factor(slots, count)
    if is_split:
        return count + try_instead(slots, count, 1, 2, -odds - rng.standard_exponential())
    return count - try_instead(slots, count, 2, 1, odds - rng.standard_exponential())
