"""What a row of the table says about a binary's frequency and drift at mid-observation, both in bins."""

import itertools

import numpy as np
from scipy.optimize import brentq

from dwd._base.bands import BAND_WIDTH
from dwd._formats.known import KnownBinary
from dwd._known.mixture import Mixture
from dwd._physics.constants import YEAR
from dwd._physics.parameters import FREQUENCY, radiation_fdot
from dwd._prepare.layout import Interval

_DAY = 86400.0
#: Without a stated ḟ, this share of the prior has the mean and width of radiation's ḟ at this chirp mass, M☉.
_USUAL_SHARE = 0.8
_USUAL_CHIRP_MASS = 0.3
#: The rest allows for heavy pairs and for mass transfer. Its mean is zero, and its width this share of the most.
_UNUSUAL_WIDTH = 0.4
#: Without a usable epoch, the period holds at the catalogue's epoch with this probability, as in a simulated table.
_FRESH_SHARE = 0.5
#: Otherwise it was measured so long before mid-observation, s: a mean and a width.
_OLD_AGE = 15 * YEAR
_OLD_AGE_WIDTH = 12 * YEAR
#: No prior is narrower than this, bins. That is the error at an SNR of some hundreds, and keeps the matrices regular.
_NARROWEST = 1e-3
#: This share of the prior is left out at each end.
_TAIL = 5e-4
#: Nor is a binary sought further than this from its stated frequency, Hz, which bounds the cost.
_FURTHEST = BAND_WIDTH


def measured_at(binary: KnownBinary, origin: float | None) -> float | None:
    """The time of the table's epoch on the data's clock, s, given the MJD of t = 0."""
    if binary.epoch is None or origin is None:
        return None
    return (binary.epoch - origin) * _DAY


def _chirps(binary: KnownBinary) -> list[tuple[float, float, float]]:
    """The share, mean and width of each Gaussian in ḟ, Hz/s."""
    if binary.fdot is not None:
        return [(1.0, binary.fdot, binary.fdot_error or 0.0)]
    usual = float(radiation_fdot(binary.frequency, _USUAL_CHIRP_MASS))
    fastest = float(radiation_fdot(binary.frequency))
    return [(_USUAL_SHARE, usual, usual), (1 - _USUAL_SHARE, 0.0, _UNUSUAL_WIDTH * fastest)]


def _ages(measured: float | None, middle: float, epoch: float) -> list[tuple[float, float, float]]:
    """The same for the time from the period's measurement to mid-observation, s."""
    if measured is not None:
        return [(1.0, middle - measured, 0.0)]
    return [(_FRESH_SHARE, middle - epoch, 0.0), (1 - _FRESH_SHARE, _OLD_AGE, _OLD_AGE_WIDTH)]


def track_prior(binary: KnownBinary, origin: float | None, start: float, duration: float, epoch: float) -> Mixture:
    """Of (f T, ḟ T²), where f = the stated frequency + ḟ × age. Each product of ḟ and age counts as a Gaussian.

    `origin` is the MJD of t = 0, if that is known. The other three are those of the data's `Span`, s.
    """
    ages = _ages(measured_at(binary, origin), start + duration / 2, epoch)
    shares, means, covariances = [], [], []
    for (share, fdot, fdot_width), (age_share, age, age_width) in itertools.product(_chirps(binary), ages):
        scatter = np.hypot(binary.frequency_error, np.hypot(fdot, fdot_width) * age_width)
        drift_width = max(fdot_width * duration**2, _NARROWEST)
        root = np.array([[max(scatter * duration, _NARROWEST), drift_width * age / duration], [0, drift_width]])
        shares.append(share * age_share)
        means.append([(binary.frequency + fdot * age) * duration, fdot * duration**2])
        covariances.append(root @ root.T)
    return Mixture(np.array(shares), np.array(means), np.array(covariances))


def quantile(prior: Mixture, share: float, axis: int) -> float:
    """The value of one coordinate below which this `share` of the prior lies."""
    far = 10 * np.sqrt(prior.covariances[:, axis, axis].max())
    low, high = prior.means[:, axis].min() - far, prior.means[:, axis].max() + far
    return float(brentq(lambda value: prior.share_below(value, axis) - share, low, high))


def plausible(prior: Mixture, axis: int) -> Interval:
    """The range of one coordinate, without the tails."""
    return quantile(prior, _TAIL, axis), quantile(prior, 1 - _TAIL, axis)


def sought_range(prior: Mixture, duration: float) -> Interval:
    """The frequencies that are tried, bins."""
    low, high = plausible(prior, FREQUENCY)
    centre = quantile(prior, 0.5, FREQUENCY)
    return max(low, centre - _FURTHEST * duration), min(high, centre + _FURTHEST * duration)


def sought_bands(prior: Mixture, duration: float) -> list[int]:
    """The bands that those frequencies lie in."""
    low, high = sought_range(prior, duration)
    return list(range(int(low / duration // BAND_WIDTH), int(high / duration // BAND_WIDTH) + 1))
