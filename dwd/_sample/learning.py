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
from dwd._sample.evidence import LOUDNESS
from dwd._sample.prior import HEIGHTS, LONGITUDES, LOUDNESS_STEP, LOWEST_LOUDNESS, Process, sky_cells, table

_LOUDNESSES = LOWEST_LOUDNESS + LOUDNESS_STEP * (np.arange(150) + 0.5)
_LOUDNESS_EDGES = _LOUDNESSES[1:] - LOUDNESS_STEP / 2
#: The rate is a sum of Gaussian bumps in loudness, this far apart and this wide.
_BUMP = 0.3
#: Sources that a band is expected to hold in each bump before it has shown any, and for each that it has shown.
#: The first is low enough that noise alone gives no confident row in a whole run.
_UNSEEN, _UNSEEN_SHARE = 0.004, 0.002
_DRIFT_CELLS = 160


@functools.cache
def _sky_components() -> tuple[Floats, Floats]:
    """Each cell's area, and its share of each component (cell, component)."""
    up, angle = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (HEIGHTS, LONGITUDES)), indexing="ij")
    ring = np.sqrt(1 - up**2) * np.exp(1j * angle)
    x, y, z = GALACTIC_AXES.T @ np.reshape([ring.real, ring.imag, up], (3, -1))
    areas = np.outer(np.diff(HEIGHTS), np.diff(LONGITUDES)).ravel()
    shares = sky_shapes(np.arcsin(z), np.arctan2(y, x)) * areas[:, None]
    return areas, shares / shares.sum(axis=0)


def _bumps(least_snr: float) -> tuple[Floats, Floats]:
    """Densities (cell, bump) that each give one source above the least SNR, and the share of cos ι that is above it."""
    cosine = np.linspace(0.005, 0.995, 100)
    allowed = np.mean(np.exp(2 * _LOUDNESSES)[:, None] * (1 + 6 * cosine**2 + cosine**4) > least_snr**2, axis=1)
    centres = np.arange(np.log(least_snr / 8**0.5), _LOUDNESSES[-1], _BUMP)
    shapes = np.exp(-(((_LOUDNESSES[:, None] - centres) / _BUMP) ** 2) / 2)
    return shapes / (allowed @ shapes * LOUDNESS_STEP), allowed


class Hierarchy:
    """Of one band, whose chain covers `interval` (Hz) and must allow the `fdots` that the search found.

    *Members* are states whose frequency is in Hz and whose ḟ is in Hz/s.
    """

    def __init__(self, layout: Layout, interval: Interval, fdots: Floats, settings: Settings) -> None:
        self._duration, self._switches = layout.duration, settings.prior
        self._bins, self.least_snr = np.ptp(interval) * layout.duration, settings.sample.least_snr
        self._bumps, self._allowed = _bumps(self.least_snr)
        low, high = chirp_range(layout.core[1], layout.duration, settings.bank.fdot_range)
        searched = fdots.min(initial=low), fdots.max(initial=high)
        weights, mean, width = fdot_components(layout.centre, layout.duration, searched, settings.prior.fdot).T
        self._drift_weights, mean, width = weights, mean * layout.duration**2, width * layout.duration**2
        finest = 2 * width.min()
        first, last = np.arcsinh(np.array([np.min(mean - 5 * width), np.max(mean + 5 * width)]) / finest)
        self._drift_edges = finest * np.sinh(np.linspace(first, last, _DRIFT_CELLS + 1))
        self._drift_shares = np.diff(ndtr((self._drift_edges[:, None] - mean) / width), axis=0)

    def _cells(self, members: Floats) -> Integers:
        return _LOUDNESS_EDGES.searchsorted(members[:, LOUDNESS])

    def learn(self, members: Floats) -> None:
        """From one draw of the whole band."""
        areas, shares = _sky_components()
        weights = learn_weights(shares[sky_cells(members)], SKY_WEIGHTS)
        self._sky = table(shares @ weights if self._switches.sky else shares[:, 0], areas)
        drifts = members[:, FDOT] * self._duration**2
        cells = np.searchsorted(self._drift_edges[1:-1], drifts)
        shares = self._drift_shares @ learn_weights(self._drift_shares[cells], self._drift_weights)
        self._drifts = table(shares / shares.sum(), np.diff(self._drift_edges))
        quartiles = np.interp([0.25, 0.75], np.cumsum(shares), self._drift_edges[1:])
        self.drift_width = float(np.ptp(quartiles))
        self._count, self._expected = len(members), np.ones(self._bumps.shape[1])
        counts = np.bincount(self._cells(members), minlength=len(_LOUDNESSES))
        for _ in range(20):
            self._shares = self._bumps * self._expected + 1e-300  # of each cell's members, what each bump holds
            self._shares /= self._shares.sum(axis=1, keepdims=True)
            self._expected = counts @ self._shares + _UNSEEN + _UNSEEN_SHARE * len(members)

    def process(self, own: Floats, core: Interval, fastest: float, price: float) -> Process:
        """For a window with the `core` and `fastest` drift, in bins, in which a source costs `price` more.

        Its `own` members are left out of the rate, or a lone one would vouch for itself.
        """
        unseen = _UNSEEN + _UNSEEN_SHARE * (self._count - len(own))
        held = self._shares[self._cells(own)].sum(axis=0)
        expected = np.maximum(self._expected - held - _UNSEEN_SHARE * len(own), unseen)
        rates = self._bumps @ expected
        if not self._switches.amplitude:
            rates[:] = expected.sum() / np.log(100)  # as if they were spread evenly over two decades
        log_rates = np.log(rates / self._bins + 1e-300) - price
        return Process(*core, fastest, self.least_snr, self._sky, self._drift_edges, self._drifts, log_rates)

    def faint_per_bin(self, snr: float) -> float:
        is_faint = np.log(snr / 2) > _LOUDNESSES
        return float((self._allowed * is_faint) @ self._bumps @ self._expected * LOUDNESS_STEP / self._bins)
