"""A source's 90% region on the sky, in degrees east and north of its row. scripts/sphere.js does the same."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL
from dwd._physics.galaxy import direction

_SHARE = 0.9
#: In a Gaussian of two dimensions, that share lies within so many sigmas.
_SIGMAS = np.sqrt(-2 * np.log(1 - _SHARE))
_CELLS = 240
_MARGIN = 1.25
#: The rim of the flat sky.
_RIM = np.degrees(2)


class Region(NamedTuple):
    """It is where `density` (north, east) reaches `level`. The cells' centres are `axis` along both."""

    axis: Floats
    density: Floats
    level: float


def _local_axes(centre: Floats, pole: Floats) -> Floats:
    """East and north (2, 3) at a unit vector."""
    east = np.cross(pole, centre)
    east /= np.linalg.norm(east)
    return np.array([east, np.cross(centre, east)])


def _centre_and_axes(row: xr.Dataset) -> tuple[Floats, Floats]:
    centre = direction(float(row.EclipticLatitude), float(row.EclipticLongitude))
    return centre, _local_axes(centre, ECLIPTIC_TO_EQUATORIAL[2])


def laid_flat(row: xr.Dataset, draws: xr.Dataset) -> Floats:
    """The draws (n, 2), equatorial east and north of the row, without a change of area (Lambert)."""
    centre, axes = _centre_and_axes(row)
    points = direction(draws.EclipticLatitude.values.astype(float), draws.EclipticLongitude.values.astype(float))
    return np.degrees(axes @ points * np.sqrt(2 / (1 + 1e-9 + centre @ points))).T


def _densest_cells(points: Floats, covariance: Floats, area: float, reach: float) -> Region:
    """The cells of highest density that make up `area` deg², for Gaussians of that covariance on the `points`."""
    cell = 2 * reach / _CELLS
    axis = (np.arange(_CELLS) + 0.5) * cell - reach
    (xx, xy), (_, yy) = np.linalg.inv(covariance + np.eye(2) * cell**2 / 4)  # no Gaussian may fall between the cells
    density = np.zeros((_CELLS, _CELLS))
    for east, north in points:
        x, y = axis - east, axis[:, None] - north
        density += np.exp(-(xx * x**2 + 2 * xy * x * y + yy * y**2) / 2)
    count = min(int(np.ceil(area / cell**2)), density.size)
    return Region(axis, density, max(np.sort(density, axis=None)[-count], np.finfo(float).tiny))


def region_of_draws(points: Floats, area: float) -> Region:
    """The draws (n, 2) give it its shape, and the catalogue its `area`, deg²."""
    nearest = points[np.argsort(np.hypot(*points.T))[: int(np.ceil(_SHARE * len(points)))]]
    spread = nearest.T @ nearest / len(nearest)
    share = len(points) ** (-1 / 3)  # Scott's rule
    reach = _MARGIN * max(np.abs(points).max(), np.sqrt(area) / 2, _SIGMAS * np.sqrt(spread.max()))
    return _densest_cells(points, share * spread, area, reach)


def region_of_errors(row: xr.Dataset) -> Region:
    """The ellipse of the errors in ecliptic longitude and latitude, whose correlation the catalogue does not hold."""
    centre, axes = _centre_and_axes(row)
    errors = [row.EclipticLongitudeError * np.cos(row.EclipticLatitude), row.EclipticLatitudeError]
    widths = np.fmin(np.degrees(errors), _RIM / _SIGMAS)
    ends = axes @ _local_axes(centre, np.array([0.0, 0.0, 1.0])).T * widths
    area = np.pi * _SIGMAS**2 * widths.prod()
    return _densest_cells(np.zeros((1, 2)), ends @ ends.T, area, _MARGIN * _SIGMAS * widths.max())
