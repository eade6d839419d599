"""The population prior of a band: shapes from physics, weights learned from the loud sources at hand."""

import functools
from typing import Self

import numpy as np

from dwd._band.penalty import FLAT_PRIOR, SNR_KNEE, Prior, penalties
from dwd._band.residual import Residual, source_table
from dwd._base.arrays import Floats
from dwd._base.settings import PriorSettings, Settings
from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.metric import metric
from dwd._physics.parameters import FDOT, LATITUDE, LONGITUDE, TEMPLATE, radiation_fdot
from dwd._prepare.layout import Interval, chirp_range

#: Sky components: thickness in Galactic latitude (rad), concentration κ towards the centre, and the
#: weight before any learning. They run from the whole sky through nearby and far disc to the bulge.
_SKY = np.array([
    (np.inf, 0, 0.04),
    (0.25, 0, 0.03), (0.08, 0, 0.05), (0.03, 0, 0.03),
    (0.08, 3, 0.08), (0.03, 3, 0.15), (0.015, 3, 0.05),
    (0.08, 15, 0.04), (0.03, 15, 0.15), (0.015, 15, 0.08),
    (np.inf, 100, 0.10), (0.03, 100, 0.05), (np.inf, 300, 0.12), (np.inf, 1000, 0.03),
])  # fmt: skip
SKY_WEIGHTS = _SKY[:, 2]
#: ḟ components, in units of the rate for the heaviest pair: mean, width, weight before learning.
#: Any width, then chirp masses near 0.25, 0.4 and 0.75 solar masses, then mass transfer.
_FDOT = np.array([(0.3, 1.0, 0.02), (0.07, 0.025, 0.58), (0.16, 0.07, 0.25), (0.45, 0.22, 0.07), (-0.02, 0.04, 0.08)])
#: Where the search goes far beyond those, one more component spans its range, with this weight before learning.
_FAST_SHARE = 0.005
#: The first component of each mixture never falls below this weight, so an odd source is still found.
_LEAST_ODD_SHARE = 0.02
#: The weights before learning count as much as this many sources.
_PRIOR_SOURCES = 20
_LOUD_SNR = 12.0  # from here on, a fit follows the data rather than the prior that it is to teach
#: The prior matters for sources of about this SNR, so the Occam factors are worked out for it.
_MARGINAL_SNR = 6.0
#: The sources below this SNR tell how many more there are to find.
FAINT_SNR = 15.0
#: Source counts ∝ SNR⁻² per log SNR, spread over four amplitudes, make a density ∝ SNR⁻⁶.
_SNR_SLOPE = 6.0


def sky_shapes(latitude: Floats, longitude: Floats) -> Floats:
    x, _, z = (GALACTIC_AXES @ direction(latitude, longitude))[:, :, None]
    return np.exp(-((z / _SKY[:, 0]) ** 2) / 2 + _SKY[:, 1] * (x - 1))


@functools.cache
def _sky_means() -> Floats:
    """Each component's mean over the sphere. The integral over longitude is a Bessel function."""
    from scipy.special import i0e

    z = np.linspace(-1, 1, 2001)[:, None]
    ring = np.sqrt(1 - z**2)
    return np.mean(np.exp(-((z / _SKY[:, 0]) ** 2) / 2 + _SKY[:, 1] * (ring - 1)) * i0e(_SKY[:, 1] * ring), axis=0)


def fdot_components(frequency: float, duration: float, searched: Interval, is_physical: bool) -> Floats:
    """Rows (weight before learning, mean, width), Hz/s."""
    mean, width = _FDOT[:, :2].T * radiation_fdot(frequency)
    width[0] = max(width[0], 4 / duration**2)  # room for a drift of several bins at any frequency
    mixture = np.column_stack([_FDOT[:, 2], mean, width]) if is_physical else np.array([[1.0, mean[0], width[0]]])
    if np.abs(np.array(searched) - mean[0]).max() > 2 * width[0]:
        return np.vstack([mixture, [_FAST_SHARE, np.mean(searched), np.ptp(searched) / 2]])
    return mixture


def faint_rate(found: int) -> float:
    """Marginal sources per log SNR, given how many faint ones were found. It lets an empty search begin."""
    return 0.3 + 2 * found


def learn_weights(densities: Floats, before: Floats) -> Floats:
    """Mixture weights by expectation–maximisation, from each source's density (n, component)."""
    weights = before = before / before.sum()
    for _ in range(30):
        shares = densities * weights + 1e-300
        weights = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=0) + _PRIOR_SOURCES * before
        weights /= weights.sum()
    weights[0] = max(weights[0], _LEAST_ODD_SHARE)
    return weights / weights.sum()


