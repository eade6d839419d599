"""The population as the chain sees it: mixtures over sky, drift and loudness, with weights learned from its draws."""

import functools

import numpy as np
from scipy.special import ndtr

from dwd._band.population import SKY_WEIGHTS, fdot_components, learn_weights, sky_shapes
from dwd._base.arrays import Floats, Integers
from dwd._base.settings import Settings
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.parameters import FDOT
from dwd._prepare.layout import Interval, Layout, chirp_range
from dwd._sample.chance import TINY
from dwd._sample.prior import HEIGHTS, LONGITUDES, LOUDNESS_STEP, LOWEST_LOUDNESS, Process, sky_cells, table
from dwd._sample.states import LOUDNESS, inclination_gain

#: So many cells of loudness reach an SNR of two million.
_LOUDNESS_CELLS = 150
_LOUDNESSES = LOWEST_LOUDNESS + LOUDNESS_STEP * (np.arange(_LOUDNESS_CELLS) + 0.5)
_LOUDNESS_EDGES = _LOUDNESSES[1:] - LOUDNESS_STEP / 2
#: The rate is a sum of Gaussian bumps in loudness, this far apart and this wide: about one source's own error.
_BUMP = 0.3
#: Sources that a band is expected to hold in each bump before it has shown any. With more, noise alone would give a
#: confident row in a whole run.
_UNSEEN = 0.004
#: The same for each source that it has shown, as a band that holds some may hold others of any loudness.
_UNSEEN_SHARE = 0.002
#: Steps of expectation and maximisation for the bumps' weights. Neighbouring bumps overlap, so they take some.
_BUMP_STEPS = 20
#: Without the amplitude prior, the sources are spread evenly over this range of loudness: two decades.
_FLAT_RANGE = np.log(100)
#: Values of cos ι that stand for all. The SNR does not depend on its sign.
_COSINES = np.linspace(0.005, 0.995, 100)
#: A binary's SNR over that of the same one edge-on: at most, and for a typical inclination.
_FACE_ON_GAIN = 8**0.5
_USUAL_GAIN = 2
#: The search finds most of the sources of this SNR.
_FOUND_SNR = 10.0
#: The heat may dim a source to this share of the least SNR before it counts as noise.
_WARM_SHARE = 0.5
#: Cells of drift. They are finest at zero, and widen in proportion to the drift.
_DRIFT_CELLS = 160
#: They reach so many widths beyond every component.
_DRIFT_TAILS = 5
_QUARTILES = [0.25, 0.75]
#: The first of the sky's components.
_ISOTROPIC = 0


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@functools.cache
def _sky_components() -> tuple[Floats, Floats]:
    """Each cell's area, and its share of each component (cell, component)."""
    up, angle = np.meshgrid(_middles(HEIGHTS), _middles(LONGITUDES), indexing="ij")
    ring = np.sqrt(1 - up**2) * np.exp(1j * angle)
    x, y, z = GALACTIC_AXES.T @ np.array([ring.real.ravel(), ring.imag.ravel(), up.ravel()])
    areas = np.outer(np.diff(HEIGHTS), np.diff(LONGITUDES)).ravel()
    shares = sky_shapes(np.arcsin(z), np.arctan2(y, x)) * areas[:, None]
    return areas, shares / shares.sum(axis=0)


def _bumps(least_snr: float) -> tuple[Floats, Floats]:
    """Densities (cell, bump) that each give one source above the least SNR, and the share of cos ι that is above it."""
    snr2 = np.exp(2 * _LOUDNESSES)[:, None] * inclination_gain(_COSINES)
    allowed = np.mean(snr2 > least_snr**2, axis=1)
    centres = np.arange(np.log(least_snr / _FACE_ON_GAIN), _LOUDNESSES[-1], _BUMP)
    shapes = np.exp(-(((_LOUDNESSES[:, None] - centres) / _BUMP) ** 2) / 2)
    return shapes / (allowed @ shapes * LOUDNESS_STEP), allowed


