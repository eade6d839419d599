"""Within a few bins, take up to two sources out, and put in up to two like those that earlier rounds have seen.

That brings back a source which the heat has lost, and lets one or two jump to another mode.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import REAL, ROW
from dwd._sample.chance import TINY, log_normal, pick
from dwd._sample.evidence import send_back
from dwd._sample.guide import GUIDE, Guide, draw_near, log_near
from dwd._sample.moves.acceptance import MOVE, count_after_trying
from dwd._sample.prior import Process, count_below, log_prior
from dwd._sample.slots import INTEGER, Slots, count_between, has_room, place_between, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS

#: How often so many sources are taken out and put in. Each is as frequent as its reverse, so these cancel in the ratio.
_WEIGHTS = {(0, 1): 4, (1, 0): 4, (1, 1): 2, (1, 2): 1, (2, 1): 1, (2, 2): 1}
_KINDS = np.array([kind for kind, weight in _WEIGHTS.items() for _ in range(weight)])
#: Half the width of the stretch, bins. Sources further apart seldom stand in for each other.
_FOCUS = 2.0
#: A seen state is one draw, so another lies about √2 widths from it: in track, in loudness and in handedness.
_SEEN_WIDTH = 1.4
_SEEN_LOUDNESS = 0.5
_SEEN_HANDEDNESS = 1.2
#: A seen state adds nothing to the density of a fresh one below this log density of its track.
_NEGLIGIBLE = -30.0


class Focus(NamedTuple):
    """A stretch [low, high) in bins, and the range of the seen states in it."""

    low: float
    high: float
    first: int
    end: int


FOCUS = numba.typeof(Focus(0.0, 0.0, 0, 0))


@helper
def draw_fresh(guide: Guide, focus: Focus, rng: np.random.Generator, state: Floats) -> None:
    """A state near a seen one, which does not depend on those in use."""
    index = focus.first + pick(rng, focus.end - focus.first)
    draw_near(guide.shapes[index], _SEEN_WIDTH, guide.seen[index], rng, state)
    state[LOUDNESS] += _SEEN_LOUDNESS * rng.standard_normal()
    state[HANDEDNESS] += _SEEN_HANDEDNESS * rng.standard_normal()


@kernel(REAL(GUIDE, FOCUS, ROW), allocates=False)
def log_fresh(guide: Guide, focus: Focus, state: Floats) -> float:
    """The density of `draw_fresh`."""
    density = TINY
    for index in range(focus.first, focus.end):
        seen = guide.seen[index]
        log_seen = log_near(guide.shapes[index], _SEEN_WIDTH, seen, state)
        if log_seen > _NEGLIGIBLE:
            log_seen += log_normal(state[LOUDNESS] - seen[LOUDNESS], _SEEN_LOUDNESS)
            log_seen += log_normal(state[HANDEDNESS] - seen[HANDEDNESS], _SEEN_HANDEDNESS)
            density += np.exp(log_seen)
    return np.log(density / (focus.end - focus.first))


@helper
def _choose_focus(guide: Guide, rng: np.random.Generator) -> Focus:
    """Around a seen state. It does not depend on the sources in use, so the way back is as likely to choose it."""
    frequencies = guide.seen[:, FREQUENCY]
    centre = frequencies[pick(rng, len(frequencies))] + _FOCUS * (rng.random() - 1 / 2)
    low = centre - _FOCUS
    high = centre + _FOCUS
    return Focus(low, high, count_below(frequencies, low), count_below(frequencies, high))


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
        draw_fresh(guide, focus, rng, state)
        if not focus.low <= state[FREQUENCY] < focus.high or log_prior(process, state) == -np.inf:
            return -np.inf
        log_hastings -= log_fresh(guide, focus, state) + np.log(inside - removed + index + 1)
    for index in range(removed):
        place = place_between(slots, focus.low, focus.high, pick(rng, inside - index))
        send_back(slots, place, count)
        log_hastings += log_fresh(guide, focus, state_at(slots, count - 1)) + np.log(inside - index)
    return log_hastings


@kernel(INTEGER(*MOVE), allocates=False)
def exchange(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> int:
    kind = pick(rng, len(_KINDS))
    removed = _KINDS[kind, 0]
    added = _KINDS[kind, 1]
    if len(guide.seen) == 0 or not has_room(slots, count + added):
        return count
    focus = _choose_focus(guide, rng)
    log_hastings = propose_exchange(slots, process, guide, count, rng, focus, removed, added)
    return count_after_trying(slots, process, count, removed, added, log_hastings, rng)
