"""The posterior of one source's bend near a fit: its prior, its evidence, and its shape.

Any bend that fits about as well changes the phase only a little, so the signal is linear in that change. At a fixed
outer frequency ν it is then linear in the source's eight numbers and in f̈, a and b, whose posterior is Gaussian.
Only ν needs a grid of *nodes*. That also follows the long, curved valley of an orbit that is wider than the data.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri

from dwd._band.penalty import Prior
from dwd._band.residual import Window
from dwd._base.arrays import Floats
from dwd._fine.linearise import bound_angles, linearise, row_units, unknowns_of
from dwd._fine.unknowns import SOURCE_SIZE
from dwd._physics.bends import (
    DEPTHS,
    FDDOT,
    LINEAR,
    OUTER_FREQUENCY,
    bend_phase,
    cubic_shape,
    has_orbit,
    orbit_shapes,
)
from dwd._physics.constants import YEAR
from dwd._physics.curvature import fddot_per_radian, radiation_fddot
from dwd._physics.parameters import AMPLITUDES, FDOT, FREQUENCY
from dwd._physics.response import unpack

#: The prior of ν is flat in its logarithm between these, Hz: periods from 30 years down to a month.
SLOWEST_ORBIT, FASTEST_ORBIT = 1 / (30 * YEAR), 12 / YEAR
#: That of the delay is too, with soft ends at these, s: from a giant planet's to that of a star in the widest orbit.
_LEAST_DELAY, _MOST_DELAY = 0.1, 5e3
#: The prior odds that a binary has such a companion.
_ORBIT_ODDS = 0.01
#: The nodes reach so many cycles per observation to each side of the fit's ν. Further off, no orbit resembles it.
_NODE_REACH = 2.5
#: So many nodes integrate over ν.
FINE_NODES = 128
#: Points that stand for a plane's unit Gaussian, (2, n). They are its quantiles, so that all count alike.
_QUANTILES = ndtri((np.arange(24) + 0.5) / 24)
_GAUSSIAN_POINTS = np.reshape(np.meshgrid(_QUANTILES, _QUANTILES), (2, -1))
#: The Fisher matrix's diagonal is raised by this share, so that a degenerate one has an inverse.
_JITTER = 1e-9
#: The width of a prior that is meant to be flat, rad.
_FLAT = 1e6


class BendPrior(NamedTuple):
    """A Gaussian in f̈, a and b, which for an orbit `depth_weights` completes.

    Attributes
    ----------
    units : (3,) one radian of each, in Hz/s², rad and rad; zero for those that the model does not have.
    mean, width : (3,) in those units.
    """

    units: Floats
    mean: Floats
    width: Floats

    def cost(self, bend: Floats) -> float:
        """−2 ln of the Gaussian, over its peak."""
        is_free = self.units > 0
        pulls = (bend[LINEAR][is_free] / self.units[is_free] - self.mean[is_free]) / self.width[is_free]
        return float(pulls @ pulls)

    def depth_weights(self, depths: Floats) -> Floats:
        """The prior of (a, b), as (..., 2), over the Gaussian. It makes the density flat in the delay's logarithm."""
        most = self.width[DEPTHS][0]
        least = most * _LEAST_DELAY / _MOST_DELAY
        return most**2 / (np.log(most / least) * (np.sum(depths**2, axis=-1) + least**2))


def physical_prior(source: Floats, duration: float, *, with_fddot: bool, with_orbit: bool) -> BendPrior:
    """For a row that begins (f, ḟ). f̈ is radiation's give or take as much again, for tides and mass transfer."""
    prior = BendPrior(np.zeros(3), np.zeros(3), np.ones(3))
    radiation = radiation_fddot(source.item(FREQUENCY), source.item(FDOT))
    if with_fddot and radiation > 0:
        prior.units[FDDOT] = fddot_per_radian(duration)
        prior.mean[FDDOT] = radiation / prior.units[FDDOT]
        prior.width[FDDOT] = prior.mean[FDDOT]
    if with_orbit:
        prior.units[DEPTHS] = 1
        prior.width[DEPTHS] = 2 * np.pi * source.item(FREQUENCY) * _MOST_DELAY
    return prior


def free_fddot_prior(duration: float) -> BendPrior:
    """Any f̈, and no orbit."""
    return BendPrior(np.array([fddot_per_radian(duration), 0, 0]), np.zeros(3), np.array([_FLAT, 1, 1]))


class Slices(NamedTuple):
    """The Gaussian posterior at each of n nodes.

    Attributes
    ----------
    rows : (n, 12) the best bent source, with whitened amplitudes.
    costs : (n,) its χ² less the fit's, plus `BendPrior.cost`.
    covariances : (n, 3, 3) of f̈, a and b, in the prior's units.
    responses : (n, 8, 3) how the source's row follows those three.
    """

    rows: Floats
    costs: Floats
    covariances: Floats
    responses: Floats


