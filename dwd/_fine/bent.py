"""Fit one loud source with its bend free, while its neighbours stay as they are.

The bend's phase is divided out of the window, and what is left is a steady source for the usual fit.
"""

from typing import NamedTuple

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import Residual, Subtracted, Window
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.bend_posterior import BendPosterior, BendPrior, free_fddot_prior, physical_prior
from dwd._fine.fit import MOST_STEPS, Fit, LocalProblem, as_candidate, as_source, cheapest, mirrored, padded_reach
from dwd._fine.levenberg import minimise
from dwd._physics.bends import BEND, FDDOT, NO_BEND, STEADY, bend_factor, bend_reach, curved, has_orbit
from dwd._physics.curvature import curvature_mismatch, likely_fddots
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import pack, unpack

#: f̈ is tried if radiation's would gain this much χ². A smaller gain is seldom raised to `_NEEDED` by noise.
_WORTH_A_TRY = 4.0
#: It is kept if it gains this much, which is 3.5 sigmas.
_NEEDED = 12.0
#: With f̈ free, noise alone reaches half of this 2F. A bent source is not sampled, so it must lie far above that.
_LEAST_TWO_F = 120.0
#: One that has fallen below this was a ghost. A new estimate of the noise would not lower it so far.
_FADED_TWO_F = 0.75 * _LEAST_TWO_F
#: A steady fit misses a part of a bent source, so f̈ is tried from this lower SNR² on.
_LEAST_STEADY_SNR2 = _LEAST_TWO_F / 2
#: The window has room for this many times the expected f̈, as the fit may move it.
_ROOM = 2.0
#: The most steps in the bend, each of which costs a fit.
_MOST_BENDS = 8
#: A step that fails is tried once more at this share of its length, as the signal may be far from linear in it.
_SHORTER = 0.4
#: The steps end when one promises less χ² than this, which is a tenth of a sigma.
_CONVERGED = 0.01
#: A step chooses among so many outer frequencies.
_STEP_NODES = 40


class BentFit(NamedTuple):
    """The `fit` of a steady source to the data without the `bend` (4,), and the posterior around it under `prior`."""

    fit: Fit
    bend: Floats
    prior: BendPrior
    posterior: BendPosterior

    def cost_with_orbit(self) -> float:
        """−2 ln(evidence × prior odds) of a source with a third body, on the scale of `Fit.cost`."""
        return self.fit.cost + self.posterior.surcharge(self.prior)

    def cost_without_orbit(self, duration: float) -> float:
        """The same for one with only a physical f̈, which may be next to none."""
        prior = physical_prior(self.fit.sources[0], duration, with_fddot=True, with_orbit=False)
        return self.fit.cost + self.posterior.surcharge(prior)


def may_be_bent(row: Floats, snr2: float, duration: float) -> bool:
    """Whether f̈ is worth a try for a row that begins (f, ḟ), over a duration in s."""
    expected_gain = snr2 * curvature_mismatch(row.item(FREQUENCY), row.item(FDOT), duration)
    return expected_gain > _WORTH_A_TRY and snr2 > _LEAST_STEADY_SNR2


