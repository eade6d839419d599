"""Accept or reject a proposal, by the ratio (prior × evidence × Hastings)."""

import numpy as np

from dwd._base.jit import helper
from dwd._sample.chance import RANDOM, log_chance
from dwd._sample.evidence import gain_at, try_instead, weigh
from dwd._sample.guide import GUIDE
from dwd._sample.prior import PROCESS, Process, log_prior
from dwd._sample.slots import INTEGER, SLOTS, Slots, state_at

#: The types of the arguments with which every move begins.
MOVE = SLOTS, PROCESS, GUIDE, INTEGER, RANDOM
#: The log odds of prior and proposal that the evidence may make up for. More would cost more responses.
_FREE_ODDS = 1.0


@helper
def count_after_trying(
    slots: Slots, process: Process, count: int, removed: int, added: int, log_hastings: float, rng: np.random.Generator
) -> int:
    """Replace the last `removed` sources by the `added` ones after them, if that is accepted."""
    if log_hastings == -np.inf:
        return count
    log_odds = log_hastings
    for place in range(count, count + added):
        log_odds += log_prior(process, state_at(slots, place))
    for place in range(count - removed, count):
        log_odds -= log_prior(process, state_at(slots, place)) + weigh(slots, place)
    if try_instead(slots, count, removed, added, log_chance(rng) - log_odds):
        return count - removed + added
    return count


@helper
def try_in_two_stages(slots: Slots, count: int, log_odds: float, rng: np.random.Generator) -> bool:
    """Replace the last source by the state after it. `log_odds` are those of prior and proposal.

    The ratio is split in two factors, each of which the reverse move inverts, and each gets a veto. The first is the
    odds beyond `_FREE_ODDS`, so that a step which leaves the Galaxy costs no response.
    """
    if not log_odds + _FREE_ODDS > log_chance(rng):
        return False
    shared_odds = min(max(log_odds, -_FREE_ODDS), _FREE_ODDS)
    return try_instead(slots, count, 1, 1, gain_at(slots, count - 1) + log_chance(rng) - shared_odds)
