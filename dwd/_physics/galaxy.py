"""Galactic axes in ecliptic coordinates."""

import numpy as np

from dwd._base.arrays import Floats


def direction(latitude: Floats | float, longitude: Floats | float) -> Floats:
    """Unit vectors (3, ...) from angles in rad."""
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


_POLE = direction(np.radians(29.8114), np.radians(180.0232))
_EAST = np.cross(_POLE, direction(np.radians(-5.5363), np.radians(266.8395)))
#: Rows point to the Galactic centre, along the rotation, and to the north Galactic pole (J2000).
GALACTIC_AXES = (
    np.array([np.cross(_EAST, _POLE), _EAST, _POLE]) / np.linalg.norm([_EAST, _EAST, _POLE], axis=1)[:, None]
)
