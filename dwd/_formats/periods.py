"""A binary's wave frequency and its derivative, from whichever of frequency, period and separation a table has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dwd._base.arrays import Floats
from dwd._formats.fields import Fields, Getter, Rows, typical
from dwd._formats.units import conversion
from dwd._physics.constants import LIGHT_SPEED, SOLAR_MASS_SECONDS

NEEDS_FREQUENCY = "Frequency or f0, or an orbital Period"
_PERIOD_UNITS, _LENGTH_UNITS = ("s", "min", "h", "d"), ("solRad", "au")
#: A table that is meant for a detector in space has its shortest orbit within these, s. White dwarfs merge before the
#: first, and none is heard beyond the second.
_SHORTEST_ORBIT = (60.0, 14400.0)
#: Two columns say the same if their ratio is typically this near to 1.
_AGREEMENT = 0.02


class Tone(NamedTuple):
    """One column's word on the wave's frequency, Hz. The column holds an orbital frequency if `harmonic` is 2."""

    quantity: str
    place: int
    frequency: Getter
    harmonic: int = 1


def tones(fields: Fields, total_mass: Getter | None = None, is_of_signals: bool = False) -> list[Tone]:
    """The columns that give the frequency, the most direct first. A separation needs the total mass, in M☉.

    In a list that `is_of_signals`, a frequency is the wave's, and in Hz unless it states a unit.
    """
    if is_of_signals and "Frequency" in fields:
        return [Tone("Frequency", fields.place("Frequency"), fields.getter("Frequency"))]
    found = [
        _frequency_tone(fields, name, harmonic)
        for name, harmonic in (("Frequency", 1), ("WaveFrequency", 1), ("OrbitalFrequency", 2))
        if name in fields
    ]
    periods = sorted(fields.places.get("OrbitalPeriod", []), key=fields.has_unit, reverse=True)
    for place in periods:
        if fields.has_unit(place) or _settle_period(fields, place, found, total_mass):
            found.append(_period_tone(fields, place))
    if not found and total_mass and "Separation" in fields:
        found.append(_separation_tone(fields, total_mass))
    if "Frequency" in fields:
        found[0] = _wave_or_orbit(fields, *found)
    return found


def _frequency_tone(fields: Fields, name: str, harmonic: int) -> Tone:
    place = fields.place(name)
    if not fields.has_unit(place) and typical(fields.sample(place)) >= 0.1:  # too high for Hz
        raise fields.unsettled(place, ["mHz", "1/d"])
    written = fields.getter(place)
    return Tone(name, place, lambda rows: harmonic * written(rows), harmonic)


def _period_tone(fields: Fields, place: int) -> Tone:
    period = fields.getter(place)
    return Tone("OrbitalPeriod", place, lambda rows: 2 / period(rows))


def _agree(first: Floats, second: Floats) -> bool:
    return abs(typical(first / second) - 1) < _AGREEMENT


def _in(values: Floats, unit: str, wanted: str) -> Floats:
    return values * (conversion(unit, wanted) or np.nan)


def _kepler_period(separation: Floats, total_mass: Floats) -> Floats:
    """P = 2π √(a³ / GM) in s, from metres and solar masses."""
    return 2 * np.pi * np.sqrt((separation / LIGHT_SPEED) ** 3 / (total_mass * SOLAR_MASS_SECONDS))


def _settle_period(fields: Fields, place: int, others: list[Tone], total_mass: Getter | None) -> bool:
    """Find the unit of a period. False if it is better left out, as other columns give the frequency."""
    periods = {unit: _in(fields.sample(place), unit, "s") for unit in _PERIOD_UNITS}
    # A frequency that is not named as the wave's may yet be the orbit's.
    witnesses = [
        (other.place, cycles / fields.tried(other.frequency))
        for other in others
        for cycles in ((2, 1) if other.quantity == "Frequency" else (2,))
    ]
    if total_mass and "Separation" in fields and not others:
        at = fields.places["Separation"][0]
        for unit in [fields.columns[at].unit] if fields.has_unit(at) else _LENGTH_UNITS:
            witnesses.append((at, _kepler_period(_in(fields.sample(at), unit, "m"), fields.tried(total_mass))))
    for witness, expected in witnesses:
        for unit, period in periods.items():
            if _agree(period, expected):
                fields.settle(place, unit, f"it then agrees with {fields.label(witness)}")
                return True
    if not others:
        _settle_by_range(fields, place, periods)
    return not others


def _settle_by_range(fields: Fields, place: int, periods: dict[str, Floats]) -> None:
    """`periods` are what the column would give in each unit, s."""
    shortest = {unit: period[period > 0].min(initial=np.inf) for unit, period in periods.items()}
    possible = [unit for unit, period in shortest.items() if _SHORTEST_ORBIT[0] <= period <= _SHORTEST_ORBIT[1]]
    if possible == ["h"]:  # periods in days are far more usual than such in hours
        possible.append("d")
    if len(possible) != 1:
        raise fields.unsettled(place, possible or list(periods))
    evidence = f"only then is its shortest orbit, of {shortest[possible[0]] / 60:.3g} min, one that a detector can hear"
    fields.settle(place, possible[0], evidence)


def _separation_tone(fields: Fields, total_mass: Getter) -> Tone:
    place = fields.place("Separation")
    if not fields.has_unit(place):
        sample, masses = fields.sample(place), fields.tried(total_mass)
        _settle_by_range(
            fields, place, {unit: _kepler_period(_in(sample, unit, "m"), masses) for unit in _LENGTH_UNITS}
        )
    separation = fields.getter(place)
    return Tone("Separation", place, lambda rows: 2 / _kepler_period(separation(rows), total_mass(rows)))


def _wave_or_orbit(fields: Fields, plain: Tone, *others: Tone) -> Tone:
    """A column that is just called a frequency is the wave's, unless another column shows it to be the orbit's."""
    label, values = fields.label(plain.place), fields.tried(plain.frequency)
    for other in others:
        if _agree(values, fields.tried(other.frequency)):
            return plain
        if _agree(2 * values, fields.tried(other.frequency)):
            fields.table.notes.append(
                f"its column {label} is the orbit's frequency, as {fields.label(other.place)} shows"
            )
            return plain._replace(frequency=lambda rows: 2 * plain.frequency(rows), harmonic=2)
    if np.isclose(fields.factor(plain.place), 1 / 86400):  # as light curves are measured
        raise fields.table.error(
            f"its column {label} may be the orbit's frequency or the wave's; call it f_orb or f_gw"
        )
    fields.table.notes.append(f"its column {label} is taken as the wave's frequency; call the orbit's f_orb")
    return plain


def chirp(fields: Fields, tone: Tone) -> tuple[str, Callable[[Floats], Floats | float]] | None:
    """The quantity that gives ḟ, and from the wave's frequency the factor that turns it into Hz/s."""
    if "FrequencyDerivative" in fields:
        is_orbital = tone.quantity == "Frequency" and tone.harmonic == 2
        return "FrequencyDerivative", lambda frequency: 2 if is_orbital else 1
    if "OrbitalFrequencyDerivative" in fields:
        return "OrbitalFrequencyDerivative", lambda frequency: 2
    if "PeriodDerivative" in fields:
        return "PeriodDerivative", lambda frequency: -(frequency**2) / 2
    return None


def chirp_getter(fields: Fields, tone: Tone) -> Getter | None:
    """Of the wave's ḟ, Hz/s."""
    if not (found := chirp(fields, tone)):
        return None
    written, factor = fields.getter(found[0]), found[1]

    def fdot(rows: Rows) -> Floats:
        return written(rows) * factor(tone.frequency(rows))

    return fdot
