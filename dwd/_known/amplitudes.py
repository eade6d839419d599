"""A known binary's circular amplitudes w± = 𝒜 (1 ± cos ι)² exp i(φ ± 2ψ): their prior, and weighted draws.

The prior is that of a real binary, and not the Gaussian that stands for it in the blind chain, as a limit and a stated
inclination both depend on its exact shape. In arrays, the left amplitude w₋ comes first.
"""

from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._known.field import Products

#: The prior of 𝒜 is half a Cauchy distribution. Its scale has this SNR, on average over sky and orientation.
_TYPICAL_SNR = 10.0
#: The mean of (1 + c)⁴ + (1 − c)⁴ over c = cos ι.
_MEAN_GAIN = 6.4
_SCALE = _TYPICAL_SNR / np.sqrt(_MEAN_GAIN)
#: A stated inclination counts as known to no better than this, rad.
_NARROWEST = 1e-3
#: A normal distribution of ι is wrapped around by so many half turns.
_HALF_TURNS = np.pi * np.arange(-2, 3)
#: Added to M, which is singular if the detector sees only one polarisation.
_RIDGE = 1e-10
_TINY = 1e-300


class Tilt(NamedTuple):
    """The prior of the inclination, rad: isotropic if there is no `mean`, or else normal about it and π less it."""

    mean: float | None = None
    width: float = 0.0

    def draw_cosines(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        if self.mean is None:
            return rng.uniform(-1, 1, shape)
        return np.cos(rng.normal(self.mean, max(self.width, _NARROWEST), shape) + np.pi * rng.integers(2, size=shape))

    def density(self, cosines: Floats) -> Floats | float:
        """Per unit of cos ι."""
        if self.mean is None:
            return 1 / 2
        width = max(self.width, _NARROWEST)
        angles = np.arccos(cosines)
        centres = np.append(_HALF_TURNS + self.mean, _HALF_TURNS - self.mean)
        total = np.exp(-(((angles[..., None] - centres) / width) ** 2) / 2).sum(axis=-1)
        return total / (2 * np.sqrt(2 * np.pi) * width * np.sin(angles) + _TINY)


def size_and_cosine(circular: Complexes) -> tuple[Floats, Floats]:
    """𝒜 and cos ι of amplitudes (..., 2)."""
    left, right = np.moveaxis(np.sqrt(np.abs(circular)), -1, 0)
    return (left + right) ** 2 / 4, (right - left) / (right + left)


def size_density(sizes: Floats) -> Floats:
    """The prior of 𝒜."""
    return 2 / (np.pi * _SCALE * (1 + (sizes / _SCALE) ** 2))


def _forms(products: Products, circular: Complexes) -> tuple[Floats, Complexes]:
    """w†Mw and w†b for amplitudes (n, k, 2)."""
    norm = np.vecdot(circular, circular @ products.norms.mT).real
    return norm, np.vecdot(circular, products.data[:, None])


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def propose_circular(products: Products, tilt: Tilt, count: int, rng: np.random.Generator) -> Complexes:
    """So many amplitudes (n, count, 2) on each track, each from one of two proposals.

    The first takes ι and ψ from the prior, and 𝒜 exp iφ from the likelihood. It suits a faint or a face-on binary.
    The second takes all from the likelihood, and suits a loud one.
    """
    products = products.damped(_RIDGE)
    shape = len(products.data), count
    cosines = tilt.draw_cosines(shape, rng)
    oriented = np.stack([(1 - cosines) ** 2, (1 + cosines) ** 2 * np.exp(2j * np.pi * rng.random(shape))], axis=-1)
    norm, overlap = _forms(products, oriented)
    oriented *= (overlap / norm + _noise(shape, rng) / np.sqrt(norm))[..., None]
    spread = np.linalg.inv(np.linalg.cholesky(products.norms)).conj()
    free = products.best()[:, None] + _noise((*shape, 2), rng) @ spread
    return np.where(rng.random((*shape, 1)) < 1 / 2, oriented, free)


def log_weights(products: Products, tilt: Tilt, circular: Complexes) -> Floats:
    """ln (likelihood × prior / proposal), for amplitudes (n, k, 2). Their mean weight on a track is its evidence.

    Each proposal has the likelihood as a factor, which cancels. The prior per unit of w is
    p(𝒜) p(cos ι) / (16π² |w₋w₊|^(3/2)).
    """
    products = products.damped(_RIDGE)
    sizes, cosines = size_and_cosine(circular)
    norm, overlap = _forms(products, circular)
    if_oriented = np.log(sizes / norm) + np.abs(overlap) ** 2 / (2 * norm)
    stretch = 4 * np.abs(circular[..., 0] * circular[..., 1]) ** 1.5
    if_free = np.log(tilt.density(cosines) + _TINY) - np.log(stretch + _TINY) + products.log_volume()[:, None]
    return np.log(2 * size_density(sizes)) - np.logaddexp(-if_oriented, -if_free)
