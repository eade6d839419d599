"""What was understood of a file, in words: the text of `dwd inspect`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dwd._base.detectors import naming, with_full_settings
from dwd._base.errors import InputError
from dwd._base.settings import Settings
from dwd._check.verdict import UNITS, check_instrument
from dwd._formats.detect import read_key, read_recording
from dwd._formats.file_names import Names, input_files
from dwd._formats.keys import IS_A_KEY
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.orbits import OrbitTable
from dwd._physics.parameters import FREQUENCY
from dwd._prepare.observation import ingest
from dwd._prepare.recording import LONGEST, SHORTEST, Recording, other_time_units
from dwd._runner.detector import check_spans, detectors_of


def describe(given: Names, settings: Settings) -> list[tuple[str, str]]:
    """Pairs of a heading and its text."""
    paths = input_files(given)
    try:
        recording = read_recording(paths, settings)
    except InputError as error:
        if len(paths) > 1 or not (IS_A_KEY in str(error) or _is_source_list(paths[0])):
            raise
        return _describe_key(paths[0])
    gaps = "already in its time weights" if recording.ingested else _gaps(recording)
    recording, findings = _checked(recording, settings)
    seconds = recording.cadence * recording.samples
    facts = {
        "format": recording.format,
        "span": f"{seconds / 86400:.4g} days ({seconds / YEAR:.3g} years) from t = {recording.start:.12g} s",
        "cadence": f"{recording.cadence:.9g} s, {recording.samples:,} samples; "
        f"Nyquist frequency {500 / recording.cadence:.4g} mHz",
        "gaps": gaps,
        "unit": UNITS[recording.unit],
        "instrument": _instrument(recording),
        "convention": f"{recording.convention}, at the epoch t = {recording.epoch:.14g} s",
    }
    notes = [("note", note) for note in dict.fromkeys(recording.notes)]
    files = [("file", str(path)) for path in recording.files]
    return [*files, *facts.items(), *notes, *(("check", finding) for finding in findings)]


def describe_detectors(settings: Settings) -> list[tuple[str, str]]:
    """The same for each input that the settings name, and whether their spans fit together."""
    facts = []
    for name, own in settings.by_detector().items():
        if not own.input:
            raise InputError("there is no file to inspect; give one, or settings that name each detector's input")
        with naming(name):
            found = describe(own.input, own)
        facts += [] if name is None else [("detector", name)]
        facts += [(heading, with_full_settings(name, text)) for heading, text in found]
    try:
        warnings = check_spans(detectors_of(settings, settings.outdir)) if len(settings.detectors) > 1 else []
    except InputError as error:
        warnings = [f"A run would stop: {error}"]
    return facts + [("network", warning) for warning in warnings]


def _checked(recording: Recording, settings: Settings) -> tuple[Recording, list[str]]:
    if not SHORTEST <= (span := recording.cadence * recording.samples) <= LONGEST:
        advice = "" if recording.has_time_unit else other_time_units(recording.cadence, span)
        return recording, [f"None, as dwd searches from 2 months to 12 years{advice}."]
    try:
        recording, _, findings = check_instrument(recording, ingest(recording, settings.ingest))
    except InputError as error:
        return recording, [f"A run would stop: {error}"]
    return replace(recording, unknown=frozenset()), findings


def _gaps(recording: Recording) -> str:
    gaps, missing, was_missing = 0, 0, False
    for chunk in recording.checked_chunks():
        is_missing = np.isnan(chunk[0])
        gaps += int(np.sum(is_missing & np.diff(is_missing, prepend=was_missing)))
        missing, was_missing = missing + int(is_missing.sum()), is_missing[-1]
    return f"{gaps:,}, which hold {missing / recording.samples:.2%} of the samples" if gaps else "none"


def _instrument(recording: Recording) -> str:
    if "orbits" in recording.unknown:
        return "its orbits are not in the file; set instrument.orbit_file"
    if recording.unknown:
        return "not in the file; set instrument.mission or instrument.arm_length, and instrument.generation"
    instrument = recording.instrument
    orbits = "tabulated" if isinstance(instrument.orbits, OrbitTable) else instrument.orbits
    arm = instrument.arm_length * LIGHT_SPEED / 1e9
    return f"arms of {arm:.4g} million km, TDI generation {instrument.generation}, {orbits} orbits"


def _is_source_list(path: Path) -> bool:
    try:
        return next(read_key(path, seed=0), None) is not None
    except InputError:
        return False


def _describe_key(path: Path) -> list[tuple[str, str]]:
    count, low, high, notes = 0, np.inf, 0.0, list[str]()
    for piece in read_key(path, notes=notes, seed=0):
        count, low, high = (
            count + len(piece),
            piece[:, FREQUENCY].min(initial=low),
            piece[:, FREQUENCY].max(initial=high),
        )
    sources = f"{count:,} from {low * 1e3:.4g} to {high * 1e3:.4g} mHz" if count else "none"
    facts = {"file": str(path), "format": "a list of sources, for key= or simulation.sources", "sources": sources}
    return [*facts.items(), *(("note", note) for note in dict.fromkeys(notes))]
