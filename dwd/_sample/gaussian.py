"""Weighted draws from a source's posterior, for binaries that are oriented at random."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.parameters import AMPLITUDES

#: Rows give the real and imaginary parts of a₊ + i a×, then of a₊ − i a×, from a source's amplitudes.
_CIRCULAR = np.array([[[1, 0, 0, -1], [0, 1, 1, 0]], [[1, 0, 0, 1], [0, 1, -1, 0]]])


def posterior_draws(
    source: Floats, covariance: Floats, rng: np.random.Generator, count: int = 512
) -> tuple[Floats, Floats]:
    """An even `count` of rows and their weights, from a Gaussian likelihood around a row that begins as a source's.

    Random orientations have a density ∝ |w|^(−3/2) in each circular amplitude w. Most binaries have
    one that is lost in the noise, so its spike at zero decides the errors. Half the draws are
    therefore moved into that spike, and all are weighted for it.
    """
    sigma = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    draws = source + rng.normal(size=(count, len(source))) @ (vectors * np.sqrt(values.clip(0))).T * sigma
    circular = np.zeros((2, 2, len(source)))
    circular[..., AMPLITUDES] = _CIRCULAR
    weak, strong = sorted(circular, key=lambda rows: float(np.linalg.norm(rows @ source)))
    spread = weak @ covariance @ weak.T
    precision, limit = np.linalg.inv(spread), np.sqrt(np.trace(spread))
    spike = limit * (1 - rng.random(count // 2)) ** 2 * np.exp(2j * np.pi * rng.random(count // 2))
    draws[::2] += (spike.view(float).reshape(-1, 2) - draws[::2] @ weak.T) @ precision @ weak @ covariance
    offset, radius = (draws - source) @ weak.T, np.linalg.norm(draws @ weak.T, axis=1) / limit + 1e-12
    gaussian = (
        np.exp(-np.sum(offset @ precision * offset, axis=1) / 2)
        * limit**2
        / (2 * np.pi * np.sqrt(np.linalg.det(spread)))
    )
    proposal = gaussian + (radius <= 1) * radius**-1.5 / (4 * np.pi)
    other = np.maximum(np.linalg.norm(draws @ strong.T, axis=1) / limit, 0.5)
    return draws, gaussian * (radius * other) ** -1.5 / np.maximum(proposal, 1e-300)
