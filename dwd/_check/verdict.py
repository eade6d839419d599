"""Use what the data show where nothing is stated, and warn where they contradict what is."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dwd._base.arrays import Complexes
from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex
from dwd._base.settings import IngestSettings
from dwd._check.loud_lines import loud_lines
from dwd._check.noise_shape import NoiseFit, Reading, Spectrum, best_fits, fit_noise, median_spectrum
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
_ARMS = np.arange(10, 61) * 1e8 / LIGHT_SPEED
_MISSIONS_ARMS = np.array([1, 2, 2.5, 3, 5]) * 1e9 / LIGHT_SPEED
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
                self.lines.append("The third channel is far quieter than the others, so they are taken as A, E and T.")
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
        own, good = fit_noise(spectrum, assumed), _PER_BAND * len(spectrum.psd) + _FOR_LEVELS
        fits = [own] if own.score < _WRONG and not unknown else self._all_fits(spectrum)
        rivals = [fit for fit in fits if fit.score < fits[0].score + _RIVAL and fit.misfit < good]
        is_beaten = bool(rivals) and own.score > fits[0].score + _WRONG
        if not (unknown or is_beaten) and own.misfit < good:
            self.lines.append(f"The noise agrees with {_describe(assumed, list(Reading._fields))}.")
        elif is_beaten or (rivals and unknown):
            self._choose(rivals, spectrum)
        elif unknown:
            raise self._undecided("its noise does not show it")
        else:
            self.lines.append(
                "The data show no noise like a detector's, so unit, TDI generation and arm length are not checked."
            )

    def _all_fits(self, spectrum: Spectrum) -> list[NoiseFit]:
        """The missions' arms first. Others are tried for the best unit, if none of those fits well."""
        assumed = self._assumed
        units = ["Hz"] if assumed.unit == "Hz" else ["fractional", "strain"]
        arms = [arm for arm in _MISSIONS_ARMS if abs(arm / assumed.arm_length - 1) > 0.02]
        fits = best_fits(spectrum, units, [assumed.arm_length, *arms])
        if fits[0].misfit > _WRONG / 2 and len(spectrum.psd) and spectrum.edges[-1] > 0.01:
            others = best_fits(spectrum, [fits[0].reading.unit], _ARMS)
            return others if others[0].score < fits[0].score - _RIVAL else fits
        return fits

    def _choose(self, rivals: list[NoiseFit], spectrum: Spectrum) -> None:
        """Of the readings that fit, those that depart least from what was assumed."""
        assumed, unknown = self._assumed, self.recording.unknown

        def departures(fit: NoiseFit) -> list[str]:
            changed = [part for part in Reading._fields if getattr(fit.reading, part) != getattr(assumed, part)]
            return [part for part in changed if part not in unknown]

        fewest = min(len(departures(fit)) for fit in rivals)
        nearest = [fit for fit in rivals if len(departures(fit)) == fewest]
        best, changed = nearest[0], departures(nearest[0])
        shown = [part for part in Reading._fields if part in {*changed, *unknown}]
        arms = [fit.reading.arm_length for fit in nearest]
        is_clear = len({fit.reading[:2] for fit in nearest}) == 1 and max(arms) < 1.09 * min(arms)
        # A lowpass can pass for longer arms, unless the first null itself is seen.
        has_null = 2 * best.reading.generation * best.reading.arm_length * spectrum.edges[-1] > 1
        if is_clear and set(changed) <= self.recording.unstated and (has_null or "arm_length" not in changed):
            self._adopt(best.reading)
            self.lines.append(f"The noise shows {_describe(best.reading, shown)}, which dwd therefore uses.")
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
        if not found.sources:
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
    for step in (check.channels, check.level, check.noise, check.phase, check.orbit):
        step()
    spectrum = observation.spectrum.copy(data=check.spectra.view(float).reshape(3, -1, 2))
    return (
        check.recording,
        observation.assign(spectrum=spectrum).assign_attrs(check.recording.span.to_dataset().attrs),
        check.lines,
    )
