"""Draws of a bent source: first of the outer frequency ν, if it has one, and then of all else at that ν."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dwd._base.arrays import Floats
from dwd._fine.bend_posterior import FINE_NODES, Slices
from dwd._fine.bent import BentFit
from dwd._physics.bends import BEND, DEPTHS, LINEAR, has_orbit
from dwd._sample.gaussian import posterior_draws

#: So many weighted draws are made for each one that is kept, so that few repeat.
_SURPLUS = 20
#: And at least so many at one ν, so that the choice among them follows the weights.
_FEWEST_TRIALS = 200


def bent_draws(bent: BentFit, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The row (12,) that stands for a fit, and `count` draws (count, 12) in no order. Amplitudes are whitened.

    With an orbit, the row is the best fit at the median ν. The best of all may lie anywhere along a flat valley.
    """
    posterior = bent.posterior
    nodes = posterior.nodes(FINE_NODES)
    if not has_orbit(bent.bend):
        slices = posterior.slices(nodes, bent.prior)
        return slices.rows[0], _draws_at(bent, slices, 0, count, rng)
    log_densities = posterior.log_densities(nodes, bent.prior)
    shares = cumulative_trapezoid(np.exp(log_densities - log_densities.max()), nodes, initial=0)
    chosen = np.interp(np.append(rng.random(count), 0.5) * shares[-1], shares, nodes)
    draws = []
    for some in np.array_split(chosen[:-1], count // FINE_NODES + 1):  # in pieces, to bound the memory
        slices = posterior.slices(some, bent.prior)
        draws += [_draws_at(bent, slices, node, 1, rng) for node in range(len(some))]
    return posterior.slices(chosen[-1:], bent.prior).rows[0], np.vstack(draws)


def _draws_at(bent: BentFit, slices: Slices, node: int, count: int, rng: np.random.Generator) -> Floats:
    """(count, 12) from the Gaussian at one node, weighted for the priors of the orientation and of the delay."""
    best = slices.rows[node]
    centre = np.append(best[: BEND.start], np.zeros(LINEAR.stop))
    trial_count = max(_SURPLUS * count, _FEWEST_TRIALS)
    drawn, weights = posterior_draws(centre, bent.posterior.covariance(slices, node), rng, trial_count)
    bends = np.tile(best[BEND], (trial_count, 1))
    bends[:, LINEAR] += drawn[:, BEND.start :] * bent.prior.units
    if has_orbit(bent.bend):
        weights *= bent.prior.depth_weights(bends[:, DEPTHS])
    return rng.choice(np.hstack([drawn[:, : BEND.start], bends]), count, p=weights / weights.sum())
