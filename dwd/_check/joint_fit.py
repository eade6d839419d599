"""One binary fitted to the views of one or two detectors, each of which may be under a setup of its own.

χ² = |d − R(track) a|², where the views' data d and responses R are laid end to end. The amplitudes a are solved for,
and the track takes Levenberg–Marquardt steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._check.detector import View
from dwd._fine.unknowns import TRACK_SIZE, track_units

#: Finite differences, in the units of `track_units`: well above single precision, and well below a radian.
_NUDGE = 1e-3
#: A fit ends after so many steps, or when one promises less χ² than this.
_MOST_STEPS, _CONVERGED = 12, 0.1
#: Added to the Hessian's diagonal. It bounds the step in what the data do not measure.
_LEAST_CURVATURE = 1.0
#: The damping, as a share of that diagonal, is at least this after a failed step, and changes by this factor.
_DAMPING, _DAMPING_FACTOR = 1e-3, 10


class JointFit(NamedTuple):
    """`basis` (n, 2) spans the responses, and `slopes` (n, 4) are the signal's by the track, across that basis."""

    cost: float
    track: Floats
    amplitudes: Complexes
    residual: Complexes
    basis: Complexes
    slopes: Complexes

    def pull(self, slope: Complexes) -> tuple[float, float]:
        """Minus half of χ²'s gradient and half its curvature, by a ninth unknown, while the other eight follow it.

        `slope` (n,) is the signal's derivative by that unknown.
        """
        across = slope - self.basis @ (self.basis.conj().T @ slope)
        free = across - self.slopes @ np.linalg.solve(self.hessian, (self.slopes.conj().T @ across).real)
        return np.vdot(free, self.residual).real, np.vdot(free, free).real

    @property
    def hessian(self) -> Floats:
        return (self.slopes.conj().T @ self.slopes).real + _LEAST_CURVATURE * np.eye(TRACK_SIZE)


def signal_in(view: View, fit: JointFit) -> Complexes:
    return view.responses(fit.track[None])[0] @ fit.amplitudes


def _at_track(views: Sequence[View], track: Floats, units: Floats) -> JointFit:
    data = np.concatenate([view.data for view in views])
    tracks = np.vstack([track, track + _NUDGE * np.diag(units)])
    responses = np.concatenate([view.responses(tracks) for view in views], axis=1)
    basis, triangle = np.linalg.qr(responses[0])
    projections = basis.conj().T @ data
    amplitudes = np.linalg.lstsq(triangle, projections)[0]
    signals = responses @ amplitudes
    slopes = (signals[1:] - signals[0]).T / _NUDGE
    slopes -= basis @ (basis.conj().T @ slopes)
    residual = data - basis @ projections
    return JointFit(np.vdot(residual, residual).real, track, amplitudes, residual, basis, slopes)


def fit_jointly(views: Sequence[View], track: Floats, duration: float) -> JointFit:
    """From a track (f, ḟ, latitude, longitude) at the views' epoch. `duration`, s, sets the scale of its steps."""
    units = np.array(track_units(duration))
    best = _at_track(views, track, units)
    damping = 0.0
    for _ in range(_MOST_STEPS):
        hessian = best.hessian
        descent = (best.slopes.conj().T @ best.residual).real
        step = np.linalg.solve(hessian + damping * np.diag(hessian.diagonal()), descent)
        if step @ descent < _CONVERGED:
            break
        trial = _at_track(views, best.track + step * units, units)
        if trial.cost < best.cost:
            best = trial
            damping /= _DAMPING_FACTOR
        else:
            damping = max(_DAMPING_FACTOR * damping, _DAMPING)
    return best
