"""Change the loudness and handedness of the last source. That needs no response, so it is cheap."""

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._sample.chance import log_chance
from dwd._sample.evidence import gain_at, weigh
from dwd._sample.guide import Guide
from dwd._sample.moves.acceptance import MOVE
from dwd._sample.prior import Process, log_rate
from dwd._sample.slots import Slots, state_at
from dwd._sample.states import HANDEDNESS, LOUDNESS

#: Steps in each sweep. Together they cost less than one response.
_STEPS = 3
#: The two set only the variances of two amplitudes, so at any SNR they are known to about these widths.
_LOUDNESS_STEP = 0.5
_HANDEDNESS_STEP = 0.7
#: The other steps are this long, as the handedness of a face-on binary has the prior's long tail.
_SHORT_SHARE = 0.7
_LONG_HANDEDNESS_STEP = 3.0


@helper
def propose_brightness(rng: np.random.Generator, state: Floats) -> float:
    """A Gaussian step, in place. It is symmetric."""
    state[LOUDNESS] += _LOUDNESS_STEP * rng.standard_normal()
    width = _HANDEDNESS_STEP if rng.random() < _SHORT_SHARE else _LONG_HANDEDNESS_STEP
    state[HANDEDNESS] += width * rng.standard_normal()
    return 0.0


@kernel(numba.void(*MOVE), allocates=False)
def change_brightness(slots: Slots, process: Process, guide: Guide, count: int, rng: np.random.Generator) -> None:
    """It weighs the source, which the moves of the track rely on."""
    last = count - 1
    state = state_at(slots, last)
    present = log_rate(process, state) + weigh(slots, last)
    for _ in range(_STEPS):
        loudness = state[LOUDNESS]
        handedness = state[HANDEDNESS]
        log_hastings = propose_brightness(rng, state)
        proposed = log_rate(process, state) + gain_at(slots, last)
        if proposed - present + log_hastings > log_chance(rng):
            present = proposed
        else:
            state[LOUDNESS] = loudness
            state[HANDEDNESS] = handedness
