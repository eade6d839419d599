"""A population of binaries as its authors keep it: masses, orbits and places, from which the signals follow."""

import numpy as np

from dwd._base.arrays import Flags, Floats
from dwd._formats.cells import CellTable
from dwd._formats.fields import Fields, Getter, Rows, typical
from dwd._formats.periods import NEEDS_FREQUENCY, Tone, chirp_getter, tones
from dwd._formats.positions import Sky, galactic_to_ecliptic, sky
from dwd._formats.table import simple_name
from dwd._formats.written import is_blank
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL
from dwd._physics.parameters import (
    AMPLITUDE,
    FDOT,
    FREQUENCY,
    LATITUDE,
    LONGITUDE,
    radiation_fdot,
    strain_amplitude,
)
from dwd._simulate.galaxy import chirp_mass_of

#: The Sun in Galactocentric axes, kpc, as astropy has it: x points from it to the centre, and z to the north.
_SUN = np.array([-8.121973, 0.0, 0.0208])
#: A typical distance without a unit is in kpc below the first of these, and in pc between the others.
_MOST_KILOPARSECS, _FEWEST_PARSECS, _MOST_PARSECS = 30.0, 100.0, 1e5
#: So many rows show where the Galaxy's centre is. Within this many kpc, they may be the bulge or nearby stars.
_ENOUGH_ROWS, _CORE = 30, 1.5
#: Distances agree with positions if they are typically off by less than this share.
_AGREEMENT = 0.05
#: No star is heavier than this, M☉, so larger numbers are in another unit.
_HEAVIEST = 300.0
_POSITIVE = ("Mass1", "Mass2", "ChirpMass", "OrbitalPeriod", "Separation", "Distance")


def _has_masses(fields: Fields) -> bool:
    return "ChirpMass" in fields or ("Mass1" in fields and "Mass2" in fields)


def is_population(fields: Fields) -> bool:
    """Whether its amplitudes must follow from masses. Beside masses, a column `a` is one only if it is that small."""
    if _has_masses(fields):
        for place in list(fields.places.get("Amplitude", [])):
            if simple_name(fields.label(place)) == "a" and typical(fields.sample(place)) > 1e-12:
                fields.assign(place, "Separation")
        if len(separations := fields.places.get("Separation", [])) > 1:  # `a` is the loosest of names
            del separations[1:]
    return "Amplitude" not in fields and any(name in fields for name in ("ChirpMass", "Mass1", "Mass2"))


def population(fields: Fields) -> tuple[dict[int, Getter], Floats | None]:
    """By parameter, how to get it, and what turns the axes of the positions into the ecliptic's."""
    chirp, total = _masses(fields)
    found = tones(fields, total)
    position, distance = _place(fields)
    needs = ["Mass1 and Mass2, or ChirpMass"] * (chirp is None)
    needs += [f"{NEEDS_FREQUENCY}, or a Separation with both masses"] * (not found)
    needs += ["a position, such as RA and Dec or l and b"] * (position is None)
    needs += ["Distance, or Galactic x, y and z"] * (distance is None)
    if chirp is None or position is None or distance is None or not found:
        raise fields.lacks(needs)
    tone = found[0]
    _drop_other_tones(fields, found)
    frequency = tone.frequency

    def amplitude(rows: Rows) -> Floats:
        return strain_amplitude(frequency(rows), chirp(rows), distance(rows))

    fields.table.notes.append(
        f"it is a population of circular binaries: frequencies come from {fields.label(tone.place)}, "
        "and amplitudes from the masses and distances"
    )
    getters = {FREQUENCY: frequency, FDOT: _fdot(fields, tone, chirp), AMPLITUDE: amplitude}
    return getters | {LATITUDE: position.latitude, LONGITUDE: position.longitude}, position.to_ecliptic


