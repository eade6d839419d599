"""A table of known binaries, as astronomers keep it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._base.settings import HIGHEST_FREQUENCY
from dwd._formats.cells import CellTable, read_cells
from dwd._formats.fields import Fields, Getter
from dwd._formats.labels import ERROR_WORDS, MEASURED
from dwd._formats.periods import NEEDS_FREQUENCY, Tone, chirp, tones
from dwd._formats.positions import NEEDS_POSITION, POLE, TURN, Sky, inclination, named_hours, sky
from dwd._formats.table import Column, listing, simple_name
from dwd._formats.written import is_blank, plain
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL
from dwd._physics.galaxy import direction
from dwd._physics.parameters import radiation_fdot, wrap

_LOWEST_FREQUENCY = 1e-4
#: The error of a frequency that states none, as a share of it. Published periods of one star differ by up to 7e-4.
FREQUENCY_ERROR = 5e-4
#: The error of an ḟ that states none is ḟ itself, or radiation's for this chirp mass, M☉, if that is more. Published
#: values differ by a factor of two, and some in their sign.
_USUAL_CHIRP_MASS = 0.4
#: The error of an inclination that states none, rad. Many in the tables are guesses.
INCLINATION_ERROR = np.radians(20)
#: No binary's ḟ is this many times that of radiation from the heaviest white dwarfs.
_FASTEST_CHIRP = 100
#: Two columns of one row contradict each other if they differ by more than their rounding and this share.
_DISAGREEMENT = 0.01
#: One column was computed from another if they agree to this share.
_SAME_NUMBER = 1e-6
_JD_OF_MJD = 2400000.5
#: The Modified Julian Dates of 1900 and 2100.
_FIRST_DAY, _LAST_DAY = 15020, 88069
#: The years that catalogues give their positions for. In a column Epoch they say nothing of the period.
_EPOCHS_OF_POSITIONS = (1950, 2000, 2015.5, 2016)


@dataclass(frozen=True)
class KnownBinary:
    """Errors are one sigma.

    Attributes
    ----------
    name : no other row has it.
    row : its place among the table's rows, from 1.
    latitude, longitude : barycentric ecliptic, rad.
    frequency : of the wave, Hz, at the epoch if there is one.
    epoch : a Modified Julian Date.
    fdot : of the wave, Hz/s.
    inclination : rad, from 0 to π. Light seldom tells it from π less it.
    assumed : the defaults that were used, in words.
    """

    name: str
    row: int
    latitude: float
    longitude: float
    frequency: float
    frequency_error: float
    epoch: float | None = None
    fdot: float | None = None
    fdot_error: float | None = None
    inclination: float | None = None
    inclination_error: float | None = None
    assumed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unusable:
    name: str
    row: int
    reason: str


class _RowError(Exception):
    """Why a row cannot be used."""


def read_known(path: Path) -> tuple[list[KnownBinary], list[Unusable], list[str]]:
    """The rows that can be used, those that cannot, and notes on how the table was read."""
    try:
        table = read_cells(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except csv.Error as error:
        raise InputError(f"{path}: it is no table, or a quote in it is never closed ({error})") from None
    usable, unusable = list[KnownBinary](), list[Unusable]()
    with np.errstate(all="ignore"):
        reader = _Reader(table)
        for index, name in enumerate(_unique_names(table)):
            try:
                usable.append(reader.binary(index, name))
            except _RowError as error:
                unusable.append(Unusable(name, index + 1, str(error)))
    if misplaced := _far_from_their_names(usable):
        table.notes.append(f"these are not at the right ascension that their names give: {listing(misplaced, 8)}")
    return usable, unusable, list(dict.fromkeys(table.notes))


def _unique_names(table: CellTable) -> list[str]:
    counts = Counter(table.names)
    if len(counts) == 1 and len(table.names) > 1:  # a column that is all alike names nothing
        return [f"row {row}" for row in range(1, len(table.names) + 1)]
    if repeated := [name for name, count in counts.items() if name and count > 1]:
        table.notes.append(f"a name that several rows have gets each row's number: {listing(repeated, 8)}")
    return [
        f"row {row}" if not name else f"{name} (row {row})" if counts[name] > 1 else name
        for row, name in enumerate(table.names, 1)
    ]


def _far_from_their_names(binaries: list[KnownBinary]) -> list[str]:
    names = [binary.name for binary in binaries]
    x, y, _ = ECLIPTIC_TO_EQUATORIAL @ direction(*np.reshape([(b.latitude, b.longitude) for b in binaries], (-1, 2)).T)
    hours_off = (np.arctan2(y, x) * 12 / np.pi - named_hours(names) + 12) % 24 - 12
    return [name for name, off in zip(names, hours_off, strict=True) if abs(off) > 1 / 30]


def _last_digit(value: float) -> float:
    """The step of a number's last digit, as a share of the number. Zeros at its end do not count."""
    return 10.0 ** min(int(Decimal(f"{value:.15g}").as_tuple().exponent), 0) / value


