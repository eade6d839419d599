"""Where a table's binaries are, and how they are tilted, in whichever frame and units it has them."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.fields import Fields, Getter, Rows, finite
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL

NEEDS_POSITION = "EclipticLatitude and EclipticLongitude, or RA and Dec, or l and b"
#: The columns of longitude and latitude, and their frame. The first pair that a table has is used.
_PAIRS = (
    ("EclipticLongitude", "EclipticLatitude", "ecliptic"),
    ("RightAscension", "Declination", "equatorial"),
    ("GalacticLongitude", "GalacticLatitude", "Galactic"),
    ("EclipticLongitude", "SinLatitude", "ecliptic"),
    ("Phi", "SinLatitude", "ecliptic"),
)
#: A pole and a full turn in radians, with room for rounding.
POLE, TURN = 1.5709, 6.2832
#: So many rows do not all lie in one small part of the sky by chance, if their declinations are this far apart, deg.
_ENOUGH_ROWS, _FAR_APART = 3, 20.0
#: A name such as ZTF J1539+5027 begins its position with the hours and minutes of right ascension.
_J_NAME = re.compile(r"J ?([01]\d|2[0-3])([0-5]\d)")


class Sky(NamedTuple):
    """Getters of latitude and longitude in rad, and the matrix that turns their frame's vectors into ecliptic ones."""

    latitude: Getter
    longitude: Getter
    to_ecliptic: Floats | None = None


@functools.cache
def galactic_to_ecliptic() -> Floats:
    from astropy.coordinates import ICRS, CartesianRepresentation, Galactic

    return (
        ECLIPTIC_TO_EQUATORIAL.T @ Galactic(CartesianRepresentation(np.eye(3))).transform_to(ICRS()).cartesian.xyz.value
    )


def named_hours(names: Sequence[str]) -> Floats:
    """The right ascension that each name implies, in hours, or NaN."""
    found = [_J_NAME.search(name) for name in names]
    return np.array([int(each[1]) + (int(each[2]) + 0.5) / 60 if each else np.nan for each in found])


def sky(fields: Fields, names: Sequence[str] = (), is_in_radians: bool = False) -> Sky | None:
    """None without a pair of angles. With `is_in_radians`, ecliptic angles are so unless they state a unit."""
    pair = next((pair for pair in _PAIRS if pair[0] in fields and pair[1] in fields), None)
    if pair is None:
        return None
    frame = pair[2]
    # Catalogues often give their equatorial positions twice, as decimal and as sexagesimal numbers.
    around, up = (
        max(fields.places[name], key=fields.has_unit) if frame == "equatorial" else fields.place(name)
        for name in pair[:2]
    )
    if pair[1] == "SinLatitude":
        fields.table.notes.append(
            f"its column {fields.label(up)} is read as the sine of the ecliptic latitude, "
            f"and {fields.label(around)} as the longitude"
        )
        sine = fields.getter(up)
        return Sky(lambda rows: np.arcsin(sine(rows)), fields.getter(around))
    if not (is_in_radians and frame == "ecliptic"):
        _settle_angles(fields, around, up, frame, names)
        fields.table.notes.append(
            f"its positions are read from {fields.label(around)} and {fields.label(up)}, as {frame}"
        )
    if frame == "ecliptic":
        return Sky(fields.getter(up), fields.getter(around))
    to_ecliptic = ECLIPTIC_TO_EQUATORIAL.T if frame == "equatorial" else galactic_to_ecliptic()
    return Sky(fields.getter(up), fields.getter(around), to_ecliptic)


def _settle_angles(fields: Fields, around: int, up: int, frame: str, names: Sequence[str]) -> None:
    open_places = [place for place in (around, up) if not fields.has_unit(place)]
    if not open_places or not len(fields.sample(up)):
        return
    longitudes, latitudes = finite(fields.sample(around)), finite(fields.sample(up))
    stated = [fields.factor(place) for place in (around, up) if fields.has_unit(place)]
    if stated:
        unit, evidence = "rad" if stated == [1] else "deg", "its partner is"
    elif np.any(np.abs(latitudes) > POLE) or np.any(np.abs(longitudes) > 2 * TURN):
        unit, evidence = "deg", "the positions are too large for radians"
    elif np.any(np.abs(longitudes) > TURN) or (len(latitudes) < _ENOUGH_ROWS and frame != "ecliptic"):
        raise fields.unsettled(around, ["deg", "rad"])
    else:
        unit, evidence = "rad", "all positions lie within their range"
    for place in open_places:
        if (place, unit, frame) == (around, "deg", "equatorial") and np.all(np.abs(longitudes) <= 24):
            _hours_or_degrees(fields, around, latitudes, named_hours(names))
        else:
            fields.settle(place, unit, evidence)


def _hours_or_degrees(fields: Fields, place: int, declinations: Floats, named: Floats) -> None:
    """For right ascensions that are all below 24."""
    if np.isfinite(named).any():
        values = fields.sample(place)
        offsets = {unit: finite(values * hours - named[: len(values)]) for unit, hours in (("h", 1), ("deg", 1 / 15))}
        fitting = [unit for unit, offset in offsets.items() if len(offset) and np.median(np.abs(offset)) < 1 / 30]
        if len(fitting) == 1:
            fields.settle(place, fitting[0], "the names of its binaries show")
            return
    if len(declinations) < _ENOUGH_ROWS or np.ptp(declinations) < _FAR_APART:
        raise fields.unsettled(place, ["h", "deg"])
    fields.settle(place, "h", f"all its {len(declinations):,} values are below 24")


def inclination(fields: Fields, is_in_radians: bool = False) -> Getter | None:
    """In rad. With `is_in_radians` it is so unless it states a unit."""
    if "Inclination" in fields:
        place = fields.place("Inclination")
        if not (is_in_radians or fields.has_unit(place)) and len(values := finite(fields.sample(place))):
            if np.abs(values).max() > TURN:
                fields.settle(place, "deg", "it is too large for radians")
            else:
                fields.settle(place, "rad", "all its values are small")
        return fields.getter(place)
    if "CosInclination" not in fields:
        return None
    cosine = fields.getter("CosInclination")

    def angle(rows: Rows) -> Floats:
        return np.arccos(cosine(rows))

    return angle