def check_rows(fields: Fields, rows: Rows, rows_before: int) -> None:
    """`rows` has the columns that `population` chose. Only a derivative may be left empty."""
    is_empty = {
        place: ~np.isfinite(own) for place, own in rows.items() if "Derivative" not in fields.quantity(place).name
    }
    is_lacking = np.any(list(is_empty.values()), axis=0)
    if is_lacking.any():
        counts = ", ".join(_lacking(fields, place, own) for place, own in is_empty.items() if own.any())
        raise fields.table.error(
            f"it has no Amplitude, and {is_lacking.sum():,} of its first {rows_before + len(is_lacking):,} rows, from "
            f"row {rows_before + is_lacking.argmax() + 1:,} on, lack a number that is needed in its place: {counts}; "
            "fill in or remove those rows"
        )
    for place, values in rows.items():
        if fields.quantity(place).name in _POSITIVE and (is_wrong := values <= 0).any():
            row = int(is_wrong.argmax())
            raise fields.table.error(
                f"row {rows_before + row + 1:,}: {fields.label(place)} is {values[row]:g}, but must be positive; "
                "remove the binaries that have merged or come apart"
            )


def _lacking(fields: Fields, place: int, is_empty: Flags) -> str:
    """How many of a column's cells have no number, with the first that holds something else."""
    cells = fields.table.cells[place] if isinstance(fields.table, CellTable) else []
    written = next((cell for cell, own in zip(cells, is_empty, strict=False) if own and not is_blank(cell)), None)
    return f"{fields.label(place)} in {is_empty.sum():,}" + (f" (such as {written[:20]!r})" if written else "")


def _drop_other_tones(fields: Fields, found: list[Tone]) -> None:
    """They were evidence, and need not be read through."""
    for other in found[1:]:
        fields.used.remove(other.place)


def _fdot(fields: Fields, tone: Tone, chirp: Getter) -> Getter:
    given = chirp_getter(fields, tone)
    if given is None:
        fields.table.notes.append("it has no derivative of frequency or period, so ḟ is that of radiation alone")

    def fdot(rows: Rows) -> Floats:
        radiated = radiation_fdot(tone.frequency(rows), chirp(rows))
        return radiated if given is None else np.where(np.isnan(own := given(rows)), radiated, own)

    return fdot


def _mass(fields: Fields, name: str) -> Getter:
    place = fields.place(name)
    if not fields.has_unit(place) and typical(fields.sample(place)) > _HEAVIEST:
        raise fields.unsettled(place, ["kg", "g"])
    return fields.getter(place)


def _masses(fields: Fields) -> tuple[Getter | None, Getter | None]:
    """The chirp mass and the total mass, in M☉, as far as the table gives them."""
    if "Mass1" in fields and "Mass2" in fields:
        first, second = _mass(fields, "Mass1"), _mass(fields, "Mass2")
        return lambda rows: chirp_mass_of(first(rows), second(rows)), lambda rows: first(rows) + second(rows)
    return _mass(fields, "ChirpMass") if "ChirpMass" in fields else None, None


def _lengths(fields: Fields, places: list[int]) -> list[Getter]:
    """Of a distance, or of the three parts of a position, in kpc."""
    open_places = [place for place in places if not fields.has_unit(place)]
    if open_places:
        size = typical(np.linalg.norm([fields.sample(place) for place in places], axis=0))
        if len(open_places) < len(places) or _MOST_KILOPARSECS <= size <= _FEWEST_PARSECS or size > _MOST_PARSECS:
            raise fields.unsettled(open_places[0], ["kpc", "pc"])
        for place in open_places:
            fields.settle(place, "pc" if size > _FEWEST_PARSECS else "kpc", f"a typical distance is {size:.3g}")
    return [fields.getter(place) for place in places]


