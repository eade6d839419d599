"""Where a trial looks for the known binary, and for its twin. Tracks are in a window's bins."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._known.mixture import Mixture
from dwd._physics.parameters import FDOT, LONGITUDE
from dwd._prepare.layout import Interval

#: This share of the tracks is proposed anywhere in the stretch.
_ANYWHERE = 0.35
#: A Gaussian covers a stretch evenly enough if that is so many of its widths,
_STRETCH_WIDTHS = 2.5
#: and leaves the drift to its prior if it is so many times wider than that.
_FAR_WIDER = 100
#: Widths of the proposals around a focus, in units of a track's errors. The wider one climbs a peak.
_WIDTHS = np.array([1.2, 4.0])
#: A focus counts as at least this loud, so that its proposals stay within a bin or so.
_LEAST_SNR = 3.0
#: A proposal around a blind source is this much wider than its errors.
_TWIN_WIDTH = 1.2
#: A typical binary's SNR over that of the same one edge-on, which is what a blind source's loudness stands for.
_USUAL_GAIN = 2.0


def track_proposal(prior: Mixture, stretch: Interval, metric: Floats, foci: Floats, snrs: Floats) -> Mixture:
    """For frequency and drift: the prior, narrowed to the stretch and to each of the `foci` (k, 4) at its SNR."""
    middle = [np.mean(stretch), prior.means[0, FDOT]]
    whole = np.diag([(np.ptp(stretch) / _STRETCH_WIDTHS) ** 2, _FAR_WIDER**2 * prior.covariances[:, FDOT, FDOT].max()])
    sizes = np.outer(1 / snrs.clip(_LEAST_SNR), _WIDTHS).ravel()
    centres = np.vstack([middle, foci[:, :2].repeat(len(_WIDTHS), axis=0)])
    covariances = np.concatenate([[whole], np.multiply.outer(sizes**2, np.linalg.inv(metric))])
    shares = np.append(_ANYWHERE, np.full(len(sizes), 1 - _ANYWHERE) / len(sizes))
    return prior.narrowed(centres, covariances, shares / shares.sum())


def as_blind(tracks: Floats, snrs: Floats) -> Floats:
    """The states (n, 6) of blind sources on these tracks, at about these SNRs."""
    loudness = np.log(snrs.clip(_LEAST_SNR) / _USUAL_GAIN)
    return np.column_stack([tracks, loudness, np.zeros(len(tracks))])


def unwrapped(states: Floats, longitude: float) -> Floats:
    """With their longitudes within half a turn of this one."""
    turned = states.copy()
    turned[:, LONGITUDE] -= 2 * np.pi * np.rint((states[:, LONGITUDE] - longitude) / (2 * np.pi))
    return turned


def twin_proposal(sites: Floats, covariances: Floats) -> Mixture:
    """Around blind states (k, 6) whose errors are about these."""
    return Mixture(np.full(len(sites), 1 / len(sites)), sites, _TWIN_WIDTH**2 * covariances)
