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
_SKY = np.array(
    [
        (np.inf, 0, 0.04),
        (0.25, 0, 0.03),
        (0.08, 0, 0.05),
        (0.03, 0, 0.03),
        (0.08, 3, 0.08),
        (0.03, 3, 0.15),
        (0.015, 3, 0.05),
        (0.08, 15, 0.04),
        (0.03, 15, 0.15),
        (0.015, 15, 0.08),
        (np.inf, 100, 0.10),
        (0.03, 100, 0.05),
        (np.inf, 300, 0.12),
        (np.inf, 1000, 0.03),
    ]
)
_THICKNESS, _CONCENTRATION, SKY_WEIGHTS = _SKY.T
#: Rings of Galactic latitude in a mean over the sphere. There must be many within the thinnest component.
_RINGS = 2001
#: ḟ components, in units of the rate for the heaviest pair: mean, width, weight before learning.
_FDOT = np.array(
    [
        (0.3, 1.0, 0.02),  # any ḟ near the bank
        (0.07, 0.025, 0.58),  # chirp masses near 0.25 solar masses
        (0.16, 0.07, 0.25),  # near 0.4
        (0.45, 0.22, 0.07),  # near 0.75
        (-0.02, 0.04, 0.08),  # mass transfer
    ]
)
#: The first is at least this wide, in bins of drift, so that an odd chirp is allowed at low frequencies too.
_LEAST_BROAD_DRIFT = 4
#: It covers a search that stays within this many of its widths.
_COVERED_WIDTHS = 2
#: Where the search goes far beyond those, one more component spans its range, with this weight before learning.
_FAST_SHARE = 0.005
#: The first component of each mixture is kept at about this weight or more, so an odd source is still found.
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
#: Marginal sources per log SNR where no faint one has been found. With none, a first one would have no finite price.
_EMPTY_RATE = 0.3
#: And so many more for each faint one that has. More lowers the price, and lets more peaks of the noise in.
_RATE_PER_FOUND = 2
#: Steps of expectation–maximisation. With few, the weights stay nearer to those before learning.
_LEARNING_STEPS = 30
#: Keeps a source that is far from every component from dividing zero by zero.
_LEAST_DENSITY = 1e-300
#: A fit can reach the prior's peak from about this mismatch away, so a scan's prior is blurred by as much.
_SCAN_MISMATCH = 0.15
#: The Occam factors take the sky's variance times this. Latitude is poorly measured near the ecliptic and the bulge.
_ECLIPTIC_BLUR = 2
#: The most sky variance, rad², that lowers the price. A source cannot take up more than the whole sky.
_WIDEST_SKY_VARIANCE = 1
#: A source takes up this over SNR⁴ of the space of four amplitudes, for a prior that is flat in log SNR.
_AMPLITUDE_CELL = 2
#: The rows of the metric for the position in the ecliptic's plane, and for ḟ.
_METRIC_SKY, _METRIC_FDOT = slice(0, 2), 3


def sky_shapes(latitude: Floats, longitude: Floats) -> Floats:
    """exp(−z² / 2σ² + κ (x − 1)) as (n, component), with x towards the Galaxy's centre and z towards its pole."""
    x, _, z = (GALACTIC_AXES @ direction(latitude, longitude))[:, :, None]
    return np.exp(-((z / _THICKNESS) ** 2) / 2 + _CONCENTRATION * (x - 1))


@functools.cache
def _sky_means() -> Floats:
    """Each component's mean over the sphere. The integral over longitude is a Bessel function."""
    from scipy.special import i0e

    z = np.linspace(-1, 1, _RINGS)[:, None]
    ring = np.sqrt(1 - z**2)
    on_rings = np.exp(-((z / _THICKNESS) ** 2) / 2 + _CONCENTRATION * (ring - 1)) * i0e(_CONCENTRATION * ring)
    return np.mean(on_rings, axis=0)


def fdot_components(frequency: float, duration: float, searched: Interval, is_physical: bool) -> Floats:
    """Rows (weight before learning, mean, width), Hz/s. Unless it `is_physical`, the mixture has only broad ones."""
    relative_mean, relative_width, weight = _FDOT.T
    mean = relative_mean * radiation_fdot(frequency)
    width = relative_width * radiation_fdot(frequency)
    width[0] = max(width[0], _LEAST_BROAD_DRIFT / duration**2)
    mixture = np.column_stack([weight, mean, width]) if is_physical else np.array([[1.0, mean[0], width[0]]])
    if np.abs(np.array(searched) - mean[0]).max() > _COVERED_WIDTHS * width[0]:
        return np.vstack([mixture, [_FAST_SHARE, np.mean(searched), np.ptp(searched) / 2]])
    return mixture


def faint_rate(found: int) -> float:
    """Marginal sources per log SNR, given how many faint ones were found."""
    return _EMPTY_RATE + _RATE_PER_FOUND * found