def _drift_components(means: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The cells' edges, and their shares (cell, component) of Gaussians; bins."""
    even_within = 2 * widths.min()
    ends = np.array([np.min(means - _DRIFT_TAILS * widths), np.max(means + _DRIFT_TAILS * widths)])
    first, last = np.arcsinh(ends / even_within)
    edges = even_within * np.sinh(np.linspace(first, last, _DRIFT_CELLS + 1))
    return edges, np.diff(ndtr((edges[:, None] - means) / widths), axis=0)


def _loudness_cells(members: Floats) -> Integers:
    return _LOUDNESS_EDGES.searchsorted(members[:, LOUDNESS])


class Hierarchy:
    """Of one band, whose chain covers `interval` (Hz) and must allow the `fdots` that the search found.

    *Members* are states whose frequency is in Hz and whose ḟ is in Hz/s. Call `learn` before anything else.
    """

    def __init__(self, layout: Layout, interval: Interval, fdots: Floats, settings: Settings) -> None:
        self._duration = layout.duration
        self._switches = settings.prior
        self._bins = np.ptp(interval) * layout.duration
        self._least_snr = settings.sample.least_snr
        self._bumps, self._allowed = _bumps(self._least_snr)
        low, high = chirp_range(layout.core[1], layout.duration, settings.bank.fdot_range)
        searched = fdots.min(initial=low), fdots.max(initial=high)
        components = fdot_components(layout.centre, layout.duration, searched, settings.prior.fdot)
        self._drift_weights, means, widths = components.T
        to_bins = layout.duration**2
        self._drift_edges, self._drift_shares = _drift_components(means * to_bins, widths * to_bins)

    def learn(self, members: Floats, is_hasty: bool = False) -> None:
        """From one draw of the whole band. If it `is_hasty`, the faint sources that the draw lacks are foreseen."""
        self._learn_sky(members)
        self._learn_drifts(members)
        self._learn_rates(members)
        if is_hasty:
            self._foresee_faint()

    def _learn_sky(self, members: Floats) -> None:
        areas, shares = _sky_components()
        weights = learn_weights(shares[sky_cells(members)], SKY_WEIGHTS)
        self._sky = table(shares @ weights if self._switches.sky else shares[:, _ISOTROPIC], areas)

    def _learn_drifts(self, members: Floats) -> None:
        cells = np.searchsorted(self._drift_edges[1:-1], members[:, FDOT] * self._duration**2)
        shares = self._drift_shares @ learn_weights(self._drift_shares[cells], self._drift_weights)
        self._drifts = table(shares / shares.sum(), np.diff(self._drift_edges))
        quartiles = np.interp(_QUARTILES, np.cumsum(shares), self._drift_edges[1:])
        self.drift_width = float(np.ptp(quartiles))

    def _learn_rates(self, members: Floats) -> None:
        """Sets how many sources each bump is expected to hold, and its shares (cell, bump) of each cell's members."""
        counts = np.bincount(_loudness_cells(members), minlength=_LOUDNESS_CELLS)
        self._count = len(members)
        self._expected = np.ones(self._bumps.shape[1])
        for _ in range(_BUMP_STEPS):
            rates = self._bumps * self._expected + TINY
            self._shares = rates / rates.sum(axis=1, keepdims=True)
            self._expected = counts @ self._shares + _UNSEEN + _UNSEEN_SHARE * len(members)

    def _foresee_faint(self) -> None:
        """Below `_FOUND_SNR`, the rate is raised to that around there, times SNR⁻¹."""
        centres = _LOUDNESSES[self._bumps.argmax(axis=0)]
        heights = self._bumps.max(axis=0)
        found = np.searchsorted(centres, np.log(_FOUND_SNR / _USUAL_GAIN))
        rate = np.mean((self._expected * heights)[found - 1 : found + 2])
        foreseen = rate * np.exp(centres[found] - centres[:found]) / heights[:found]
        self._expected[:found] = np.maximum(self._expected[:found], foreseen)

    def process(self, own: Floats, core: Interval, fastest: float, price: float) -> Process:
        """For a window with the `core` and `fastest` drift, in bins, in which a source costs `price` more.

        Its `own` members are left out of the rate, or a lone one would vouch for itself.
        """
        unseen = _UNSEEN + _UNSEEN_SHARE * (self._count - len(own))
        held = self._shares[_loudness_cells(own)].sum(axis=0)
        expected = np.maximum(self._expected - held - _UNSEEN_SHARE * len(own), unseen)
        rates = self._bumps @ expected
        if not self._switches.amplitude:
            rates[:] = expected.sum() / _FLAT_RANGE
        log_rates = np.log(rates / self._bins + TINY) - price
        least = self._least_snr, _WARM_SHARE * self._least_snr
        return Process(*core, fastest, *least, self._sky, self._drift_edges, self._drifts, log_rates)

    def faint_per_bin(self, snr: float) -> float:
        """How many sources below about this SNR a bin is expected to hold."""
        is_faint = np.log(snr / _USUAL_GAIN) > _LOUDNESSES
        allowed = np.where(is_faint, self._allowed, 0)
        return float(allowed @ self._bumps @ self._expected * LOUDNESS_STEP / self._bins)
