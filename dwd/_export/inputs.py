"""Find a finished run's input again, and make sure that it is still what the run has read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dwd._base.errors import InputError
from dwd._base.settings import Settings
from dwd._formats.detect import read_recording
from dwd._formats.file_names import input_files
from dwd._prepare.recording import Recording
from dwd._runner.contents import checksum
from dwd._runner.detector import Detector

_ADVICE = "say where the run's input is now, with --input FILE (in Python, input=)"


def find_input(
    folder: Path, settings: Settings, observation: Mapping[str, Any], given: Sequence[str | Path] = ()
) -> Recording:
    """Its header, on the file's own clock. `given` is its new place, if it has moved.

    The folder, the settings and the attributes of the `observation` are one detector's.
    """
    settings = settings.model_copy(update={"ingest": settings.ingest.model_copy(update={"time_offset": 0.0})})
    if not settings.input:
        if given:
            raise InputError(f"{folder}: its data were simulated, and are read from there; leave out --input")
        return _simulated(folder, settings, observation)
    stated = [settings.input] if isinstance(settings.input, str) else list(settings.input)
    # The run may have been started in any folder above its results.
    bases = list(dict.fromkeys([Path.cwd(), *folder.resolve().parents]))
    places = [input_files(given)] if given else _existing(stated, bases)
    if not places:
        raise InputError(f"{', '.join(stated)}: the run's input is not there; {_ADVICE}")
    failures = []
    for files in places:
        try:
            return _unchanged(folder, _placed(settings, files, bases))
        except InputError as failure:
            failures.append(failure)
    raise failures[0]


def _simulated(folder: Path, settings: Settings, observation: Mapping[str, Any]) -> Recording:
    recording = read_recording(folder / "simulation/data.xml", settings)
    recorded = observation.get("stream_checksums")  # earlier releases have none
    if recorded and recorded.split() != list(map(checksum, recording.streams)):
        raise InputError(f"{recording.name}: it differs from what the run has read; let the run finish")
    return recording


def _existing(names: Sequence[str], bases: Sequence[Path]) -> list[list[Path]]:
    """The files that the `names` stand for, as seen from each of the `bases` that has them all."""
    places = []
    for base in bases:
        try:
            files = input_files([base / Path(name).expanduser() for name in names])
        except InputError:  # a pattern that matches nothing
            continue
        if all(path.exists() for path in files) and files not in places:
            places.append(files)
    return places


def _placed(settings: Settings, files: list[Path], bases: Sequence[Path]) -> Settings:
    """With these `files` as the input. An orbit file is taken from beside them if it has moved too."""
    instrument = settings.instrument
    if instrument.orbit_file:
        stated = Path(instrument.orbit_file).expanduser()
        candidates = [*(base / stated for base in bases), files[0].parent / stated.name]
        found = next((path for path in candidates if path.exists()), None)
        if found is None:
            raise InputError(f"{stated}: the run's orbit file is not there; put it back, or beside {files[0]}")
        instrument = instrument.model_copy(update={"orbit_file": str(found)})
    return settings.model_copy(update={"input": list(map(str, files)), "instrument": instrument})


def _unchanged(folder: Path, settings: Settings) -> Recording:
    recording = read_recording(settings.input or (), settings)
    read = Detector(0, None, settings, str(folder)).files["ingest"]
    if not Path(read.record).is_file():
        raise InputError(f"{read.record}: no such file, so nothing shows that {recording.name} is the run's input")
    if read.have_changed:
        orbits = ", or its orbit file," if settings.instrument.orbit_file else ""
        raise InputError(f"{recording.name}: it{orbits} differs from what the run has read; run again, or {_ADVICE}")
    return recording
