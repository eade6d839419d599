"""A line's slowly changing complex amplitude, by a Wiener filter that knows of the gaps and of the binaries."""

from typing import NamedTuple, Self

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats
from dwd._lines.directions import along_and_across, local_power
from dwd._lines.stretch import Stretch, noise_level, power

#: Where A and E differ from T by more than this many times T's noise, the rest is put down to binaries.
_T_MISFIT = 2.5
#: The line's spectrum is averaged in rings around its centre, each this much further out than the last.
_RING_GROWTH = 1.5
#: Beyond the core, it ends at the first ring that stands out by fewer standard deviations than this.
_RING_SIGMAS = 2.0
#: The noise is lowered to no less than this share of its first measure, as noise-free data would take it to zero.
_LEAST_CALIBRATION = 0.2
#: The spectrum is measured and the line is fitted so many times, each by at most so many conjugate gradients.
_PASSES, _MOST_STEPS, _TOLERANCE = 3, 40, 1e-4


class Blend(NamedTuple):
    """The best measure (n,) of a line in each bin, from all three channels, and its variance (n,)."""

    values: Complexes
    noise: Floats

    @classmethod
    def of(cls, stretch: Stretch, direction: Complexes) -> Self:
        """Binaries show across the line's direction, and as a misfit to T. Their bins rely on T."""
        along, across = along_and_across(stretch.spectrum[:2], direction)
        noise = np.maximum(local_power(across), stretch.levels[:2].mean())
        if not direction[2]:
            return cls(along, noise)
        witness, witness_noise = stretch.spectrum[2] / direction[2], stretch.levels[2] / power(direction[2])
        noise = np.maximum(noise, local_power(along - witness) - _T_MISFIT * witness_noise)
        joint = 1 / (1 / noise + 1 / witness_noise)
        return cls(joint * (along / noise + witness / witness_noise), joint)

    def calibrated(self, left: Complexes) -> Self:
        """By what is `left` of the values. Unequal links share their noise, and a loud line's wings pass for noise."""
        factor = float(noise_level(power(left) / self.noise))
        return self._replace(noise=self.noise * max(factor, _LEAST_CALIBRATION))


def _line_spectrum(powers: Floats, noise: Floats, centre: int, core: int, furthest: int) -> Floats:
    """The power (n,) to expect of the line, from the measured `powers`. It is zero beyond about `furthest` bins."""
    rings = np.ceil(np.log1p(np.abs(np.arange(len(powers)) - centre)) / np.log(_RING_GROWTH) - 1).clip(0).astype(int)
    rings = np.unique(rings, return_inverse=True)[1]
    precision = np.bincount(rings, noise**-2.0)
    excess = np.bincount(rings, (powers - noise) / noise**2) / precision
    inner_edges = np.cumsum(np.bincount(rings)) // 2 - np.bincount(rings) // 2
    is_lost = (excess * np.sqrt(precision) < _RING_SIGMAS) & (inner_edges > core) | (inner_edges > furthest)
    return np.where(np.cumsum(is_lost), 0, excess.clip(0))[rings]


def weighted(values: Complexes, weights: Floats) -> Complexes:
    """The spectrum (n,) of the same series times the time `weights`, of which there are n or more."""
    return scipy.fft.fft(scipy.fft.ifft(values, len(weights)) * weights)[: len(values)]


def _wiener(blend: Blend, expected: Floats, weights: Floats, duty: float) -> Complexes:
    """The likeliest line (n,) before weighting, given its `expected` power (n,)."""
    from scipy.sparse.linalg import LinearOperator, cg

    # In these units the equations' diagonal is about one, so that they converge fast.
    precision = 1 / (1 + duty * expected / blend.noise)
    unit = np.sqrt(expected * precision)

    def normal(scaled: Complexes) -> Complexes:
        return precision * scaled + unit * weighted(weighted(unit * scaled, weights) / blend.noise, weights)

    equations = LinearOperator((len(unit), len(unit)), normal, dtype=complex)
    measured = unit * weighted(blend.values / blend.noise, weights)
    return unit * cg(equations, measured, rtol=_TOLERANCE, maxiter=_MOST_STEPS)[0]


def fit_line(stretch: Stretch, direction: Complexes) -> Complexes:
    """The line's spectrum (n,) in A + E over the stretch, as it would be without the time weights.

    The first pass fits only the core. That accounts for the sidebands of gaps, which would else pass for wandering.
    """
    scale = np.sqrt(stretch.levels[:2].mean())
    blend, duty = Blend.of(stretch, direction), stretch.setting.duty
    blend = Blend(blend.values / scale, blend.noise / scale**2)
    count, core = len(blend.values), stretch.peak.half
    weights = stretch.setting.weights(scipy.fft.next_fast_len(2 * count))
    centre = stretch.core.start + int(np.argmax(power(blend.values[stretch.core])))
    line = np.zeros(count, complex)
    for furthest in (core, *[count] * (_PASSES - 1)):
        left = blend.values - weighted(line, weights)
        calibrated = blend.calibrated(left)
        expected = _line_spectrum(power(line + left / np.sqrt(duty)), calibrated.noise / duty, centre, core, furthest)
        line = _wiener(calibrated, expected, weights, duty)
    return scale * line
