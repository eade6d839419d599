"""What the Snakefile needs to know: checked settings, file names, and each rule's command."""

import collections
import hashlib
import math
import os
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dwd._base.bands import predecessors
from dwd._base.errors import InputError
from dwd._base.parts import part_count
from dwd._base.settings_loader import idle_settings, load_settings, merged
from dwd._formats.detect import key_files, read_recording
from dwd._physics.constants import YEAR
from dwd._prepare.layout import check_fdot_range
from dwd._prepare.recording import Recording, check_length, padded_duration, within_nyquist
from dwd._runner.contents import UsersFiles
from dwd._runner.fingerprint import declared_settings, fingerprint
from dwd._runner.literal import inert_json, output_path
from dwd._runner.logs import read_log

#: The settings that name files. Rules follow those files' content, so their names are in no rule's `params`.
_FILE_SETTINGS: dict[str, Any] = {"input": True, "key": True, "instrument": {"orbit_file"}, "simulation": {"sources"}}


def _key_files(path: str | None) -> list[Path]:
    return key_files(Path(path).expanduser()) if path else []


class Plan:
    """One run. Making it checks the settings and the input's header, before any job starts."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        settings = load_settings(config)
        self.warnings = "".join(f"{line}\n" for line in idle_settings(settings))
        self.outdir = output_path(settings.outdir)
        if os.path.exists(self.outdir) and not os.path.isdir(self.outdir):
            raise InputError(f"setting outdir = {self.outdir}: that is a file, not a folder")
        self.has_key = bool(settings.key or not settings.input)
        self.has_posterior = settings.method == "global"
        read = {"evaluate": _key_files(settings.key), "ingest": [], "simulate": []}
        self._recording: Recording | None = None
        if settings.input:
            recording = self._recording = read_recording(Path(settings.input).expanduser(), settings)
            orbits = [Path(name).expanduser() for name in [settings.instrument.orbit_file] if name]
            read["ingest"] = [Path(settings.input).expanduser(), *recording.streams, *orbits]
            name, cadence, samples = recording.name, recording.cadence, recording.samples
        else:
            cadence = settings.simulation.cadence
            name, samples = "the simulation", round(settings.simulation.duration / cadence)
        read["simulate"] = _key_files(settings.simulation.sources)
        check_length(name, cadence, samples)
        self.settings = within_nyquist(settings, name, cadence)
        self.bands = self.settings.searched_bands()
        self.duration = padded_duration(cadence, samples)
        check_fdot_range(settings.bank.fdot_range, self.duration)
        #: Rounded up, for the resources of a job that holds the whole observation.
        self.years = math.ceil(self.duration / YEAR)
        length = settings.sample.cycles * max(settings.sample.effort, 1) / 10 + settings.sample.draws / 400
        #: For the most crowded band.
        self.sampling_minutes = math.ceil(2 * self.years * length)
        #: By rule, the user's files that it reads, and the settings that tell its job where they are.
        self.files = {rule: UsersFiles(paths, self.path(f"checksums/{rule}.txt")) for rule, paths in read.items()}
        self.locations = {
            "simulate": inert_json({
                "simulation": {"sources": settings.simulation.sources}, "instrument": {"orbit_file": None}
            }),
            "ingest": inert_json({
                "input": settings.input or self.path("simulation/data.xml"),
                "instrument": {"orbit_file": settings.instrument.orbit_file},
            }),
            "evaluate": inert_json({"key": settings.key or self.path("simulation/key.xml")}),
        }  # fmt: skip
        self.command = shlex.join([sys.executable, "-S", "-P", str(Path(__file__).with_name("client.py"))])

    def check_overwrites(self, outputs: Iterable[str]) -> None:
        written = {Path(path).resolve() for path in outputs}
        for path in (*self.files["ingest"].files, *self.files["simulate"].files):
            if path.resolve() in written:
                raise InputError(f"{path}: this run both reads it and would overwrite it; choose another outdir")

    def check_samples(self) -> None:
        """Read the input through. Snakemake deletes a job's old output before it finds out that the job fails."""
        if self._recording and self._recording.unknown:
            from dwd._check.verdict import require_instrument

            require_instrument(self._recording, self.settings.ingest)
        elif self._recording:
            collections.deque(self._recording.checked_chunks(), maxlen=0)

    def path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.outdir, name))

    def params(self, stage: str) -> dict[str, str]:
        """The values of the settings that a stage declares, and a hash of its code. A change of either reruns it."""
        everything, chosen = self.settings.model_dump(exclude=_FILE_SETTINGS), dict[str, Any]()
        for section, _, field in (name.partition(".") for name in declared_settings(stage)):
            chosen = merged(chosen, {section: {field: everything[section][field]} if field else everything[section]})
        return {"settings": inert_json(chosen), "code": fingerprint(stage)}

    def provenance(self) -> str:
        """All the settings that can shape the catalogue."""
        return inert_json(self.settings.model_dump(exclude={"key": True, "outdir": True, "bank": {"dir"}}))

    def bank_pattern(self) -> str:
        """In a shared folder, banks for different durations, settings and code lie side by side."""
        if self.settings.bank.dir is None:
            return self.path("bank/{band}.nc")
        recipe = hashlib.sha256(f"{self.duration} {self.params('bank')}".encode()).hexdigest()[:12]
        return os.path.join(output_path(self.settings.bank.dir), recipe, "{band}.nc")

    def neighbours(self, band: int) -> list[int]:
        return [other for other in (band - 1, band + 1) if other in self.bands]

    def previous(self, band: int, iteration: int) -> list[str]:
        return [self._fine(*step) for step in predecessors(band, iteration, [band, *self.neighbours(band)])]

    def last(self, band: int) -> list[str]:
        return [self._fine(other, self.settings.iterations) for other in (band, *self.neighbours(band))]

    def parts(self, band: int) -> list[str]:
        """None for a band that is sampled whole."""
        count = part_count(band, self.duration, self.settings.sample.cycles * self.settings.sample.effort / 10)
        return [self.path(f"sample/{band:04d}_{number}.nc") for number in range(1, count + 1) if count > 1]

    def _fine(self, band: int, iteration: int) -> str:
        return self.path(f"fine/{band:04d}_{iteration}.nc")

    def targets(self) -> list[str]:
        names = ("catalog.csv", "catalog.nc", "residual.nc", "transients.csv", "lines.csv", "report.html")
        return [self.path(name) for name in (*names, *["posterior.nc"] * self.has_posterior)]

    def closing_words(self, is_whole_run: bool) -> str:
        summary = Path(self.path("summary.txt"))
        readers = ["simulate"] * (not self.settings.input) + ["evaluate"] * self.has_key
        notes = [note for rule in readers for note in read_log(Path(self.path(f"logs/{rule}.json"))).get("notes", ())]
        if not (summary.exists() and is_whole_run):
            return f"{self.warnings}The requested files are in {self.outdir}."
        where = f"The catalogue is {self.path('catalog.csv')}, and the report is {self.path('report.html')}."
        return summary.read_text(encoding="utf-8") + "".join(f"{note}\n" for note in notes) + self.warnings + where
