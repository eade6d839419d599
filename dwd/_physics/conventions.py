"""Other codes' conventions for the eight parameters. Inside, everything is in the MLDC's."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.galaxy import direction
from dwd._physics.parameters import INCLINATION, PHASE, POLARIZATION, wrap

_OBLIQUITY = np.radians(84381.406 / 3600)
#: Turns ecliptic column vectors into equatorial ones (ICRS, to 1e-7 rad).
ECLIPTIC_TO_EQUATORIAL = np.array(
    [[1, 0, 0], [0, np.cos(_OBLIQUITY), -np.sin(_OBLIQUITY)], [0, np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)]]
)
#: The offset and the sign of φ₀ in the wave's phase, for the conventions that take their polarisation from the LDC.
_PHASES = {"LDC": (np.pi, -1), "Mojito": (np.pi, -1), "LDC-plus": (np.pi, 1), "GWSpace": (0.0, 1)}


def to_internal(parameters: Floats, convention: str) -> Floats:
    """(ι, ψ, φ₀) → (π − ι, −ψ, offset ± φ₀) for parameters (n, 8) in a convention other than the MLDC's."""
    if convention == "MLDC":
        return parameters
    converted = parameters.copy()
    converted[:, INCLINATION] = np.pi - parameters[:, INCLINATION]
    converted[:, POLARIZATION] = -parameters[:, POLARIZATION]
    offset, sign = _PHASES[convention]
    converted[:, PHASE] = offset + sign * parameters[:, PHASE]
    return converted


def from_internal(parameters: Floats, convention: str) -> Floats:
    """The inverse of `to_internal`, with ψ in [0, π/2) and φ₀ in [0, 2π)."""
    converted = to_internal(parameters, convention).copy()  # the map is its own inverse
    folded = wrap(4 * converted[:, POLARIZATION]) / 4
    quarter_turns = np.rint((converted[:, POLARIZATION] - folded) / (np.pi / 2))
    converted[:, POLARIZATION], converted[:, PHASE] = folded, wrap(converted[:, PHASE] + np.pi * quarter_turns)
    return converted


def _ldc_axes(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    return np.array([np.sin(longitude), -np.cos(longitude), 0 * longitude]), direction(latitude + np.pi / 2, longitude)


def rotate_sky(
    rotation: Floats, latitude: Floats, longitude: Floats, polarization: Floats
) -> tuple[Floats, Floats, Floats]:
    """The same three angles in turned axes. The LDC's ψ is measured from the frame's own meridian."""
    u, v = _ldc_axes(latitude, longitude)
    x, y, z = rotation @ direction(latitude, longitude)
    principal = rotation @ (u * np.cos(polarization) + v * np.sin(polarization))
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), wrap(np.arctan2(y, x))
    u, v = _ldc_axes(latitude, longitude)
    return latitude, longitude, wrap(2 * np.arctan2((principal * v).sum(axis=0), (principal * u).sum(axis=0))) / 2
