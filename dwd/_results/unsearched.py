"""A warning of loud signals at frequencies that the run did not search."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._base.arrays import Integers
from dwd._base.bands import BAND_WIDTH

#: Most of what a search finds is fainter than this, and it is about as faint as excess power can show.
_LOUD_SNR = 20.0
#: A signal this close to the searched range, Hz, may lie in it: its frequency is known no better.
_FREQUENCY_ERROR = 8e-6
_MOST_NAMED = 6


def _places(bands: Integers) -> str:
    """By their lower edges."""
    *others, last = edges = [f"{band * BAND_WIDTH * 1e3:.1f}" for band in bands]
    if len(edges) > _MOST_NAMED:
        return f"{len(edges)} bands between {edges[0]} and {last} mHz"
    return f"the bands at {', '.join(others)} and {last} mHz" if others else f"the band at {last} mHz"


def describe_unsearched(pictures: xr.Dataset, bands: Sequence[int] | Integers, fmin: float, fmax: float) -> list[str]:
    """One line or none. `pictures` is spectrograms.nc, in which earlier releases stored no signals."""
    if "loudest_snr" not in pictures:
        return []
    snr, frequency = pictures.loudest_snr.values, pictures.loudest_frequency.values[:, None]
    low, high = np.maximum(BAND_WIDTH * np.array(bands), fmin), np.minimum(BAND_WIDTH * (np.array(bands) + 1), fmax)
    is_searched = ((frequency > low - _FREQUENCY_ERROR) & (frequency < high + _FREQUENCY_ERROR)).any(axis=1)
    missed = np.flatnonzero((snr > _LOUD_SNR) & ~is_searched)
    if not len(missed):
        return []
    loudest = float(f"{snr[missed].max():.2g}")
    return [
        f"Warning: there are loud signals outside the searched range, in {_places(missed)}, up to about SNR "
        f"{loudest:,.0f}. Widen `fmin`, `fmax` or `bands` to list them."
    ]
