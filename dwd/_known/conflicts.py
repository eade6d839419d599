"""Find the loud source at a known binary's position that the table's values rule out."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Flags, Floats
from dwd._formats.known import KnownBinary
from dwd._known.mixture import Mixture
from dwd._known.prior import plausible
from dwd._physics.galaxy import direction
from dwd._physics.parameters import FDOT, FREQUENCY, wrap

_LOUD_SNR = 7.0
#: A row is at the position if the χ² of its two angles is below this, which a true one exceeds once in a thousand.
_SAME_PLACE = 14.0
#: A stated frequency may be off by this much, Hz: a little more than one orbit a day, the usual alias from the ground.
_FURTHEST = 2.5e-5
#: Or the period may be twice or half the true one, as a tidally stretched star's light varies twice in an orbit.
_HARMONICS = np.array([1, 2, 1 / 2])
#: The rows within this angle of the position, rad, tell how crowded the sky is there.
_AROUND = 0.3
#: A row is not reported if more than this many as close to the binary are expected by chance.
_MOST_CHANCE = 0.25
#: A value is ruled out if it lies this many of its errors beyond the prior's range.
_SIGMAS = 2.0


class Conflict(NamedTuple):
    """A row of the catalogue, the stated quantity that excludes it, and how many such rows chance would give."""

    row: int
    quantity: str
    chance: float


def _sky_distances(rows: xr.Dataset, binary: KnownBinary) -> tuple[Floats, Floats]:
    """Each row's χ² at the binary's position, and the area, sr, of its error ellipse that passes through there."""
    latitude_error, longitude_error = rows.EclipticLatitudeError.values, rows.EclipticLongitudeError.values
    north = rows.EclipticLatitude.values - binary.latitude
    east = wrap(rows.EclipticLongitude.values - binary.longitude + np.pi) - np.pi
    with np.errstate(divide="ignore", invalid="ignore"):  # a very short chain can leave an error of zero
        chi2 = (north / latitude_error) ** 2 + (east / longitude_error) ** 2
        return chi2, np.pi * chi2 * latitude_error * longitude_error * np.cos(binary.latitude)


def _crowding(rows: xr.Dataset, binary: KnownBinary) -> float:
    """The share of the other rows that lie in a steradian at the binary's position; at least that of an even sky."""
    directions = direction(rows.EclipticLatitude.values, rows.EclipticLongitude.values)
    others = np.sum(direction(binary.latitude, binary.longitude) @ directions > np.cos(_AROUND)) - 1
    cap = 2 * np.pi * (1 - np.cos(_AROUND))
    return max(others / directions.shape[1] / cap, 1 / (4 * np.pi))


def _is_beyond(values: Floats, errors: Floats, prior: Mixture, axis: int) -> Flags:
    low, high = plausible(prior, axis)
    return (values + _SIGMAS * errors < low) | (values - _SIGMAS * errors > high)


def find_conflict(
    rows: xr.Dataset, sources: Floats, binary: KnownBinary, prior: Mixture, duration: float
) -> Conflict | None:
    """Among the catalogue's `rows`, which are also given as `sources`, for a binary that is none of them."""
    is_loud = rows.SNR.values >= _LOUD_SNR
    chi2, areas = _sky_distances(rows, binary)
    offsets = np.abs(sources[:, FREQUENCY, None] - binary.frequency * _HARMONICS).min(axis=1)
    near = np.flatnonzero(is_loud & (chi2 < _SAME_PLACE) & (offsets < _FURTHEST))
    if not len(near):
        return None
    # The k-th nearest of n rows in frequency lies so close on the sky by chance with the probability area × crowding.
    # Rows that are as striking are then expected k Σ 1/j times as often, where j runs up to n.
    tried = np.sort(offsets[is_loud & (offsets < _FURTHEST)])
    ranks = tried.searchsorted(offsets[near], side="right")
    chances = areas[near] * _crowding(rows, binary) * ranks * np.sum(1 / np.arange(1, len(tried) + 1))
    row = int(near[chances.argmin()])
    is_excluded = {
        "period": _is_beyond(sources[:, FREQUENCY] * duration, rows.FrequencyError.values * duration, prior, FREQUENCY),
        "period's derivative": (binary.fdot is not None)
        & _is_beyond(sources[:, FDOT] * duration**2, rows.FrequencyDerivativeError.values * duration**2, prior, FDOT),
        "inclination": _is_tilted_otherwise(rows, binary),
    }
    quantity = next((name for name, flags in is_excluded.items() if flags[row]), None)
    if quantity is None or chances.min() > _MOST_CHANCE:
        return None
    return Conflict(row, quantity, float(chances.min()))


def _is_tilted_otherwise(rows: xr.Dataset, binary: KnownBinary) -> Flags:
    if binary.inclination is None:
        return np.zeros(rows.sizes["source"], bool)
    offsets = np.abs(rows.Inclination.values - np.pi / 2) - abs(binary.inclination - np.pi / 2)
    return np.abs(offsets) > _SIGMAS * np.hypot(rows.InclinationError.values, binary.inclination_error or 0.0)
