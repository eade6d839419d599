"""The catalogue's columns: the unit and the meaning of each."""

from dwd._physics.bends import EXTRA_COLUMNS
from dwd._physics.parameters import COLUMNS

_PARAMETERS = dict(
    zip(
        COLUMNS,
        [
            ("Hz", "wave frequency at the epoch"),
            ("Hz/s", "its time derivative"),
            ("rad", "ecliptic latitude"),
            ("rad", "ecliptic longitude"),
            ("1", "strain amplitude"),
            ("rad", "inclination"),
            ("rad", "polarisation angle"),
            ("rad", "wave phase at the epoch"),
        ],
        strict=True,
    )
)

_EXTRAS = dict(
    zip(
        EXTRA_COLUMNS,
        [
            ("Hz/s2", "second time derivative of the frequency, if the data call for one"),
            ("s", "period of the orbit around a third body, if the data call for one"),
            ("s", "light travel time across that orbit's radius, along the line of sight"),
            ("rad", "phase of that orbit at the epoch"),
        ],
        strict=True,
    )
)

CURVATURE = EXTRA_COLUMNS[0]
#: In a network, each detector has a column whose name is this and then its own.
OWN_SNR = "SNR_"
#: A row is flagged if its `Misfit` is above this, which noise alone gives once in three million rows.
FLAGGED_MISFIT = 5.0

DESCRIPTIONS: dict[str, tuple[str, str]] = {
    **_PARAMETERS,
    "SNR": ("1", "signal-to-noise ratio in A + E of all detectors, against the noise that the run ended with"),
    "Probability": ("1", "chance that the row matches a real source at a fitting factor of 0.9 or more"),
    "Confident": ("1", "Probability is at least catalog.confident_probability"),
    **{f"{name}Error": (unit, f"one-sigma error of {name}") for name, (unit, _) in _PARAMETERS.items()},
    "SkyArea": ("deg2", "area that holds the source with 90% probability"),
    "ChirpMass": ("Msun", "chirp mass, if radiation alone drives the measured chirp"),
    "ChirpMassError": ("Msun", "one-sigma error of ChirpMass"),
    "Distance": ("kpc", "distance, if radiation alone drives the measured chirp"),
    "DistanceError": ("kpc", "one-sigma error of Distance"),
    "TwoF": ("1", "2F with all other sources subtracted"),
    "RightAscension": ("rad", "ICRS right ascension"),
    "Declination": ("rad", "ICRS declination"),
    "PolarizationICRS": ("rad", "polarisation angle in ICRS axes"),
    **{
        name + suffix: (unit, meaning)
        for name, (unit, own) in _EXTRAS.items()
        for suffix, meaning in (("", own), ("Error", f"one-sigma error of {name}"))
    },
    "Misfit": ("1", "in sigmas, how far what is left around the source exceeds the noise"),
    "Name": ("", "the source's name, which a run that follows this one keeps"),
    "OrbitalPeriod": ("s", "orbital period at the epoch, 2 / Frequency"),
    "OrbitalPeriodError": ("s", "one-sigma error of OrbitalPeriod"),
    "RightAscensionDeg": ("deg", "ICRS right ascension"),
    "DeclinationDeg": ("deg", "ICRS declination"),
    "GalacticLongitudeDeg": ("deg", "Galactic longitude"),
    "GalacticLatitudeDeg": ("deg", "Galactic latitude"),
    "PositionErrorDeg": ("deg", "radius around the position that holds the source about two times in three"),
}


def labels(name: str) -> dict[str, str]:
    """A column's attributes in a NetCDF file. There are none for a column that catalog.csv does not have."""
    return dict(zip(("units", "long_name"), DESCRIPTIONS.get(name, ()), strict=False))
