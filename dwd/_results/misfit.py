"""`Misfit`: by how many sigmas what is left along a row's track exceeds the noise.

The row's whitened signal h is cut into stretches of equal SNR², and each is a matched filter for the residual r:

    χ² = Σⱼ |hⱼ† r|² / (hⱼ† V hⱼ),

with V the variance of the noise at each time. In noise alone it has two degrees of freedom for each stretch.
"""

from collections.abc import Sequence

import numpy as np

from dwd._band.residual import Residual, Subtracted
from dwd._base.arrays import Complexes, Floats
from dwd._base.bands import BAND_WIDTH
from dwd._fine.fit import padded_reach
from dwd._physics.bends import bend_reach
from dwd._physics.waveform import fast_samples
from dwd._prepare.layout import EVERYWHERE
from dwd._results.jumps import left_by_a_jump

#: They see what lies within half as many bins of the track. More would drown a slow fault in noise.
_STRETCHES = 16
#: Of a fit's eight parameters, so many take noise from along its track. Its polarisation's two do not.
_FITTED_ALONG = 6
#: Below this SNR a jump cannot be told from a neighbour.
_LOUD_SNR = 25.0
#: Ghosts are sought within so many bins, plus those in which a jump's sidebands are loud enough to be fitted,
_GHOST_BINS = 3.0
_GHOST_BINS_PER_SNR = 1 / 12
#: but no further than this, as the cost grows with their number.
_MOST_GHOST_BINS = 40.0


def misfits(residual: Residual, rows: Sequence[Subtracted], is_fitted: bool) -> Floats:
    """In sigmas (n,), for `rows` that need not be among the residual's sources.

    What a draw from the posterior leaves is noise. Sources that are fitted have taken some of that out with them.
    """
    spent = _FITTED_ALONG if is_fitted else 0
    return np.array([_misfit(residual, row, spent) for row in rows])


def _misfit(residual: Residual, row: Subtracted, spent: int) -> float:
    reach = residual.reach(row.source) + (float(bend_reach(row.bend, residual.duration)) if row.is_bent else 0.0)
    ghost_bins = min(_GHOST_BINS + _GHOST_BINS_PER_SNR * row.snr, _MOST_GHOST_BINS)
    samples = fast_samples(padded_reach(reach + ghost_bins, row.snr))
    within = residual.cleared if residual.is_fast(row.source) else EVERYWHERE
    window = residual.window(row.frequency, samples, within, reach)
    left = window.series.reshape(-1, samples).astype(complex)

    def signal_of(entry: Subtracted) -> Complexes:
        """Exactly what is subtracted for it, whatever its model."""
        return residual.holding([entry]).window(row.frequency, samples, within, reach).series.reshape(left.shape) - left

    signal = signal_of(row)
    if not signal.any():
        return np.nan
    variance = np.tile([stream.variance(samples) for stream in residual.ranked], (2, 1))
    if row.snr > _LOUD_SNR and (cluster := _around(residual, row, ghost_bins)):
        band_bins = BAND_WIDTH * residual.duration
        density = len(_around(residual, row, band_bins / 2)) / band_bins
        distances = np.array([abs(entry.frequency - row.frequency) for entry in cluster]) * residual.duration
        signals = np.array([signal_of(entry) for entry in cluster])
        unsteady = left_by_a_jump(window, row.source, signal, signals, distances, density)
        if unsteady is not None:
            return _excess(unsteady, signal, variance, spent)
    return _excess(left, signal, variance, spent)


def _around(residual: Residual, row: Subtracted, bins: float) -> list[Subtracted]:
    return residual.between(row.frequency - bins / residual.duration, row.frequency + bins / residual.duration)


def _excess(left: Complexes, signal: Complexes, variance: Floats, spent: int) -> float:
    """The χ² in sigmas, less `spent` degrees of freedom. The three series are (channel, time)."""
    power = np.abs(signal) ** 2
    gathered = power.sum(axis=0).cumsum()
    firsts = np.unique(np.searchsorted(gathered, gathered[-1] * np.arange(_STRETCHES) / _STRETCHES))
    projections = np.add.reduceat(np.sum(signal.conj() * left, axis=0), firsts)
    variances = np.add.reduceat(np.sum(power * variance, axis=0), firsts)
    chi2 = np.sum(np.abs(projections) ** 2 / variances)
    freedom = max(2 * len(firsts) - spent, 1)
    # The cube root of a χ² is nearly normal (Wilson and Hilferty), and unlike its probability it cannot underflow.
    spread = 2 / (9 * freedom)
    return float((np.cbrt(chi2 / freedom) - 1 + spread) / np.sqrt(spread))