class BendPosterior:
    """Around the fit of `source` (1, 8) with `bend` (4,), to packed data from which that bend is divided out.

    With h the signal and r the residual, a change Δ(t) of the phase and δ of the row change χ² by

        −2 Δ·q + Δ W Δ + 2 δ·M Δ + δ F δ,

    where W = |h|², q = Im h* r and M = Im h* ∂h at each time, and F is the row's Fisher matrix.
    """

    def __init__(self, window: Window, straightened: Floats, source: Floats, bend: Floats, prior: Prior) -> None:
        fitted, work = linearise(window, straightened, source, prior)
        self._source = fitted[0]
        self._bend = bend
        self._times = window.grid.clock[0]
        self._duration = window.grid.duration
        self._row_units = row_units(window)
        self._row_units[AMPLITUDES] = 1  # they stay whitened
        conjugate = unpack(work.signals[0]).astype(complex).conj()
        columns = work.columns[unknowns_of(0, count=1)]
        self._weights = np.sum(np.abs(conjugate) ** 2, axis=0)
        self._pulls = np.sum(conjugate * unpack(work.residual), axis=0).imag
        self._mixed = np.array([np.sum(conjugate * unpack(column), axis=0).imag for column in columns])
        fisher = columns.astype(float) @ columns.astype(float).T
        fisher[np.diag_indices_from(fisher)] *= 1 + _JITTER
        bound_angles(fisher, np.arange(SOURCE_SIZE))
        self._steady_covariance = np.linalg.inv(fisher)

    def nodes(self, count: int) -> Floats:
        """Up to `count` rising values of ν, Hz, whose spacing grows with their distance from the fit's."""
        if not has_orbit(self._bend):
            return np.zeros(1)
        centre = self._bend[OUTER_FREQUENCY]
        phase = bend_phase(self._bend, self._times, self._duration)
        # The error of ν is about that of a tone's frequency, or more.
        orbit_snr = np.sqrt(self._weights @ phase**2)
        error = 1 / (2 * self._duration * max(orbit_snr, 1))
        low = max(centre - _NODE_REACH / self._duration, min(SLOWEST_ORBIT, centre))
        high = min(centre + _NODE_REACH / self._duration, max(FASTEST_ORBIT, centre))
        below = np.linspace(np.arcsinh((low - centre) / error), 0, count // 2)
        above = np.linspace(0, np.arcsinh((high - centre) / error), count // 2)
        return np.unique(centre + error * np.sinh(np.concatenate([below, above])))

    def slices(self, nodes: Floats, prior: BendPrior) -> Slices:
        """At these values of ν, Hz."""
        cubic = np.broadcast_to(cubic_shape(self._times, self._duration), (len(nodes), len(self._times)))
        shapes = np.stack([cubic, *orbit_shapes(nodes, self._times, self._duration)], axis=1) * prior.units[:, None]
        present = bend_phase(self._bend, self._times, self._duration)

        # The row follows any change of the phase, by δ = −F⁻¹ M Δ.
        mixed = self._mixed @ shapes.mT
        responses = -self._steady_covariance @ mixed
        undone = self._steady_covariance @ (self._mixed @ present)
        weighted = self._weights * present - undone @ self._mixed
        precisions = (shapes * self._weights) @ shapes.mT + mixed.mT @ responses + np.diag(prior.width**-2)
        descents = shapes @ (self._pulls + weighted) + prior.mean / prior.width**2
        covariances = np.linalg.inv(precisions)
        best = np.linalg.solve(precisions, descents[..., None])

        without_bend = present @ (2 * self._pulls + weighted) + np.sum((prior.mean / prior.width) ** 2)
        costs = without_bend - np.sum(best[..., 0] * descents, axis=1)
        sources = self._source + ((responses @ best)[..., 0] + undone) * self._row_units
        rows = np.column_stack([sources, best[..., 0] * prior.units, nodes])
        return Slices(rows, costs, covariances, responses * self._row_units[:, None])

    def covariance(self, slices: Slices, node: int) -> Floats:
        """At one node, that (11, 11) of the source's row, and of f̈, a and b in the prior's units."""
        follows = np.vstack([slices.responses[node], np.eye(3)])
        covariance = follows @ slices.covariances[node] @ follows.T
        covariance[:SOURCE_SIZE, :SOURCE_SIZE] += self._steady_covariance * np.outer(self._row_units, self._row_units)
        return covariance

    def log_densities(self, nodes: Floats, prior: BendPrior) -> Floats:
        """ln of the evidence over the fit's likelihood, at each node. With an orbit it is per Hz of ν."""
        slices = self.slices(nodes, prior)
        occam = np.linalg.slogdet(slices.covariances)[1] / 2 - np.log(prior.width).sum()
        densities = occam - slices.costs / 2
        if not prior.units[DEPTHS].any():
            return densities
        spread = np.linalg.cholesky(slices.covariances[:, DEPTHS, DEPTHS]) @ _GAUSSIAN_POINTS
        depths = slices.rows[:, None, SOURCE_SIZE:][..., DEPTHS] + spread.mT
        per_hz = 1 / (nodes * np.log(FASTEST_ORBIT / SLOWEST_ORBIT))
        return densities + np.log(prior.depth_weights(depths).mean(axis=1) * per_hz)

    def surcharge(self, prior: BendPrior) -> float:
        """What a model with this prior adds to the fit's cost, to make that −2 ln(evidence × prior odds)."""
        if not prior.units[DEPTHS].any():
            return -2 * self.log_densities(np.zeros(1), prior).item()
        nodes = self.nodes(FINE_NODES)
        return -2 * float(logsumexp(self.log_densities(nodes, prior), b=_ORBIT_ODDS * np.gradient(nodes)))
