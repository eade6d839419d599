"""What an astronomer looks a source up by: its name, its orbital period, and where it is on the sky."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from dwd._base.arrays import Flags, Floats
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, rotate_sky
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._results.columns import labels

#: A name holds the frequency in units of 0.1 nHz, as in the field's catalogues.
_STEPS_PER_HERTZ = 1e10


def new_names(frequency: Floats, is_listed: Flags, taken: Iterable[str] = ()) -> list[str]:
    """A name for each frequency, Hz. One that is `taken` gets a suffix, and the listed rows choose first."""
    used = set(taken)
    names = [""] * len(frequency)
    for row in np.argsort(~is_listed, kind="stable").tolist():
        stem = f"DWD{round(frequency.item(row) * _STEPS_PER_HERTZ):010d}"
        name = stem
        suffix = 0
        while name in used:
            suffix += 1
            name = f"{stem}_{suffix}"
        used.add(name)
        names[row] = name
    return names


def with_names(catalog: xr.Dataset) -> xr.Dataset:
    """The catalogue with those of `Name`, the orbital period and the positions that it lacks, as its last columns."""
    frequency = catalog.Frequency.values
    columns = {
        "Name": np.array(new_names(frequency, catalog.Listed.values), str),
        "OrbitalPeriod": 2 / frequency,
        "OrbitalPeriodError": 2 * catalog.FrequencyError.values / frequency**2,
        **_positions(catalog),
    }
    return catalog.assign({name: ("source", own, labels(name)) for name, own in columns.items() if name not in catalog})


def _positions(catalog: xr.Dataset) -> dict[str, Floats]:
    latitude = catalog.EclipticLatitude.values
    angles = latitude, catalog.EclipticLongitude.values, catalog.Polarization.values
    declination, right_ascension, _ = rotate_sky(ECLIPTIC_TO_EQUATORIAL, *angles)
    galactic_latitude, galactic_longitude, _ = rotate_sky(GALACTIC_AXES, *angles)
    # The sum of the two variances is the same in any axes, so it needs no correlation.
    error = np.hypot(catalog.EclipticLatitudeError.values, catalog.EclipticLongitudeError.values * np.cos(latitude))
    return {
        "RightAscension": right_ascension,
        "Declination": declination,
        "RightAscensionDeg": np.degrees(right_ascension),
        "DeclinationDeg": np.degrees(declination),
        "GalacticLongitudeDeg": np.degrees(galactic_longitude),
        "GalacticLatitudeDeg": np.degrees(galactic_latitude),
        "PositionErrorDeg": np.degrees(np.minimum(error, np.pi)),
    }