class Population:
    """The prior of one band, and the price of one more source in it.

    A fit finds the peak of the posterior, but the evidence is its integral. So each component is
    weighted by the share of the likelihood's width that it leaves, at the marginal SNR. The cost of
    a fit is then −2 ln(evidence), but for `birth_cost` per source.
    """

    def __init__(
        self,
        frequency: float,
        duration: float,
        settings: PriorSettings,
        sources: Floats,
        snrs: Floats,
        faint_per_bin: float,
        bank_fdots: str | Interval = "physical",
    ) -> None:
        g = metric(frequency, duration) * _MARGINAL_SNR**2
        self._duration, self._settings = duration, settings
        self._sky_variance = 1 / np.sqrt(np.linalg.det(g[:2, :2]))
        self._fdot_variance = 1 / g[3, 3]
        loud, loud_snrs = sources[snrs > _LOUD_SNR], snrs[snrs > _LOUD_SNR]
        searched = chirp_range(frequency, duration, bank_fdots)
        weight, mean, width = self._learn_fdot(frequency, searched, loud, loud_snrs).T
        occam = np.log(weight) - np.log1p(width**2 / self._fdot_variance) / 2
        self.prior: Prior = FLAT_PRIOR._replace(
            axes=GALACTIC_AXES,
            sky=self._learn_sky(loud) if settings.sky else FLAT_PRIOR.sky,
            fdot=np.column_stack([occam, mean, width**-2]),
            snr_slope=_SNR_SLOPE * settings.amplitude,
        )
        self._blurred = self._blur(self.prior, 0.15 * _MARGINAL_SNR**2)
        self.faint_per_bin, self.birth_cost = faint_per_bin, self._birth_cost(faint_per_bin)
        commonest = np.array(
            [[mean[weight.argmax()], np.arcsin(GALACTIC_AXES[0, 2]), np.arctan2(*GALACTIC_AXES[0, 1::-1])]]
        )
        self._least_penalty = penalties(self.prior, commonest)[0]

    @classmethod
    def of_band(cls, residual: Residual, interval: Interval, settings: Settings) -> Self:
        """Learn from all the residual's sources, and count the faint ones within `interval` (Hz)."""
        faint = faint_rate(sum(entry.snr < FAINT_SNR for entry in residual.between(*interval)))
        return cls(
            residual.data.layout.centre,
            residual.duration,
            settings.prior,
            source_table(residual.sources),
            np.array([entry.snr for entry in residual.sources]),
            faint / ((interval[1] - interval[0]) * residual.duration),
            settings.bank.fdot_range,
        )

    def surprise(self, source: Floats) -> float:
        """−2 ln of a source's prior in sky and ḟ, over that of a typical binary in the bulge."""
        return float(penalties(self.prior, source[None, TEMPLATE])[0] - self._least_penalty)

    def _blur(self, prior: Prior, variances: float) -> Prior:
        """The prior with each component's width grown by `variances` times the marginal source's."""
        sky, fdot = prior.sky.copy(), prior.fdot.copy()
        sky[:, 1:] /= 1 + sky[:, 1:] * variances * self._sky_variance
        fdot[:, 2] /= 1 + fdot[:, 2] * variances * self._fdot_variance
        return prior._replace(sky=sky, fdot=fdot)

    def scan_bonus(self, templates: Floats) -> Floats:
        """2 ln p of the best that a fit could reach from each template (ḟ, latitude, longitude)."""
        return -penalties(self._blurred, np.ascontiguousarray(templates))

    def _learn_sky(self, loud: Floats) -> Floats:
        weights = learn_weights(sky_shapes(loud[:, LATITUDE], loud[:, LONGITUDE]) / _sky_means(), SKY_WEIGHTS)
        flatness, concentration = _SKY[:, 0] ** -2, _SKY[:, 1]
        variance = 2 * self._sky_variance  # latitude is poorly measured near the ecliptic, where the bulge lies
        occam = -(np.log1p(variance * (flatness + concentration)) + np.log1p(variance * concentration)) / 2
        return np.column_stack([np.log(weights / _sky_means()) + occam, flatness, concentration])

    def _learn_fdot(self, frequency: float, searched: Interval, loud: Floats, snrs: Floats) -> Floats:
        mixture = fdot_components(frequency, self._duration, searched, self._settings.fdot)
        if not self._settings.fdot:
            return mixture
        before, mean, width = mixture.T
        # Where the data say less than the prior, a fitted ḟ would only echo the prior.
        error2 = self._fdot_variance * (_MARGINAL_SNR / snrs) ** 2
        is_measured = error2 < width[1] ** 2
        spread2 = width**2 + error2[is_measured, None]
        densities = np.exp(-((loud[is_measured, FDOT, None] - mean) ** 2) / (2 * spread2)) / np.sqrt(spread2)
        return np.column_stack([learn_weights(densities, before), mean, width])

    def _birth_cost(self, per_bin: float) -> float:
        """−2 ln of the prior odds of a marginal source.

        The odds are the number of sources per bin and log SNR times the share of frequency, sky and
        amplitude space that one of them takes up.
        """
        frequency_cell = np.sqrt(2 * np.pi) * np.sqrt(3) / (np.pi * _MARGINAL_SNR)
        odds = per_bin * frequency_cell * min(self._sky_variance, 1) * 2 / _MARGINAL_SNR**4
        return float(-2 * np.log(odds) - self.prior.snr_slope * np.log1p((_MARGINAL_SNR / SNR_KNEE) ** 2))
