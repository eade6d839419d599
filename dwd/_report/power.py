"""The power in each bin of a detector's spectrum, and where in it the sources lie."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats, Integers
from dwd._physics.constants import YEAR
from dwd._physics.span import DOPPLER_SHIFT, Span
from dwd._results.columns import CURVATURE

_BINS_AT_ONCE = 2**19  # a long mission has ten million
#: Most of a signal's power lies within so many harmonics of the year, from the antenna pattern.
_ANTENNA_HARMONICS = 2
#: A source's spectrum is shown over so many times its own width, and at least so many bins to each side.
VIEW_WIDTHS, VIEW_BINS = 2.5, 16


class Power(NamedTuple):
    """At each `frequency` (Hz), the PSD of the `data` and of the `residual`, and the `noise`: 1/Hz, mean of A and E."""

    frequency: Floats
    data: Floats
    residual: Floats
    noise: Floats

    def averaged(self, labels: Integers) -> "Power":
        """Over each run of bins that share a label."""
        firsts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
        counts = np.diff(firsts, append=len(labels))
        return Power(*(np.add.reduceat(values, firsts) / counts for values in self))


def read_power(residual: xr.Dataset) -> Power:
    """From residual.nc, or a slice of it, which need not be in memory."""
    psds = {name: np.empty(residual.sizes["frequency"]) for name in ("data", "residual")}
    for first in range(0, residual.sizes["frequency"], _BINS_AT_ONCE):
        bins = slice(first, first + _BINS_AT_ONCE)
        for name, psd in psds.items():
            squares = np.square(residual[name][:2, bins].values, dtype=float)
            both = squares[0] + squares[1]
            psd[bins] = (both[:, 0] + both[:, 1]) / (residual.duration * residual.duty)
    return Power(residual.frequency.values, psds["data"], psds["residual"], residual.smooth_noise.values)


def extents(rows: xr.Dataset) -> tuple[Floats, Floats]:
    """Each signal's frequency at mid-observation, and how far it extends to each side of that, Hz."""
    span = Span.from_dataset(rows)
    fdot = rows.FrequencyDerivative.values
    fddot = np.nan_to_num(rows[CURVATURE].values) if CURVATURE in rows else 0.0
    middle = rows.Frequency.values + (fdot + fddot * span.epoch_to_middle / 2) * span.epoch_to_middle
    doppler = DOPPLER_SHIFT * middle * np.cos(rows.EclipticLatitude.values)
    chirp = np.abs(fdot + fddot * span.epoch_to_middle) * span.duration / 2
    return middle, doppler + chirp + least_reach(span.duration)


def least_reach(duration: float) -> float:
    """How far even a steady signal from an ecliptic pole extends, Hz."""
    return _ANTENNA_HARMONICS / YEAR + 1 / duration
