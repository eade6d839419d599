"""Fit one loud source with its f̈ free, while its neighbours stay as they are.

The cubic phase is divided out of the window, and what is left is a steady source for the usual fit.
"""

from typing import NamedTuple

import numpy as np

from dwd._band.penalty import Prior
from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Floats
from dwd._coarse.peaks import TWO_F
from dwd._fine.fit import MOST_STEPS, Fit, LocalProblem, as_source, mirrored
from dwd._fine.levenberg import evaluate, fill_derivatives, make_work, minimise
from dwd._physics.curvature import bend, bend_phase, bend_reach, curvature_mismatch, fddot_per_radian, likely_fddots
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE, TRACK
from dwd._physics.response import pack, unpack

#: f̈ is tried if radiation's would gain the first χ², and kept if it gains the second, which is 3.5 sigmas.
_WORTH_A_TRY, _NEEDED = 4.0, 12.0
#: With f̈ free, noise alone reaches half of this 2F. A bent source is not sampled, so it must lie far above that.
_LEAST_TWO_F = 120.0
#: The window has room for this many times the expected f̈.
_ROOM = 2.0
#: Steps in f̈: the most, the longest in radians, and the gain in χ² below which they end.
_MOST_BENDS, _LONGEST_BEND, _CONVERGED = 8, 0.5, 0.01
#: The row of f̈ in a covariance, after a source's eight numbers.
FDDOT = 8


class BentFit(NamedTuple):
    """`covariance` (9, 9) is that of the source's row, with strain amplitudes, and of `fddot`."""

    fit: Fit
    fddot: float
    covariance: Floats


def may_be_bent(row: Floats, snr2: float, duration: float) -> bool:
    """For a row that begins (f, ḟ)."""
    expected = snr2 * curvature_mismatch(row.item(FREQUENCY), row.item(FDOT), duration)
    return expected > _WORTH_A_TRY and snr2 > _LEAST_TWO_F / 2


class BentProblem:
    """The window around a subtracted source, or around a candidate (5,)."""

    def __init__(self, residual: Residual, prior: Prior, subject: Subtracted | Floats) -> None:
        entries = [subject] if isinstance(subject, Subtracted) else []
        row = np.append(subject.source[TRACK], subject.snr**2) if isinstance(subject, Subtracted) else subject
        self._start, self._duration = as_source(row), residual.duration
        #: Where the search for f̈ begins. A steady fit may have wandered off, so radiation's is tried too.
        self._fddots = [entry.fddot for entry in entries if entry.fddot]
        self._fddots = self._fddots or [0.0, *likely_fddots(row[FREQUENCY], row[FDOT], self._duration)]
        reach = residual.reach(row) + bend_reach(_ROOM * max(map(abs, self._fddots)), self._duration)
        self.local = LocalProblem(residual, prior, entries, [row], reach + 8 + 2 * row[TWO_F] ** 0.25)
        self._series, self._times = unpack(self.local.data), self.local.window.grid.clock[0]

    def best(self) -> BentFit:
        """With f̈ free."""
        starts = [(self._fit(self._start, fddot), fddot) for fddot in self._fddots]
        fit, fddot = min(starts, key=lambda start: start[0].cost)
        fit = min(fit, self._fit(mirrored(fit.sources, 0), fddot), key=lambda side: side.cost)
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
            fit, fddot = trial, moved
        return BentFit(fit, fddot, covariance)

    def is_needed(self, bent: BentFit) -> bool:
        """Whether it is surely a source, and beats the steady chirp by enough."""
        if bent.fit.two_f[0] < _LEAST_TWO_F:
            return False
        return bent.fit.cost + _NEEDED < self._fit(bent.fit.sources, 0.0).cost

    def gain(self, bent: BentFit) -> float:
        """The χ² by which it beats what is subtracted now."""
        present, left = self.local.window.packed.astype(float), bent.fit.residual.astype(float)
        return float(present @ present - left @ left)

    def _straightened(self, fddot: float) -> Floats:
        return pack(self._series * bend(-fddot, self._times, self._duration))

    def _fit(self, source: Floats, fddot: float) -> Fit:
        window, data = self.local.window, self._straightened(fddot)
        return Fit(*minimise(window.grid, window.heterodyne, data, source, self.local.prior, MOST_STEPS, np.inf))

    def _linearised(self, fit: Fit, fddot: float) -> tuple[Floats, float]:
        """The inverse of the Fisher matrix, and the slope of −χ²/2 along f̈."""
        window, duration, data = self.local.window, self._duration, self._straightened(fddot)
        source, work, radian = fit.sources.copy(), make_work(1, len(data)), fddot_per_radian(duration)
        evaluate(window.grid, window.heterodyne, data, source, self.local.prior, work)
        cubic = pack(1j * bend_phase(radian, self._times, duration) * unpack(work.signals[0]))
        fill_derivatives(window.grid, source, work)
        amplitudes, track = np.split(work.columns, 2)
        columns = np.vstack([track, amplitudes, cubic]).astype(float)
        fisher = columns @ columns.T
        fisher[np.diag_indices_from(fisher)] *= 1 + 1e-9
        # No angle is less well known than a random one, which also keeps the poles finite.
        fisher[[LATITUDE, LONGITUDE], [LATITUDE, LONGITUDE]] += np.array([12, 3]) / np.pi**2
        units = np.array([1 / duration, duration**-2, 1, 1, *[1 / window.scale] * 4, radian])
        return np.linalg.inv(fisher) * np.outer(units, units), float(columns[FDDOT] @ work.residual) / radian
