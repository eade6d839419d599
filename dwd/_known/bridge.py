"""The Bayes factor from trials under both hypotheses: Bennett's acceptance ratio, or optimal bridge sampling."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_expit

from dwd._base.arrays import Flags, Floats
from dwd._known.mixture import log_sum

#: Each hypothesis counts as having at least so many trials. The estimate is then that of the other one alone.
_FEWEST = 1e-6
#: The root lies within this of the log ratios, as each share is beyond `_FEWEST` there.
_MARGIN = 50.0


def bridge(log_ratios: Floats, was_held: Flags, weights: Floats) -> tuple[float, Floats]:
    """ln B, and the log of each trial's share of the known binary's posterior.

    Each trial has the ratio r of its weights for and against the known binary, and `was_held` says whether the chain
    held the binary as it began. If n₁ did and n₀ did not, B = n₁ / (n₀ x), where Σ r x / (1 + r x) = n₁.
    """
    held = max(weights[was_held].sum(), _FEWEST)
    absent = max(weights[~was_held].sum(), _FEWEST)

    def log_shares(log_odds: float, sign: int) -> Floats:
        return np.log(weights) + log_expit(sign * (log_ratios + log_odds))

    def excess(log_odds: float) -> float:
        return float(log_sum(log_shares(log_odds, 1)) - log_sum(log_shares(log_odds, -1)) - np.log(held / absent))

    log_odds = brentq(excess, -log_ratios.max() - _MARGIN, -log_ratios.min() + _MARGIN, xtol=1e-4, maxiter=200)
    return float(np.log(held / absent) - log_odds), log_shares(log_odds, 1)