def _place(fields: Fields) -> tuple[Sky | None, Getter | None]:
    """The direction and the distance in kpc, as far as the table gives them."""
    distance = _lengths(fields, [fields.place("Distance")])[0] if "Distance" in fields else None
    origin = next((end for end in ("_Helio", "_GC", "") if all(f"{axis}{end}" in fields for axis in "XYZ")), None)
    if (distance or origin is None) and (position := sky(fields)):
        return position, distance
    if origin is None:
        return None, distance
    places = [fields.place(f"{axis}{origin}") for axis in "XYZ"]
    parts = _lengths(fields, places)
    labels = ", ".join(map(fields.label, places))
    sample = np.array([fields.tried(part) for part in parts])
    sun = _sun_from_distances(fields, labels, sample, distance) if distance else _sun(fields, labels, sample, origin)
    where = f"from the Galaxy's centre, with the Sun at x = {sun[0]:.4g} kpc" if sun.any() else "from the Sun"
    fields.table.notes.append(f"its {labels} are Galactic, and counted {where}")
    # With the Sun at positive x, the axes are those of the Galactic frame after half a turn about z.
    turn = np.array([-1, -1, 1]) if sun[0] > 0 else np.ones(3)

    def seen(rows: Rows) -> Floats:
        return np.array([sign * (part(rows) - own) for part, own, sign in zip(parts, sun, turn, strict=True)])

    def latitude(rows: Rows) -> Floats:
        x, y, z = seen(rows)
        return np.arctan2(z, np.hypot(x, y))

    def longitude(rows: Rows) -> Floats:
        x, y, _ = seen(rows)
        return np.arctan2(y, x)

    def length(rows: Rows) -> Floats:
        return np.linalg.norm(seen(rows), axis=0)

    return Sky(
        latitude, longitude, _galactocentric_to_ecliptic() if sun.any() else galactic_to_ecliptic()
    ), distance or length


def _galactocentric_to_ecliptic() -> Floats:
    """These axes are tilted against the Galactic ones, as the Sun is above the plane."""
    from astropy import units
    from astropy.coordinates import ICRS, Galactocentric

    steps = (_SUN[:, None] + np.eye(3)) * units.kpc
    frame = Galactocentric(*steps, galcen_distance=np.linalg.norm(_SUN) * units.kpc, z_sun=_SUN[2] * units.kpc)
    return ECLIPTIC_TO_EQUATORIAL.T @ frame.transform_to(ICRS()).cartesian.xyz.to_value(units.kpc)


def _sun_from_distances(fields: Fields, labels: str, sample: Floats, distance: Getter) -> Floats:
    """Where the Sun is in the table's axes, kpc: the place from which the rows have their stated distances."""
    stated = fields.tried(distance)
    guesses = [np.zeros(3), _SUN, _SUN * [-1, 1, 1]]
    misses = [typical(np.abs(np.linalg.norm(sample - sun[:, None], axis=0) / stated - 1)) for sun in guesses]
    if min(misses) > _AGREEMENT:
        raise fields.table.error(
            f"its {labels} do not give its distances, whether they count from the Sun or from the Galaxy's centre; "
            "remove the distances, or give l and b"
        )
    return guesses[int(np.argmin(misses))]


def _sun(fields: Fields, labels: str, sample: Floats, origin: str) -> Floats:
    """Where the Sun is in the table's axes, kpc. They are Galactocentric unless their names or values say otherwise."""
    if origin:
        return _SUN if origin == "_GC" else np.zeros(3)
    if sample.shape[1] < _ENOUGH_ROWS:
        return _SUN
    middle = np.array([typical(part) for part in sample])
    is_compact = typical(np.linalg.norm(sample - middle[:, None], axis=0)) < _CORE
    if middle[0] < _SUN[0] / 2 or (middle[0] < -_SUN[0] / 2 and not is_compact):
        return _SUN
    if is_compact:
        raise fields.table.error(
            f"its {labels} may count from the Sun or from the Galaxy's centre; "
            "call them x_helio, y_helio, z_helio, or x_gc, y_gc, z_gc"
        )
    return np.zeros(3)