def learn_weights(densities: Floats, before: Floats) -> Floats:
    """Mixture weights by expectation–maximisation, from each source's density (n, component)."""
    prior_weights = before / before.sum()
    weights = prior_weights
    for _ in range(_LEARNING_STEPS):
        joint = densities * weights + _LEAST_DENSITY
        memberships = joint / joint.sum(axis=1, keepdims=True)
        counts = memberships.sum(axis=0) + _PRIOR_SOURCES * prior_weights
        weights = counts / counts.sum()
    weights[0] = max(weights[0], _LEAST_ODD_SHARE)
    return weights / weights.sum()


class Population:
    """The prior of one band, and the price of one more source in it.

    A fit finds the peak of the posterior, but the evidence is its integral. So each component is
    weighted by the share of the likelihood's width that it leaves, at the marginal SNR. The cost of
    a fit is then −2 ln(evidence), but for `birth_cost` per source.

    Parameters
    ----------
    frequency, duration : of the band, Hz, and of the observation, s.
    sources, snrs : (n, 8) and (n,), to learn from.
    faint_per_bin : marginal sources per bin and log SNR.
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
        self._duration = duration
        self._settings = settings
        fisher = metric(frequency, duration) * _MARGINAL_SNR**2
        self._sky_variance = 1 / np.sqrt(np.linalg.det(fisher[_METRIC_SKY, _METRIC_SKY]))
        self._fdot_variance = 1 / fisher[_METRIC_FDOT, _METRIC_FDOT]

        is_loud = snrs > _LOUD_SNR
        searched = chirp_range(frequency, duration, bank_fdots)
        weight, mean, width = self._learn_fdot(frequency, searched, sources[is_loud], snrs[is_loud]).T
        log_weight = np.log(weight) - np.log1p(width**2 / self._fdot_variance) / 2  # with the Occam factor
        self.prior: Prior = FLAT_PRIOR._replace(
            axes=GALACTIC_AXES,
            sky=self._learn_sky(sources[is_loud]) if settings.sky else FLAT_PRIOR.sky,
            fdot=np.column_stack([log_weight, mean, width**-2]),
            snr_slope=_SNR_SLOPE if settings.amplitude else 0.0,
        )
        self._blurred = self._blur(self.prior, _SCAN_MISMATCH * _MARGINAL_SNR**2)
        self.faint_per_bin = faint_per_bin
        self.birth_cost = self._birth_cost(faint_per_bin)

        x, y, z = GALACTIC_AXES[0]
        commonest = np.array([[mean[weight.argmax()], np.arcsin(z), np.arctan2(y, x)]])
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
        return self.surprises(source[None]).item()

    def surprises(self, sources: Floats) -> Floats:
        """The same for each of some sources (n, 8)."""
        return penalties(self.prior, np.ascontiguousarray(sources[:, TEMPLATE])) - self._least_penalty

    def _blur(self, prior: Prior, variances: float) -> Prior:
        """The prior with each component's width grown by `variances` times the marginal source's."""
        sky = prior.sky.copy()
        fdot = prior.fdot.copy()
        _, flatness, concentration = sky.T
        _, _, precision = fdot.T
        flatness /= 1 + flatness * variances * self._sky_variance
        concentration /= 1 + concentration * variances * self._sky_variance
        precision /= 1 + precision * variances * self._fdot_variance
        return prior._replace(sky=sky, fdot=fdot)

    def scan_bonus(self, templates: Floats) -> Floats:
        """2 ln p of the best that a fit could reach from each template (ḟ, latitude, longitude)."""
        return -penalties(self._blurred, np.ascontiguousarray(templates))

    def _learn_sky(self, loud: Floats) -> Floats:
        """The rows of `Prior.sky`, from the loud sources (n, 8)."""
        weights = learn_weights(sky_shapes(loud[:, LATITUDE], loud[:, LONGITUDE]) / _sky_means(), SKY_WEIGHTS)
        flatness = _THICKNESS**-2
        variance = _ECLIPTIC_BLUR * self._sky_variance
        occam = -(np.log1p(variance * (flatness + _CONCENTRATION)) + np.log1p(variance * _CONCENTRATION)) / 2
        return np.column_stack([np.log(weights / _sky_means()) + occam, flatness, _CONCENTRATION])

    def _learn_fdot(self, frequency: float, searched: Interval, loud: Floats, snrs: Floats) -> Floats:
        """Rows (weight, mean, width), Hz/s, from the loud sources (n, 8) and their SNRs."""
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
        amplitude space that one of them takes up. In frequency that is √(2π) σ, with σ = √3 / (π SNR) bins.
        """
        frequency_cell = np.sqrt(2 * np.pi) * np.sqrt(3) / (np.pi * _MARGINAL_SNR)
        sky_cell = min(self._sky_variance, _WIDEST_SKY_VARIANCE)
        odds = per_bin * frequency_cell * sky_cell * _AMPLITUDE_CELL / _MARGINAL_SNR**4
        paid_in_the_fit = self.prior.snr_slope * np.log1p((_MARGINAL_SNR / SNR_KNEE) ** 2)
        return float(-2 * np.log(odds) - paid_in_the_fit)
