"""Use what the data show where nothing is stated, and warn where they contradict what is."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dwd._base.arrays import Complexes
from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex
from dwd._base.settings import IngestSettings
from dwd._check.loud_lines import loud_lines
from dwd._check.noise_shape import NoiseFit, Reading, Spectrum, fit_noise, is_aliased, median_spectrum
from dwd._check.nulls import Null, first_null, top_end
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.noise import instrument_psd
from dwd._physics.orbits import OrbitTable
from dwd._prepare.long_arrays import blocks
from dwd._prepare.observation import LASER_FREQUENCY, ingest, to_fractional
from dwd._prepare.recording import Recording

#: Differences of score within which readings are rivals, and beyond which the assumed one is wrong.
_RIVAL, _WRONG = 9.0, 25.0
#: A reading explains the noise up to this misfit: so much a band, and so much for odd levels.
_PER_BAND, _FOR_LEVELS = 0.5, 12.0
#: The range of the highest bin's power over the nominal noise, from a faint binary alone to an SNR of millions.
_FAINTEST, _LOUDEST = 1e-6, 1e13
_MISSIONS_ARMS = np.array([1, 2, 2.5, 3, 5]) * 1e9 / LIGHT_SPEED
#: Arms flex, so a null within this share of a nominal length's is that length's.
_SAME_ARM = 0.02
#: The MLDC's definition halves the ratio of T to A. It counts as halved, or doubled, within this share.
_HALVED = 0.15
_DEFINITIONS = "ingest.channels is MLDC for A = (2X − Y − Z)/3 and E = (Z − Y)/√3, and null for A = (Z − X)/√2"
UNITS = {"fractional": "fractional frequency", "Hz": "Hz", "strain": "equivalent strain"}


def _in_words(part: str, value: object) -> tuple[str, str]:
    """What it is, and the setting that says so."""
    if part == "arm_length":
        millions = float(str(value)) * LIGHT_SPEED / 1e9
        return f"arms of {millions:.3g} million km", f"instrument.arm_length={millions:.3g}e9"
    if part == "generation":
        return f"TDI generation {value}", f"instrument.generation={value}"
    return f"data in {UNITS[str(value)]}", f"ingest.unit={value}"


def _describe(reading: Reading, parts: list[str], which: int = 0) -> str:
    *others, last = (_in_words(part, getattr(reading, part))[which] for part in parts)
    return f"{', '.join(others)} and {last}" if others else last


def _explains(fit: NoiseFit, spectrum: Spectrum) -> bool:
    return fit.misfit < _PER_BAND * len(spectrum.psd) + _FOR_LEVELS


def _unseen(fit: NoiseFit, is_null_seen: bool) -> str:
    """The sentences that limit what a fit claims."""
    words = "" if is_null_seen else " It shows no null, so the arm length is not checked."
    if fit.filter_gain > _WRONG:  # a smaller gain may come from sources that pass for noise
        cause = "a lowpass filter" if is_null_seen else "a lowpass filter, or with longer arms"
        words += f" Its top end is lower than expected, as after {cause}, so amplitudes there may be off."
    return words


def _require_orbits(recording: Recording) -> None:
    if "orbits" in recording.unknown:
        raise InputError(
            f"{recording.name}: this {recording.format} file holds no orbits, and without them every position "
            "is wrong; set instrument.orbit_file to a file that does"
        )


class _Check:
    """`spectra` (3, bins) and `recording` change together, as the data overrule defaults. `lines` say so."""

    def __init__(self, recording: Recording, observation: xr.Dataset) -> None:
        self.recording, self.lines = recording, list[str]()
        self.spectra: Complexes = np.ascontiguousarray(observation.spectrum.values).view(complex)[..., 0]
        self._weights, self._duration = join_complex(observation.weight_spectrum), recording.span.duration
        self._band = slice(round(1e-4 * self._duration), round(0.02 * self._duration))

    @property
    def _assumed(self) -> Reading:
        return Reading(self.recording.unit, self.recording.instrument.generation, self.recording.instrument.arm_length)

    @property
    def _is_of_a_and_e(self) -> bool:
        return "definition" in self.recording.unstated

    def _adopt(self, reading: Reading) -> None:
        old = self._assumed
        if reading.unit != old.unit or reading.unit == "strain":
            for bins in blocks(self.spectra.shape[1]):
                frequency = np.maximum(np.arange(bins.start, bins.stop), 1) / self._duration
                self.spectra[:, bins] *= to_fractional(reading.unit, reading.arm_length, frequency)
                self.spectra[:, bins] /= to_fractional(old.unit, old.arm_length, frequency)
        instrument = replace(self.recording.instrument, generation=reading.generation, arm_length=reading.arm_length)
        if reading.generation == 2 and "orbits" in self.recording.unstated:  # in this layout, that is Spritz
            instrument = replace(instrument, orbits="keplerian")
        self.recording = replace(self.recording, unit=reading.unit, instrument=instrument)

    def orbit(self) -> None:
        instrument = self.recording.instrument
        x, y, _ = instrument.positions(np.array([self.recording.start])).mean(axis=0)[:, 0]
        kind = "tabulated" if isinstance(instrument.orbits, OrbitTable) else instrument.orbits
        turning = f", and turns in {1 / instrument.spin / 86400:.5g} days" if instrument.spin else ""
        is_assumed = "initial_position" in self.recording.unstated
        self.lines.append(
            f"The orbit is {'assumed to be ' * is_assumed}{kind}: the constellation starts at longitude "
            f"{round(np.degrees(np.arctan2(y, x)), 1) % 360:.1f}°{turning}."
            + " If not, set instrument.orbit_file or instrument.initial_position."
            * is_assumed
        )

    def channels(self) -> None:
        """X, Y and Z are equally loud, while T is far quieter than A and E below 1 mHz."""
        low = self.spectra[:, self._band.start : round(1e-3 * self._duration)]
        first, second, third = np.median(np.abs(XYZ_TO_AET.T @ low) ** 2, axis=1)
        if third < 0.03 * min(first, second) and max(first, second) < 3 * min(first, second):
            if "channels" in self.recording.unstated:
                for bins in blocks(self.spectra.shape[1]):
                    self.spectra[:, bins] = XYZ_TO_AET.T @ self.spectra[:, bins]
                self.recording = replace(self.recording, unstated=self.recording.unstated | {"definition"})
                self.lines.append(
                    "The third channel is far quieter than the others, so they are taken as A, E and T, "
                    f"in dwd's own definition: {_DEFINITIONS}."
                )
            else:
                self.lines.append("Warning: Z is far quieter than X and Y. If they are A, E and T, name them so.")

    def level(self) -> None:
        """Hz and fractional frequency are 29 orders of power apart, which shows without noise too."""
        spectra, peak, unit = self.spectra[:2, self._band], 0.0, self.recording.unit
        for bins in blocks(spectra.shape[1]):
            frequency = (self._band.start + np.arange(bins.start, bins.stop)) / self._duration
            # Above 2 mHz its value there stands in, as it falls to zero in the nulls.
            frequency = np.minimum(frequency, 2e-3) if frequency[0] < 2e-3 else np.array(2e-3)
            nominal = instrument_psd(frequency, self.recording.instrument, "A") * self._duration / 2
            peak = max(peak, np.max(np.abs(spectra[:, bins]) ** 2 / nominal))
        other, factor = ("fractional", LASER_FREQUENCY**2) if unit == "Hz" else ("Hz", LASER_FREQUENCY**-2)
        if _FAINTEST < peak < _LOUDEST or (peak < _LOUDEST and unit != "Hz"):
            return
        if not _FAINTEST < peak * factor < _LOUDEST:
            self.lines.append(
                f"Warning: the data reach {peak**0.5:.0e} times a detector's noise in {UNITS[unit]}, so amplitudes "
                "are wrong. Convert them to one of the units that ingest.unit takes."
            )
        elif "unit" in self.recording.unstated:
            self._adopt(self._assumed._replace(unit=other))
            self.recording = replace(self.recording, unstated=self.recording.unstated - {"unit"})
            self.lines.append(f"The data's size shows that they are in Hz, of a laser at {LASER_FREQUENCY:g} Hz.")
        else:
            self.lines.append(
                f"Warning: the data's size is that of {UNITS[other]}, not of {UNITS[unit]}, so amplitudes are "
                f"wrong. Set ingest.unit={other}."
            )

    def noise(self) -> None:
        assumed, unknown = self._assumed, [part for part in Reading._fields if part in self.recording.unknown]
        spectrum = median_spectrum(self.spectra[:2], self._weights, self._duration, 0.5 / self.recording.cadence)
        if assumed.unit == "strain":  # back to what the file holds
            middles = (spectrum.edges[1:] + spectrum.edges[:-1]) / 2
            spectrum = spectrum._replace(
                psd=spectrum.psd / np.abs(to_fractional("strain", assumed.arm_length, middles)) ** 2
            )
        nulls = first_null(top_end(self.spectra, self._duration))
        fits = explaining = self._fits_with_null(spectrum, nulls)
        is_null_seen = bool(fits)
        if not is_null_seen:
            if "arm_length" in unknown:
                cause = "does not show it" if nulls else "has no null that shows the arm length"
                raise self._undecided(f"its noise {cause}")
            fits = self._fits_without_null(spectrum)
            is_folded = is_aliased(self.spectra, self._duration)
            explaining = [fit for fit in fits if _explains(fit, spectrum) and not is_folded]
        best = min(fit.score for fit in fits)
        rivals = [fit for fit in explaining if fit.score < best + _RIVAL]
        own = next((fit for fit in fits if fit.reading == assumed), None)
        is_beaten = bool(rivals) and (own is None or own.score > best + _WRONG)
        if own and own in explaining and not (unknown or is_beaten):
            seen = ["unit", "generation", "arm_length"] if is_null_seen else ["unit", "generation"]
            self.lines.append(f"The noise agrees with {_describe(assumed, seen)}.{_unseen(own, is_null_seen)}")
        elif is_beaten or (rivals and unknown):
            self._choose(sorted(rivals, key=lambda fit: fit.score), is_null_seen)
        elif unknown:
            raise self._undecided("its noise does not show it")
        else:
            self.lines.append(
                "The data show no noise like a detector's, so unit, TDI generation and arm length are not checked."
            )

    @property
    def _units(self) -> list[str]:
        return ["Hz"] if self.recording.unit == "Hz" else ["fractional", "strain"]

    def _fits_with_null(self, spectrum: Spectrum, nulls: list[Null]) -> list[NoiseFit]:
        """The readings that have the data's first null, and explain their noise."""
        fits, nominal = [], (self._assumed.arm_length, *_MISSIONS_ARMS)
        for generation, measured, is_confirmed in nulls:
            arm = next((arm for arm in nominal if abs(measured / arm - 1) < _SAME_ARM), measured)
            fits += [fit_noise(spectrum, Reading(unit, generation, arm), is_confirmed) for unit in self._units]
        if self.recording.unknown and any(null.is_confirmed for null in nulls):
            # Such a null stands by itself, even if an excess somewhere spoils the fit. Another unit does not.
            best = min(fits, key=lambda fit: fit.score)
            if best.reading.unit == self.recording.unit and not _explains(best, spectrum):
                return [best]
        return [fit for fit in fits if _explains(fit, spectrum)]

    def _fits_without_null(self, spectrum: Spectrum) -> list[NoiseFit]:
        """Of the assumed arms. Other readings are tried only if the assumed one is in doubt."""
        assumed = self._assumed
        own = fit_noise(spectrum, assumed)
        if own.score < _WRONG and not self.recording.unknown:
            return [own]
        readings = [Reading(unit, generation, assumed.arm_length) for unit in self._units for generation in (1, 2)]
        return [own if reading == assumed else fit_noise(spectrum, reading) for reading in readings]

    def _choose(self, rivals: list[NoiseFit], is_null_seen: bool) -> None:
        """Of the readings that fit, those that depart least from what was assumed. A lowpass is a departure too."""
        assumed, unknown = self._assumed, self.recording.unknown

        def departures(fit: NoiseFit) -> list[str]:
            changed = [part for part in Reading._fields if getattr(fit.reading, part) != getattr(assumed, part)]
            return [part for part in changed if part not in unknown]

        distances = [len(departures(fit)) + (1 if fit.filter_gain else 0) for fit in rivals]
        nearest = [fit for fit, distance in zip(rivals, distances, strict=True) if distance == min(distances)]
        best, changed = nearest[0], departures(nearest[0])
        shown = [part for part in Reading._fields if part in {*changed, *unknown}]
        if len(nearest) == 1 and set(changed) <= self.recording.unstated:
            self._adopt(best.reading)
            self.lines.append(
                f"The noise shows {_describe(best.reading, shown)}, which dwd therefore uses."
                + _unseen(best, is_null_seen)
            )
        elif unknown:
            options = dict.fromkeys(_describe(fit.reading, sorted({*departures(fit), *unknown})) for fit in nearest)
            raise self._undecided(f"its noise could be of {', or of '.join(list(options)[:3])}")
        else:
            kinds = {tuple(departures(fit)): fit.reading for fit in reversed(nearest)}
            options = dict.fromkeys(
                f"{_describe(reading, list(parts))}, not of {_describe(assumed, list(parts))}: "
                f"set {_describe(reading, list(parts), 1)}"
                for parts, reading in reversed(kinds.items())
            )
            self.lines.append(
                f"Warning: the noise is that of {'. Or it is that of '.join(options)}. Until then, sources are wrong."
            )

    def _undecided(self, cause: str) -> InputError:
        return InputError(
            f"{self.recording.name}: a plain table does not say what measured it, and {cause}; "
            "set, for example, instrument='{mission: LISA, generation: 2}', or Taiji, TianQin, or an arm_length"
        )

    def definition(self) -> None:
        """The noise's level cannot tell the definitions of A and E apart, but T's share of it can."""
        if not (self._is_of_a_and_e and (top := top_end(self.spectra, self._duration)).has_t):
            return
        excess = top.t_excess(self.recording.instrument.arm_length)
        if min(abs(excess / factor - 1) for factor in (0.5, 2)) < _HALVED:
            self.lines.append(
                f"Warning: beside A and E, T has {excess:.2g} times the noise power that these arms give it. If the "
                f"table has the other definition of A and E, sources are wrong: {_DEFINITIONS}."
            )

    def phase(self) -> None:
        span, instrument = self.recording.span, self.recording.instrument
        if instrument.spin:
            self.lines.append("The period and phase of a geocentric orbit are not checked against the data.")
            return
        if not (lines := loud_lines(self.spectra[:2], span)):
            self.lines.append("No binary is loud and lone enough to check the orbit's phase.")
            return
        from dwd._check.orientation import orientation  # only now are the kernels needed

        found = orientation(lines, span, self._weights)
        subject = f"{found.sources} loud binaries" if found.sources != 1 else "1 loud binary"
        if self._is_of_a_and_e and found.is_mirrored:
            self.lines.append(
                f"Warning: by {subject}, A and E are not defined as assumed, so sources are lost or wrong: "
                f"{_DEFINITIONS}. If neither fits, the spacecraft are numbered the other way round than in the orbits."
            )
        elif not found.sources:
            self.lines.append("No binary is loud and lone enough to check the orbit's phase.")
        elif not found.turns:
            self.lines.append(f"The orbit's phase agrees with {subject}.")
        elif found.is_mirrored:
            self.lines.append(
                f"Warning: by {subject}, the spacecraft are numbered the other way round than in the orbits. "
                "Swap the columns of Y and Z, or the sources are lost or wrong."
            )
        else:
            turn, others = found.turns[0], ", ".join(f"{np.degrees(-turn):.0f}°" for turn in found.turns[1:])
            position = (instrument.initial_position - turn + np.pi) % (2 * np.pi) - np.pi
            finding = f"Warning: by {subject}, the constellation is {np.degrees(-turn):.1f}° further along its orbit"
            finding += f" (or {others}, which fit about as well)" * bool(others)
            rotation = f"instrument.initial_rotation={instrument.initial_rotation + turn:.3f}"
            if isinstance(instrument.orbits, OrbitTable):
                advice = (
                    "than its orbits say, so sources are lost or wrong. Check instrument.orbit_file, "
                    "instrument.orbit_offset, and the numbering of the spacecraft."
                )
            elif "initial_position" in self.recording.unstated:
                self.recording = replace(self.recording, instrument=replace(instrument, initial_position=position))
                advice = (
                    f"than is usual, so dwd uses instrument.initial_position={position:.3f}. Longitudes rest on this: "
                    f"set the true value, or {rotation} if only the triangle is turned."
                )
            else:
                advice = (
                    f"than stated, so sources are lost or wrong. Set instrument.initial_position={position:.3f}, "
                    f"or {rotation} if only the triangle is turned."
                )
            self.lines.append(f"{finding} {advice}")
        if self._is_of_a_and_e and not found.is_mirrored and (found.turns or not found.sources):
            self.lines.append(f"Loud sources also fail to fit if A and E are defined otherwise: {_DEFINITIONS}.")


def require_instrument(recording: Recording, settings: IngestSettings) -> None:
    """Raise the error that `check_instrument` would, if the noise does not show what nothing states."""
    _require_orbits(recording)
    check = _Check(recording, ingest(recording, settings))
    for step in (check.channels, check.level, check.noise):
        step()


def check_instrument(recording: Recording, observation: xr.Dataset) -> tuple[Recording, xr.Dataset, list[str]]:
    """The recording and its observation as the data show them, and what was found, in sentences."""
    _require_orbits(recording)
    check = _Check(recording, observation)
    for step in (check.channels, check.level, check.noise, check.definition, check.phase, check.orbit):
        step()
    spectrum = observation.spectrum.copy(data=check.spectra.view(float).reshape(3, -1, 2))
    return (
        check.recording,
        observation.assign(spectrum=spectrum).assign_attrs(check.recording.span.to_dataset().attrs),
        check.lines,
    )
