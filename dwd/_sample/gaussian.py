"""Weighted draws from a source's posterior, for binaries that are oriented at random.

Random orientations have a density ∝ |w|^(−3/2) in each circular amplitude w. Most binaries have one that is lost in
the noise, so its spike at zero decides the errors. Half the draws are therefore moved into that spike, and all are
weighted for it.
"""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.parameters import AMPLITUDES

#: Rows give the real and imaginary parts of a₊ + i a×, then of a₊ − i a×, from a source's amplitudes.
_CIRCULAR = np.array([[[1, 0, 0, -1], [0, 1, 1, 0]], [[1, 0, 0, 1], [0, 1, -1, 0]]])
_ORIENTATION_POWER = -1.5
#: So many draws give a one-sigma error to about 5%.
_USUAL_COUNT = 512
#: The stronger amplitude's spike gets no draws of its own, so it is cut off at this share of the noise.
_LEAST_STRONG = 0.5
#: These keep the weights finite.
_LEAST_WEAK = 1e-12
_LEAST_DENSITY = 1e-300


def posterior_draws(
    source: Floats, covariance: Floats, rng: np.random.Generator, count: int = _USUAL_COUNT
) -> tuple[Floats, Floats]:
    """An even `count` of rows and their weights, from a Gaussian likelihood around a row that begins as a source's."""
    draws = _gaussian_draws(source, covariance, rng, count)
    weak, strong = _circular_projections(source)
    weak_covariance = weak @ covariance @ weak.T
    weak_precision = np.linalg.inv(weak_covariance)
    noise = np.sqrt(np.trace(weak_covariance))  # the unit of the radii below

    # Within the unit disc, the density r^(−3/2) / 4π. The other numbers follow by their correlations.
    spike = noise * (1 - rng.random(count // 2)) ** 2 * np.exp(2j * np.pi * rng.random(count // 2))
    shifts = spike.view(float).reshape(-1, 2) - draws[::2] @ weak.T
    draws[::2] += shifts @ weak_precision @ weak @ covariance

    offsets = (draws - source) @ weak.T
    likelihood = np.exp(-np.sum(offsets @ weak_precision * offsets, axis=1) / 2)
    likelihood = likelihood * noise**2 / (2 * np.pi * np.sqrt(np.linalg.det(weak_covariance)))
    weak_radius = np.linalg.norm(draws @ weak.T, axis=1) / noise + _LEAST_WEAK
    strong_radius = np.maximum(np.linalg.norm(draws @ strong.T, axis=1) / noise, _LEAST_STRONG)
    prior = (weak_radius * strong_radius) ** _ORIENTATION_POWER
    proposal = likelihood + np.where(weak_radius <= 1, weak_radius**_ORIENTATION_POWER / (4 * np.pi), 0)
    return draws, likelihood * prior / np.maximum(proposal, _LEAST_DENSITY)


def _gaussian_draws(mean: Floats, covariance: Floats, rng: np.random.Generator, count: int) -> Floats:
    """By the correlations, as the variances differ by forty orders of magnitude."""
    sigma = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    root = vectors * np.sqrt(values.clip(0))
    return mean + rng.normal(size=(count, len(mean))) @ root.T * sigma


def _circular_projections(source: Floats) -> list[Floats]:
    """The matrices (2, n) that take a row to the parts of its weaker circular amplitude, and of its stronger one."""
    projections = np.zeros((2, 2, len(source)))
    projections[..., AMPLITUDES] = _CIRCULAR
    return sorted(projections, key=lambda rows: float(np.linalg.norm(rows @ source)))
