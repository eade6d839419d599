"""Within a few bins, take up to two sources out and put up to two fresh ones in: births, deaths and new modes."""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import REAL, ROW
from dwd._sample.chance import RANDOM, TINY, between, log_normal, pick
from dwd._sample.guide import GUIDE, Guide, draw_near, log_near
from dwd._sample.moves.acceptance import MOVE, count_after_trying
from dwd._sample.prior import (
    PROCESS,
    Process,
    count_below,
    draw_drift,
    draw_handedness,
    draw_sky,
    log_drift,
    log_handedness,
    log_prior,
    log_sky,
)
from dwd._sample.slots import INTEGER, Slots, count_between, has_room, place_between, send_back, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS, expected_snr2

#: How often so many sources are taken out and put in. Each is as frequent as its reverse, so these cancel in the ratio.
_WEIGHTS = {(0, 1): 4, (1, 0): 4, (1, 1): 2, (1, 2): 1, (2, 1): 1, (2, 2): 1}
_KINDS = np.array([kind for kind, weight in _WEIGHTS.items() for _ in range(weight)])
#: Half the width of the stretch, bins. Sources further apart seldom stand in for each other.
_FOCUS = 2.0
#: The share of the stretches that lie around a seen state. The rest lie anywhere, to find what has not been seen.
_SEEN_FOCUS_SHARE = 0.6
#: The share of fresh states that come from the seen ones. Where several must fit at once, blind draws seldom do.
_TRUST_ALONE = 0.5
_TRUST_TOGETHER = 0.8
#: A seen state is one draw, so another lies about √2 widths from it: in track, in loudness and in handedness.
_SEEN_WIDTH = 1.4
_SEEN_LOUDNESS = 0.5
_SEEN_HANDEDNESS = 1.2
#: A blind draw is this much louder than the faintest source, on average, in ln SNR. Loud ones would never fit.
_NEWBORN = 0.3
#: A seen state adds nothing to the density of a fresh one below this log density of its track.
_NEGLIGIBLE = -30.0


class Focus(NamedTuple):
    """A stretch [low, high) in bins, the range of the seen states in it, and the share of the draws near those."""

    low: float
    high: float
    first: int
    end: int
    trust: float


FOCUS = numba.types.NamedTuple((REAL, REAL, INTEGER, INTEGER, REAL), Focus)


@kernel(numba.void(PROCESS, GUIDE, FOCUS, RANDOM, ROW), allocates=False)
def draw_fresh(process: Process, guide: Guide, focus: Focus, rng: np.random.Generator, state: Floats) -> None:
    """A state that does not depend on those in use: near a seen one, or else a faint one from the prior."""
    if rng.random() < focus.trust:
        index = focus.first + pick(rng, focus.end - focus.first)
        draw_near(guide.shapes[index], _SEEN_WIDTH, guide.seen[index], rng, state)
        state[LOUDNESS] += _SEEN_LOUDNESS * rng.standard_normal()
        state[HANDEDNESS] += _SEEN_HANDEDNESS * rng.standard_normal()
        return
    draw_sky(process, rng, state)
    draw_drift(process, rng, state)
    state[FREQUENCY] = between(rng, focus.low, focus.high)
    state[HANDEDNESS] = draw_handedness(rng)
    state[LOUDNESS] = 0
    faintest = np.log(process.least_snr**2 / expected_snr2(state)) / 2
    state[LOUDNESS] = faintest + _NEWBORN * rng.standard_exponential()


@kernel(REAL(PROCESS, GUIDE, FOCUS, ROW), allocates=False)
def log_fresh(process: Process, guide: Guide, focus: Focus, state: Floats) -> float:
    """The density of `draw_fresh`, at a state that the prior allows."""
    excess = np.log(expected_snr2(state) / process.least_snr**2) / 2
    log_blind = log_sky(process, state) + log_drift(process, state) + log_handedness(state) - excess / _NEWBORN
    density = (1 - focus.trust) * np.exp(log_blind) / (_NEWBORN * (focus.high - focus.low))
    for index in range(focus.first, focus.end):
        seen = guide.seen[index]
        log_seen = log_near(guide.shapes[index], _SEEN_WIDTH, seen, state)
        if log_seen > _NEGLIGIBLE:
            log_seen += log_normal(state[LOUDNESS] - seen[LOUDNESS], _SEEN_LOUDNESS)
            log_seen += log_normal(state[HANDEDNESS] - seen[HANDEDNESS], _SEEN_HANDEDNESS)
            density += focus.trust * np.exp(log_seen) / (focus.end - focus.first)
    return np.log(density + TINY)


@helper
def _choose_stretch(process: Process, guide: Guide, rng: np.random.Generator) -> tuple[float, float]:
    """It does not depend on the sources in use, so the way back is as likely to choose it."""
    centre = between(rng, process.low, process.high)
    if len(guide.seen) and rng.random() < _SEEN_FOCUS_SHARE:
        seen = guide.seen[pick(rng, len(guide.seen))]
        centre = seen[FREQUENCY] + _FOCUS * (rng.random() - 1 / 2)
    return max(centre - _FOCUS, process.low), min(centre + _FOCUS, process.high)


@helper
def _focus_on(guide: Guide, low: float, high: float, involved: int) -> Focus:
    first = count_below(guide.seen[:, FREQUENCY], low)
    end = count_below(guide.seen[:, FREQUENCY], high)
    trust = _TRUST_ALONE if involved == 1 else _TRUST_TOGETHER
    return Focus(low, high, first, end, trust if end > first else 0.0)


@helper
def propose_exchange(
    slots: Slots,
    process: Process,
    guide: Guide,
    count: int,
    rng: np.random.Generator,
    focus: Focus,
    removed: int,
    added: int,
) -> float:
    """Draw the `added` states, and move the `removed` ones to the last places.

    With q the density of a fresh state, and n and n′ the numbers of sources in the focus before and after, the ratio
    is Π q(removed) / Π q(added) × n! / n′!. The factorials count the ways to pick, in order, those that go.
    """
    inside = count_between(slots, count, focus.low, focus.high)
    if removed > inside:
        return -np.inf
    log_hastings = 0.0
    for index in range(added):
        state = state_at(slots, count + index)
        draw_fresh(process, guide, focus, rng, state)
        if not focus.low <= state[FREQUENCY] < focus.high or log_prior(process, state) == -np.inf:
            return -np.inf
        log_hastings -= log_fresh(process, guide, focus, state) + np.log(inside - removed + index + 1)
    for index in range(removed):
        place = place_between(slots, focus.low, focus.high, pick(rng, inside - index))
        send_back(slots, place, count)
        log_hastings += log_fresh(process, guide, focus, state_at(slots, count - 1)) + np.log(inside - index)
    return log_hastings


@kernel(INTEGER(*MOVE), allocates=False)
def exchange(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> int:
    low, high = _choose_stretch(process, guide, rng)
    kind = pick(rng, len(_KINDS))
    removed = _KINDS[kind, 0]
    added = _KINDS[kind, 1]
    if low >= high or not has_room(slots, count + added):
        return count
    focus = _focus_on(guide, low, high, removed + added)
    log_hastings = propose_exchange(slots, process, guide, count, rng, focus, removed, added)
    return count_after_trying(slots, process, count, removed, added, log_hastings, rng)
