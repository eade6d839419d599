"""Random choices within kernels."""

import numba
import numpy as np

from dwd._base.jit import helper

RANDOM = numba.typeof(np.random.default_rng())
LOG_ROOT_TAU = np.log(2 * np.pi) / 2
#: Added to what may be zero before its logarithm is taken.
TINY = 1e-300


@helper
def pick(rng: np.random.Generator, count: int) -> int:
    """One of 0 to `count` − 1."""
    return int(rng.random() * count)


@helper
def random_sign(rng: np.random.Generator) -> int:
    return 1 - 2 * pick(rng, 2)


@helper
def about(rng: np.random.Generator, mean: float) -> int:
    """One of the two whole numbers around `mean`, which is their average."""
    return int(mean + rng.random())


@helper
def between(rng: np.random.Generator, low: float, high: float) -> float:
    return low + rng.random() * (high - low)


@helper
def log_chance(rng: np.random.Generator) -> float:
    """ln of a uniform number. A move is accepted if its log ratio is above that."""
    return -rng.standard_exponential()


@helper
def log_normal(offset: float, width: float) -> float:
    """The density of `width` × a standard normal number."""
    return -((offset / width) ** 2) / 2 - np.log(width) - LOG_ROOT_TAU
