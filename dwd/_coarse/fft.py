"""Batched FFTs on fixed buffers, by FFTW where pyFFTW is installed and by scipy otherwise."""

import functools
import importlib.util
from collections.abc import Callable

import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes

Transform = Callable[[], Complexes]


def has_fftw() -> bool:
    return importlib.util.find_spec("pyfftw") is not None


@functools.lru_cache(maxsize=32)
def batched_fft(rows: int, length: int, use_fftw: bool = has_fftw()) -> tuple[Complexes, Transform]:
    """A zeroed complex64 buffer (rows, length), and a call that transforms it and leaves it intact."""
    if not use_fftw:
        plain = np.zeros((rows, length), np.complex64)
        return plain, lambda: scipy.fft.fft(plain)
    import pyfftw

    buffer, out = (pyfftw.zeros_aligned((rows, length), np.complex64) for _ in range(2))
    # A measured plan is 10% faster, but differs from run to run, and so would the catalogue.
    plan = pyfftw.FFTW(buffer, out, flags=["FFTW_ESTIMATE"], threads=1)

    def transform() -> Complexes:
        plan.execute()
        return out

    return buffer, transform