class BendFitter:
    """Fits one bent source to packed `data` (4n,) in a window."""

    def __init__(self, window: Window, prior: Prior, data: Floats) -> None:
        self._window = window
        self._prior = prior
        self._series = unpack(data)
        self._duration = window.grid.duration

    def fit(self, source: Floats, bend: Floats) -> Fit:
        """From `source` (1, 8), with the bend held. The residual is without the bend's phase too."""
        window = self._window
        data = self._straightened(bend)
        return Fit(*minimise(window.grid, window.heterodyne, data, source, self._prior, MOST_STEPS, np.inf))

    def on_better_side(self, fit: Fit, bend: Floats) -> Fit:
        """The fit, or that of its mirror image across the ecliptic."""
        return cheapest(fit, self.fit(mirrored(fit.sources, 0), bend))

    def refine(self, fit: Fit, bend: Floats) -> BentFit:
        """Newton steps in the bend, with the other unknowns fitted anew after each. An orbit stays one, or absent."""
        prior = self._bend_prior(fit, bend)
        if not prior.units[FDDOT] and bend[FDDOT]:
            bend = bend - curved(bend[FDDOT])
            fit = self.fit(fit.sources, bend)
        posterior = self._posterior(fit, bend)
        for _ in range(_MOST_BENDS):
            moved = self._step(BentFit(fit, bend, prior, posterior))
            if moved is None:
                break
            fit, bend = moved
            posterior = self._posterior(fit, bend)
        return BentFit(fit, bend, prior, posterior)

    def residual(self, bent: BentFit) -> Floats:
        """The packed data (4n,) less the bent source."""
        return pack(unpack(bent.fit.residual) * bend_factor(bent.bend, self._window.grid.clock[0], self._duration))

    def _bend_prior(self, fit: Fit, bend: Floats) -> BendPrior:
        """f̈ alone is left to the data. An orbit can mimic it, so beside one it is held near radiation's."""
        if not has_orbit(bend):
            return free_fddot_prior(self._duration)
        with_fddot = may_be_bent(fit.sources[0], fit.snr2[0], self._duration)
        return physical_prior(fit.sources[0], self._duration, with_fddot=with_fddot, with_orbit=True)

    def _step(self, bent: BentFit) -> tuple[Fit, Floats] | None:
        """A better fit and its bend, if there is one."""
        fit, bend, prior, posterior = bent
        slices = posterior.slices(posterior.nodes(_STEP_NODES), prior)
        if prior.cost(bend) - slices.costs.min() < _CONVERGED:
            return None
        start = np.append(fit.sources, bend)
        step = slices.rows[slices.costs.argmin()] - start
        for share in (1, _SHORTER):
            moved = start + share * step
            trial = self.fit(moved[None, STEADY].copy(), moved[BEND])
            if trial.cost + prior.cost(moved[BEND]) < fit.cost + prior.cost(bend):
                return trial, moved[BEND]
        return None

    def _posterior(self, fit: Fit, bend: Floats) -> BendPosterior:
        return BendPosterior(self._window, self._straightened(bend), fit.sources, bend, self._prior)

    def _straightened(self, bend: Floats) -> Floats:
        """The packed data (4n,), with the bend's phase divided out."""
        return pack(self._series * bend_factor(bend, self._window.grid.clock[0], self._duration).conj())


class BentProblem:
    """The window around a subtracted source, or around a candidate (5,). One that is not bent yet is tried with f̈."""

    def __init__(self, residual: Residual, prior: Prior, subject: Subtracted | Floats) -> None:
        if isinstance(subject, Subtracted):
            entries = [subject]
            candidate = as_candidate(subject.source, subject.snr**2)
        else:
            entries = []
            candidate = subject
        self._start = as_source(candidate)
        self._duration = residual.duration
        if entries and entries[0].is_bent:
            self._first_bends = entries[0].bend[None]
        else:  # a steady fit may have wandered off, so radiation's f̈ is tried too
            fddots = likely_fddots(candidate[FREQUENCY], candidate[FDOT], self._duration)
            self._first_bends = curved(np.array([0.0, *fddots]))
        widest = self._first_bends.copy()
        widest[:, FDDOT] *= _ROOM
        reach = residual.reach(candidate) + bend_reach(widest, self._duration).max()
        self.local = LocalProblem(residual, prior, entries, [candidate], padded_reach(reach, candidate[TWO_F] ** 0.5))
        self._fitter = BendFitter(self.local.window, prior, self.local.data)

    def best(self) -> BentFit:
        """The fit with the bend free, from the best of the first ones."""
        starts = [(self._fitter.fit(self._start, bend), bend) for bend in self._first_bends]
        fit, bend = min(starts, key=lambda start: start[0].cost)
        return self._fitter.refine(self._fitter.on_better_side(fit, bend), bend)

    def is_needed(self, bent: BentFit) -> bool:
        """Whether it is surely a source, and beats the steady chirp by enough."""
        if bent.fit.two_f[0] < _LEAST_TWO_F:
            return False
        cost = bent.cost_with_orbit() if has_orbit(bent.bend) else bent.fit.cost + _NEEDED
        return cost < self.steady(bent).cost

    def has_faded(self) -> bool:
        """Whether the data no longer hold a source that was once needed."""
        return bool(self.best().fit.two_f[0] < _FADED_TWO_F)

    def steady(self, bent: BentFit) -> Fit:
        """The fit of the same source without a bend."""
        return self._fitter.fit(bent.fit.sources, NO_BEND)

    def gain(self, bent: BentFit) -> float:
        """The χ² by which it beats what is subtracted now."""
        before = self.local.window.packed.astype(float)
        after = bent.fit.residual.astype(float)
        return float(before @ before - after @ after)
