"""Fit one loud source with its f̈ free, while its neighbours stay as they are.

The cubic phase is divided out of the window, and what is left is a steady source for the usual fit.
"""

from typing import NamedTuple

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.fit import MOST_STEPS, Fit, LocalProblem, as_candidate, as_source, cheapest, mirrored, padded_reach
from dwd._fine.levenberg import minimise
from dwd._fine.linearise import bound_angles, linearise, row_units, unknowns_of
from dwd._fine.unknowns import SOURCE_SIZE
from dwd._physics.curvature import bend, bend_phase, bend_reach, curvature_mismatch, fddot_per_radian, likely_fddots
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import pack, unpack

#: f̈ is tried if radiation's would gain this much χ². A smaller gain is seldom raised to `_NEEDED` by noise.
_WORTH_A_TRY = 4.0
#: It is kept if it gains this much, which is 3.5 sigmas.
_NEEDED = 12.0
#: With f̈ free, noise alone reaches half of this 2F. A bent source is not sampled, so it must lie far above that.
_LEAST_TWO_F = 120.0
#: A steady fit misses a part of a bent source, so f̈ is tried from this lower SNR² on.
_LEAST_STEADY_SNR2 = _LEAST_TWO_F / 2
#: The window has room for this many times the expected f̈, as the fit may move it.
_ROOM = 2.0
#: The most steps in f̈, each of which costs a fit.
_MOST_BENDS = 8
#: The longest of them, in radians of the cubic's root mean square. Beyond that the signal is far from linear in f̈.
_LONGEST_BEND = 0.5
#: They end when one promises less χ² than this, which is a tenth of a sigma.
_CONVERGED = 0.01
#: The Fisher matrix's diagonal is raised by this share, so that a degenerate one has an inverse.
_JITTER = 1e-9
#: The row of f̈ in a covariance, after a source's eight numbers.
FDDOT = SOURCE_SIZE


class BentFit(NamedTuple):
    """`covariance` (9, 9) is that of the source's row, with strain amplitudes, and of `fddot`, Hz/s²."""

    fit: Fit
    fddot: float
    covariance: Floats


def may_be_bent(row: Floats, snr2: float, duration: float) -> bool:
    """Whether f̈ is worth a try for a row that begins (f, ḟ), over a duration in s."""
    expected_gain = snr2 * curvature_mismatch(row.item(FREQUENCY), row.item(FDOT), duration)
    return expected_gain > _WORTH_A_TRY and snr2 > _LEAST_STEADY_SNR2


class BentProblem:
    """The window around a subtracted source, or around a candidate (5,)."""

    def __init__(self, residual: Residual, prior: Prior, subject: Subtracted | Floats) -> None:
        if isinstance(subject, Subtracted):
            entries = [subject]
            candidate = as_candidate(subject.source, subject.snr**2)
        else:
            entries = []
            candidate = subject
        self._start = as_source(candidate)
        self._duration = residual.duration
        if entries and entries[0].fddot:
            self._first_fddots = [entries[0].fddot]
        else:  # a steady fit may have wandered off, so radiation's f̈ is tried too
            self._first_fddots = [0.0, *likely_fddots(candidate[FREQUENCY], candidate[FDOT], self._duration)]
        largest_fddot = _ROOM * max(map(abs, self._first_fddots))
        reach = residual.reach(candidate) + bend_reach(largest_fddot, self._duration)
        self.local = LocalProblem(residual, prior, entries, [candidate], padded_reach(reach, candidate[TWO_F] ** 0.5))
        self._series = unpack(self.local.data)
        self._times = self.local.window.grid.clock[0]

    def best(self) -> BentFit:
        """The fit with f̈ free: Newton steps in f̈, with the other unknowns fitted anew after each."""
        fit, fddot = self._best_start()
        longest = _LONGEST_BEND * fddot_per_radian(self._duration)
        for _ in range(_MOST_BENDS):
            covariance, slope = self._linearised(fit, fddot)
            step = covariance[FDDOT, FDDOT] * slope
            if step * slope < _CONVERGED:
                break
            moved = fddot + float(np.clip(step, -longest, longest))
            trial = self._fit(fit.sources, moved)
            if trial.cost >= fit.cost:
                break
            fit = trial
            fddot = moved
        return BentFit(fit, fddot, covariance)

    def is_needed(self, bent: BentFit) -> bool:
        """Whether it is surely a source, and beats the steady chirp by enough."""
        if bent.fit.two_f[0] < _LEAST_TWO_F:
            return False
        return bent.fit.cost + _NEEDED < self._fit(bent.fit.sources, 0.0).cost

    def gain(self, bent: BentFit) -> float:
        """The χ² by which it beats what is subtracted now."""
        before = self.local.window.packed.astype(float)
        after = bent.fit.residual.astype(float)
        return float(before @ before - after @ after)

    def _best_start(self) -> tuple[Fit, float]:
        """The best of the first values of f̈, with its fit on the better side of the ecliptic."""
        starts = [(self._fit(self._start, fddot), fddot) for fddot in self._first_fddots]
        fit, fddot = min(starts, key=lambda start: start[0].cost)
        return cheapest(fit, self._fit(mirrored(fit.sources, 0), fddot)), fddot

    def _straightened(self, fddot: float) -> Floats:
        """The packed data (4n,), with the cubic phase of this f̈ divided out."""
        return pack(self._series * bend(-fddot, self._times, self._duration))

    def _fit(self, source: Floats, fddot: float) -> Fit:
        """Fit from `source` (1, 8), with f̈ held."""
        window = self.local.window
        data = self._straightened(fddot)
        return Fit(*minimise(window.grid, window.heterodyne, data, source, self.local.prior, MOST_STEPS, np.inf))

    def _linearised(self, fit: Fit, fddot: float) -> tuple[Floats, float]:
        """The inverse (9, 9) of the Fisher matrix, and the slope of −χ²/2 by f̈, s²/Hz."""
        window = self.local.window
        _, work = linearise(window, self._straightened(fddot), fit.sources, self.local.prior)
        fddot_unit = fddot_per_radian(self._duration)
        by_fddot = pack(1j * bend_phase(fddot_unit, self._times, self._duration) * unpack(work.signals[0]))
        columns = np.vstack([work.columns[unknowns_of(0, count=1)], by_fddot]).astype(float)
        fisher = columns @ columns.T
        fisher[np.diag_indices_from(fisher)] *= 1 + _JITTER
        bound_angles(fisher, np.arange(SOURCE_SIZE))
        units = np.append(row_units(window), fddot_unit)
        covariance = np.linalg.inv(fisher) * np.outer(units, units)
        slope = float(columns[FDDOT] @ work.residual) / fddot_unit
        return covariance, slope
