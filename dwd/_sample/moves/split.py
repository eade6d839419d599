"""Split one source in two, or merge two in one.

The *whole* source's track is a weighted mean of those of the *main* one, which keeps its loudness and handedness, and
of the *sibling*. With u the sibling's weight and δ a Gaussian step,

    main = whole − u δ,   sibling = main + δ,

whose Jacobian is one. Both directions draw u and the step's size alike, so their densities cancel.
"""

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._fine.unknowns import TRACK_SIZE
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._sample.chance import between, log_normal, pick
from dwd._sample.evidence import send_back
from dwd._sample.guide import Guide, draw_near, fill_shape, log_near
from dwd._sample.moves.acceptance import MOVE, count_after_trying
from dwd._sample.prior import Process, draw_handedness, log_handedness
from dwd._sample.slots import INTEGER, Slots, count_between, has_room, place_between, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS, copy_state, turn_between

#: A split and a merge are tried equally often, so this cancels in the ratio.
_SPLIT_SHARE = 0.5
#: The sibling is the lesser of the two.
_MOST_WEIGHT = 0.5
#: The step has the shape of a posterior with ln SNR² between these: so wide that the two signals can be told apart.
_LEAST_LOG_SNR2 = 0.5
_MOST_LOG_SNR2 = 3.0
#: Sources within so many bins may merge. Those further apart hardly overlap.
_REACH = 2.0
#: The sibling is a little fainter than the main source: the mean and the width of their difference in loudness.
_SIBLING_LOUDNESS = -0.3
_SIBLING_SPREAD = 0.6


@helper
def _log_split_hastings(shape: Floats, main: Floats, sibling: Floats, wholes: int, partners: int) -> float:
    """A split picks one of the `wholes`, and draws the sibling. A merge picks one of one more, and then a partner."""
    log_there = log_near(shape, 1.0, main, sibling) + log_handedness(sibling)
    log_there += log_normal(sibling[LOUDNESS] - main[LOUDNESS] - _SIBLING_LOUDNESS, _SIBLING_SPREAD)
    return np.log(wholes / ((wholes + 1) * partners)) - log_there


@helper
def _count_partners(slots: Slots, among: int, main: Floats) -> int:
    return count_between(slots, among, main[FREQUENCY] - _REACH, main[FREQUENCY] + _REACH)


@helper
def propose_split(
    slots: Slots, guide: Guide, count: int, rng: np.random.Generator, weight: float, snr2: float
) -> float:
    """Of the last source."""
    whole = state_at(slots, count - 1)
    main = state_at(slots, count)
    sibling = state_at(slots, count + 1)
    fill_shape(guide, whole, snr2, guide.shape)
    draw_near(guide.shape, 1.0, whole, rng, sibling)
    copy_state(whole, main)
    for i in range(TRACK_SIZE):
        shift = weight * (sibling[i] - whole[i])
        main[i] -= shift
        sibling[i] -= shift
    sibling[LOUDNESS] += _SIBLING_LOUDNESS + _SIBLING_SPREAD * rng.standard_normal()
    sibling[HANDEDNESS] = draw_handedness(rng)
    if abs(sibling[FREQUENCY] - main[FREQUENCY]) >= _REACH:
        return -np.inf
    partners = _count_partners(slots, count - 1, main) + 1  # with the sibling
    return _log_split_hastings(guide.shape, main, sibling, count, partners)


@helper
def propose_merge(
    slots: Slots, guide: Guide, count: int, rng: np.random.Generator, weight: float, snr2: float
) -> float:
    """Of the last source, as the main one, with one near it. The ratio is the inverse of the split's."""
    main = state_at(slots, count - 1)
    partners = _count_partners(slots, count - 1, main)
    if partners == 0:
        return -np.inf
    place = place_between(slots, main[FREQUENCY] - _REACH, main[FREQUENCY] + _REACH, pick(rng, partners))
    send_back(slots, place, count)
    sibling = state_at(slots, count - 1)
    whole = state_at(slots, count)
    copy_state(main, whole)
    for i in (FREQUENCY, FDOT, LATITUDE):
        whole[i] += weight * (sibling[i] - main[i])
    whole[LONGITUDE] += weight * turn_between(sibling, main)
    fill_shape(guide, whole, snr2, guide.shape)
    return -_log_split_hastings(guide.shape, main, sibling, count - 1, partners)


@kernel(INTEGER(*MOVE), allocates=False)
def split_or_merge(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> int:
    is_split = rng.random() < _SPLIT_SHARE
    weight = _MOST_WEIGHT * rng.random()
    snr2 = np.exp(between(rng, _LEAST_LOG_SNR2, _MOST_LOG_SNR2))
    removed = 1 if is_split else 2
    added = 2 if is_split else 1
    if count < removed or (is_split and not has_room(slots, count + 1)):
        return count
    send_back(slots, pick(rng, count), count)
    if is_split:
        log_hastings = propose_split(slots, guide, count, rng, weight, snr2)
    else:
        log_hastings = propose_merge(slots, guide, count, rng, weight, snr2)
    return count_after_trying(slots, process, count, removed, added, log_hastings, rng)