class _Reader:
    """Making one chooses the columns."""

    def __init__(self, table: CellTable) -> None:
        self._table, self._fields = table, Fields(table)
        fields = self._fields
        self._name_bare_errors()
        position, self._tones = sky(fields, table.names), tones(fields)
        if position is None or not self._tones:
            raise fields.lacks([NEEDS_POSITION] * (position is None) + [NEEDS_FREQUENCY] * (not self._tones))
        self._position_places = [place for place in fields.used if place not in (tone.place for tone in self._tones)]
        self._latitude, self._longitude = self._ecliptic(position)
        self._frequencies = [self._all(tone.frequency) for tone in self._tones]
        self._relative_errors = [self._relative_error(tone) for tone in self._tones]
        self._chirp = chirp(fields, self._tones[0])
        if self._chirp:
            self._derivatives = self._all(fields.getter(self._chirp[0]))
            self._derivative_errors = self._errors(self._chirp[0], fields.place(self._chirp[0]))
        self._tilt = "Inclination" if "Inclination" in fields else "CosInclination"
        if tilt := inclination(fields):
            self._inclinations = self._all(tilt)
            self._inclination_errors = self._errors(self._tilt, fields.place(self._tilt))
        used = [*fields.used, *fields.places.get("Epoch", [])[:1], table.named]
        table.note_unused({str(place): place for place in used if place is not None})

    def _all(self, getter: Getter) -> Floats:
        return getter({place: self._table.values(place) for place in self._fields.used})

    def _name_bare_errors(self) -> None:
        """A column that is just called error belongs to the one before it."""
        fields = self._fields
        for name in MEASURED:
            for place in fields.places.get(name, []):
                label = fields.label(place + 1) if place + 1 < self._table.width else ""
                # A lone e is an eccentricity.
                if label in ("±", "+/-", "σ") or simple_name(label) in set(ERROR_WORDS.split()) - {"e"}:
                    fields.assign(place + 1, f"{name}Error")

    def _ecliptic(self, position: Sky) -> tuple[Floats, Floats]:
        """NaN where an angle is out of its range."""
        latitude, longitude = self._all(position.latitude), self._all(position.longitude)
        latitude[(np.abs(latitude) > POLE) | (np.abs(longitude) > TURN)] = np.nan
        turn = np.eye(3) if position.to_ecliptic is None else position.to_ecliptic
        x, y, z = turn @ direction(latitude, longitude)
        return np.arctan2(z, np.hypot(x, y)), wrap(np.arctan2(y, x))

    def _errors(self, quantity: str, place: int) -> Floats:
        """Of a column, in its quantity's unit: the largest that is given for each row, or NaN."""
        fields = self._fields
        self._table.values(place)
        errors = self._table.errors[place] * fields.factor(place)
        for own in fields.places.get(f"{quantity}Error", []):
            if not fields.has_unit(own):  # then it has that of the last column of values before it
                nearest = max((other for other in fields.places[quantity] if other < own), default=place)
                fields.columns[own] = Column(fields.label(own), fields.columns[nearest].unit)
            errors = np.fmax(errors, np.abs(self._all(fields.getter(own))))
        return np.where(errors > 0, errors, np.nan)

    def _relative_error(self, tone: Tone) -> Floats:
        return self._errors(tone.quantity, tone.place) / self._all(self._fields.getter(tone.place))

    def _written(self, place: int, index: int) -> str:
        return f"{self._fields.label(place)} {self._table.cells[place][index][:40]!r}"

    def _is_given(self, place: int, index: int) -> bool:
        return not is_blank(self._table.cells[place][index])

    def binary(self, index: int, name: str) -> KnownBinary:
        if index in self._table.broken:
            raise _RowError(self._table.broken[index])
        if not np.isfinite(self._latitude[index]):
            if not all(self._is_given(place, index) for place in self._position_places):
                raise _RowError("it has no position")
            written = " and ".join(self._written(place, index) for place in sorted(self._position_places))
            raise _RowError(f"{written} are no position that can be read")
        assumed = list[str]()
        frequency, error = self._frequency(index, assumed)
        epoch = self._epoch(index, assumed)
        fdot, fdot_error = self._fdot(index, frequency, assumed)
        tilt, tilt_error = self._inclination(index, assumed)
        return KnownBinary(
            name, index + 1, float(self._latitude[index]), float(self._longitude[index]), frequency, error,
            epoch, fdot, fdot_error, tilt, tilt_error, tuple(assumed),
        )  # fmt: skip

    def _frequency(self, index: int, assumed: list[str]) -> tuple[float, float]:
        """From the column that has the most digits."""
        given = [
            (_last_digit(self._table.values(tone.place)[index]), float(frequencies[index]), tone.place)
            for tone, frequencies in zip(self._tones, self._frequencies, strict=True)
            if 0 < frequencies[index] < np.inf
        ]
        if not given:
            written = [self._written(tone.place, index) for tone in self._tones if self._is_given(tone.place, index)]
            raise _RowError(f"{written[0]} is no positive number that can be read" if written else "it has no period")
        _, frequency, place = min(given)
        for step, other, other_place in given:
            if abs(other / frequency - 1) > step + _DISAGREEMENT:
                raise _RowError(f"{self._written(place, index)} and {self._written(other_place, index)} disagree")
        if not _LOWEST_FREQUENCY <= frequency < HIGHEST_FREQUENCY:
            raise _RowError(
                f"its wave, at {frequency * 1e3:.3g} mHz, is outside the {_LOWEST_FREQUENCY * 1e3:g} to "
                f"{HIGHEST_FREQUENCY * 1e3:g} mHz that dwd searches"
            )
        share = np.fmax.reduce([errors[index] for errors in self._relative_errors])
        if not share > 0:
            # 20.6 min has three digits, however many its conversion to days was given.
            rounding = max(step for step, other, _ in given if abs(other / frequency - 1) < _SAME_NUMBER) / 2
            share = max(FREQUENCY_ERROR, rounding)
            reason = ", which is half its last digit" if rounding > FREQUENCY_ERROR else ""
            assumed.append(f"the frequency's error is taken as {100 * share:.2g}% of it{reason}")
        return frequency, float(share * frequency)

    def _left_out(self, quantity: str, index: int, assumed: list[str]) -> tuple[None, None]:
        if self._is_given(place := self._fields.places[quantity][0], index):
            assumed.append(f"{self._written(place, index)} cannot be used, and is left out")
        return None, None

    def _fdot(self, index: int, frequency: float, assumed: list[str]) -> tuple[float, float] | tuple[None, None]:
        if not self._chirp:
            return None, None
        quantity, factor = self._chirp[0], float(self._chirp[1](np.array(frequency)))
        fdot, error = float(factor * self._derivatives[index]), float(abs(factor) * self._derivative_errors[index])
        if not abs(fdot) < _FASTEST_CHIRP * radiation_fdot(frequency):
            return self._left_out(quantity, index, assumed)
        if np.isfinite(error):
            return fdot, error
        if fdot == 0:
            assumed.append("an ḟ of 0 without an error is taken as not known")
            return None, None
        error = max(abs(fdot), float(radiation_fdot(frequency, _USUAL_CHIRP_MASS)))
        assumed.append(f"the error of ḟ is taken as {error:.2g} Hz/s")
        return fdot, error

    def _inclination(self, index: int, assumed: list[str]) -> tuple[float, float] | tuple[None, None]:
        if self._tilt not in self._fields:
            return None, None
        angle, error = float(self._inclinations[index]), float(self._inclination_errors[index])
        if not 0 <= angle <= TURN / 2:
            return self._left_out(self._tilt, index, assumed)
        if self._tilt == "CosInclination":
            error = float(np.ptp(np.arccos(np.clip(np.cos(angle) + np.array([-error, error]), -1, 1)))) / 2
        if not np.isfinite(error):
            error = float(INCLINATION_ERROR)
            assumed.append(f"the inclination's error is taken as {np.degrees(error):.0f}°")
        return min(angle, np.pi), error

    def _epoch(self, index: int, assumed: list[str]) -> float | None:
        """Scales of time differ by minutes, in which no period changes, so they are not told apart."""
        if "Epoch" not in self._fields:
            return None
        from astropy.time import Time

        place = self._fields.places["Epoch"][0]
        (label, unit), text = self._fields.columns[place], plain(self._table.cells[place][index])
        value = self._table.values(place)[index]
        if offset := re.search(r"[-−] ?(\d{5,7}(?:\.\d+)?)", unit):  # as in BJD − 2450000
            value += float(offset[1])
        if re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?", text):
            try:
                value = Time(text.replace(" ", "T"), scale="tt").mjd
            except ValueError:
                value = np.nan
        elif simple_name(label) == "epoch" and 1900 < value < 2100 and value not in _EPOCHS_OF_POSITIONS:
            value = Time(value, format="jyear", scale="tt").mjd
        elif value > _JD_OF_MJD:
            value -= _JD_OF_MJD
        return float(value) if _FIRST_DAY < value < _LAST_DAY else self._left_out("Epoch", index, assumed)[0]
