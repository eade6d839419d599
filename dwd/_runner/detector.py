"""One detector of a run: its input, its folder and its rules. None of them depends on the other detectors."""

import collections
import math
import os
from collections.abc import Sequence
from pathlib import Path

from dwd._base.detectors import about, folder_of, naming
from dwd._base.errors import InputError
from dwd._base.settings import Settings
from dwd._formats.detect import key_files, read_recording
from dwd._physics.constants import YEAR
from dwd._prepare.recording import LONGEST, Recording, check_length, date_of, padded_duration
from dwd._runner.contents import UsersFiles
from dwd._runner.literal import inert_json
from dwd._runner.params import stage_params

#: Two detectors' dates for t = 0 may differ by this much, s, which is 0.003 rad at the highest frequency.
_SAME_DATE = 0.01


def files_of_key(path: str | None, seed: int | None = None) -> list[Path]:
    return key_files(Path(path).expanduser(), seed) if path else []


class Detector:
    """Making one checks its input's header. `settings` are those of a run on it alone."""

    def __init__(self, index: int, name: str | None, settings: Settings, outdir: str) -> None:
        self.name, self.settings = name, settings
        self.folder = folder_of(index, name)
        self._index, self._outdir = index, outdir
        self._recording: Recording | None = None
        #: If its input has dates, that of t = 0 on the common clock, in seconds since 1970.
        self.origin: float | None = None
        with naming(name):
            read = self._read_header()
        #: On the common clock, s.
        self.end = self.start + self.cadence * self._samples
        self.duration = padded_duration(self.cadence, self._samples)
        #: Rounded up, for the resources of a job that holds the whole observation.
        self.years = math.ceil(self.duration / YEAR)
        #: By stage, the user's files that it reads, and the settings that tell its job where they are.
        self.files = {
            "simulate": UsersFiles(
                files_of_key(settings.simulation.sources, settings.seed), self.path("checksums/simulate.txt")
            ),
            "ingest": read,
        }
        self.locations = {
            "simulate": inert_json({
                "simulation": {"sources": settings.simulation.sources}, "instrument": {"orbit_file": None}
            }),
            "ingest": inert_json({
                "input": settings.input or self.path("simulation/data.xml"),
                "instrument": {"orbit_file": settings.instrument.orbit_file},
            }),
        }  # fmt: skip

    def _read_header(self) -> UsersFiles:
        settings, record = self.settings, self.path("checksums/ingest.txt")
        if not settings.input:
            self.source, self.start = "the simulation", settings.ingest.time_offset
            self.cadence = settings.simulation.cadence
            self._samples = round(settings.simulation.duration / self.cadence)
            check_length(self.source, self.cadence, self._samples)
            return UsersFiles([], record)
        recording = self._recording = read_recording(settings.input, settings)
        self.source, self.start = recording.name, recording.start
        self.cadence, self._samples = recording.cadence, recording.samples
        check_length(self.source, self.cadence, self._samples, recording.has_time_unit)
        if recording.origin is not None:
            self.origin = recording.origin - recording.time_offset
        orbits = [Path(name).expanduser() for name in [settings.instrument.orbit_file] if name]
        return UsersFiles([*recording.files, *recording.streams, *orbits], record, len(recording.files) > 1)

    def check_samples(self) -> None:
        """Read the input through. Snakemake deletes a job's old output before it finds out that the job fails."""
        with naming(self.name):
            if self._recording and self._recording.unknown:
                from dwd._check.verdict import require_instrument

                require_instrument(self._recording, self.settings.ingest)
            elif self._recording:
                collections.deque(self._recording.checked_chunks(), maxlen=0)

    def path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._outdir, self.folder, name))

    def rule(self, stage: str) -> str:
        """The name of its rule for a stage: `ingest`, then `ingest_2` and so on."""
        return f"{stage}_{self._index + 1}" if self._index else stage

    def params(self, stage: str) -> dict[str, str]:
        return stage_params(self.settings, stage)


def detectors_of(settings: Settings, outdir: str) -> list[Detector]:
    return [Detector(index, *pair, outdir) for index, pair in enumerate(settings.by_detector().items())]


def _apart(detector: Detector, first: Detector, consequence: str) -> str:
    aligning = detector.settings.ingest.time_offset + first.start - detector.start
    return (
        f"its data run from t = {detector.start:.12g} to {detector.end:.12g} s, and those of {first.name} from "
        f"{first.start:.12g} to {first.end:.12g} s, {consequence}; if their clocks differ, set ingest.time_offset, "
        f"which is {aligning:.14g} if both begin together"
    )


def _check_dates(detectors: Sequence[Detector]) -> None:
    """Each input with dates counts from its own first row, so those that begin apart need an offset."""
    dated = [(own, own.origin) for own in detectors if own.origin is not None]
    for own, origin in dated[1:]:
        first, common = dated[0]
        if abs(origin - common) > _SAME_DATE:
            aligning = own.settings.ingest.time_offset + origin - common
            cause = f"its t = 0 is {date_of(origin)}, and that of {first.name} is {date_of(common)}"
            raise InputError(about(own.name, f"{cause}; set ingest.time_offset={round(aligning, 3):.14g}"))


def check_spans(detectors: Sequence[Detector]) -> list[str]:
    """Refuse spans that cannot be on one clock. Returns a warning for each that does not overlap the first."""
    _check_dates(detectors)
    first, *others = detectors
    whole = max(own.end for own in detectors) - min(own.start for own in detectors)
    if others and whole > LONGEST:
        farthest = max(others, key=lambda own: abs(own.start - first.start))
        consequence = f"so the network spans {whole / YEAR:.3g} years, and dwd searches up to 12"
        raise InputError(about(farthest.name, _apart(farthest, first, consequence)))
    apart = [own for own in others if own.start >= first.end or own.end <= first.start]
    return [about(own.name, f"Warning: {_apart(own, first, 'so they do not overlap')}.") for own in apart]
