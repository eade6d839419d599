"""Draw the last source's track afresh around the search's fit, if it is still there. That is worth ten steps."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import REAL
from dwd._sample.chance import about, log_chance
from dwd._sample.evidence import gain_at, try_instead
from dwd._sample.guide import Guide, draw_near, fill_shape, log_near
from dwd._sample.moves.acceptance import MOVE
from dwd._sample.prior import Process, log_track
from dwd._sample.slots import Slots, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS

#: Draws are this much wider than the metric says, so that they cover the posterior's tails.
_WIDTH = 1.25
#: A source belongs to the nearest anchor within so many bins.
_REACH = 0.5
#: One at which the draws' log density has fallen by more than this has left, and could hardly be drawn again.
_MOST_FALL = 8.0
_NO_ANCHOR = -1


@helper
def _nearest_anchor(guide: Guide, state: Floats) -> int:
    nearest = _NO_ANCHOR
    least = _REACH
    for index in range(len(guide.anchors)):
        distance = abs(guide.anchors[index, FREQUENCY] - state[FREQUENCY])
        if distance < least:
            nearest = index
            least = distance
    return nearest


@helper
def propose_redraw(guide: Guide, index: int, least: float, rng: np.random.Generator, old: Floats, new: Floats) -> float:
    """Around that anchor, by `guide.shape`. The way back needs the same anchor, and a log density above `least`."""
    anchor = guide.anchors[index]
    draw_near(guide.shape, _WIDTH, anchor, rng, new)
    new[LOUDNESS] = old[LOUDNESS]
    new[HANDEDNESS] = old[HANDEDNESS]
    log_there = log_near(guide.shape, _WIDTH, anchor, new)
    if log_there <= least or _nearest_anchor(guide, new) != index:
        return -np.inf
    return log_near(guide.shape, _WIDTH, anchor, old) - log_there


@kernel(numba.void(*MOVE, REAL), allocates=False)
def redraw_track(
    slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator, tries: float
) -> None:
    """About so many times."""
    first = state_at(slots, count - 1)
    index = _nearest_anchor(guide, first)
    if tries == 0 or index == _NO_ANCHOR:
        return
    anchor = guide.anchors[index]
    anchor_snr = anchor[LOUDNESS]
    fill_shape(guide, anchor, slots.warmth[0] * anchor_snr**2, guide.shape)
    least = log_near(guide.shape, _WIDTH, anchor, anchor) - _MOST_FALL
    times = about(rng, tries)
    if log_near(guide.shape, _WIDTH, anchor, first) <= least:
        return
    present = log_track(process, first)
    for _ in range(times):
        new = state_at(slots, count)
        log_hastings = propose_redraw(guide, index, least, rng, state_at(slots, count - 1), new)
        if log_hastings == -np.inf:
            continue
        proposed = log_track(process, new)
        log_odds = proposed - present + log_hastings
        if try_instead(slots, count, 1, 1, gain_at(slots, count - 1) + log_chance(rng) - log_odds):
            present = proposed
