"""Mixtures of Gaussians, which serve as priors and as proposals."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from dwd._base.arrays import Floats, Integers


def log_sum(logs: Floats, axis: int | None = None) -> Floats:
    """ln Σ exp. On arrays this small, scipy's takes ten times as long."""
    return np.logaddexp.reduce(logs, axis=axis)


def resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """So many rising indices, each as often as its weight calls for."""
    total = np.cumsum(np.exp(log_weights - log_weights.max()))
    return total.searchsorted((np.arange(count) + rng.random()) / count * total[-1], side="right")


@dataclass(frozen=True)
class Mixture:
    """`shares` (k,) add up to one. `means` are (k, d), and `covariances` (k, d, d)."""

    shares: Floats
    means: Floats
    covariances: Floats

    @functools.cached_property
    def _roots(self) -> Floats:
        return np.linalg.cholesky(self.covariances)

    @functools.cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self._roots).mT

    @functools.cached_property
    def _log_heights(self) -> Floats:
        widths = np.sqrt(2 * np.pi) * self._roots.diagonal(axis1=1, axis2=2)
        with np.errstate(divide="ignore"):
            return np.log(self.shares) - np.log(widths).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent points (count, d)."""
        chosen = np.cumsum(self.shares[:-1]).searchsorted(rng.random(count))
        noise = rng.standard_normal((count, self.means.shape[1], 1))
        return self.means[chosen] + (self._roots[chosen] @ noise)[..., 0]

    def log_density(self, points: Floats) -> Floats:
        """At points (n, d)."""
        white = (points - self.means[:, None]) @ self._whitening
        return log_sum(self._log_heights[:, None] - np.vecdot(white, white) / 2, axis=0)

    def share_below(self, value: float, axis: int) -> float:
        """The probability that one coordinate is less than `value`."""
        return float(self.shares @ ndtr((value - self.means[:, axis]) / np.sqrt(self.covariances[:, axis, axis])))

    def moved(self, step: Floats) -> Self:
        return replace(self, means=self.means + step)

    def narrowed(self, centres: Floats, covariances: Floats, shares: Floats) -> "Mixture":
        """Its products with Gaussians at `centres` (m, d), each normalised to its own of the `shares` (m,)."""
        total = self.covariances + covariances[:, None]
        inverse = np.linalg.inv(total)
        offsets = centres[:, None] - self.means
        pulls = (inverse @ offsets[..., None])[..., 0]
        logs = np.log(self.shares) - (np.vecdot(offsets, pulls) + np.linalg.slogdet(total)[1]) / 2
        own_shares = shares[:, None] * np.exp(logs - log_sum(logs, axis=1)[:, None])
        means = self.means + (self.covariances @ pulls[..., None])[..., 0]
        products = self.covariances @ inverse @ covariances[:, None]
        symmetric = (products + products.mT) / 2
        return Mixture(own_shares.ravel(), np.concatenate(means), np.concatenate(symmetric))
