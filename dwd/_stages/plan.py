"""What the Snakefile needs to know: checked settings, file names, and each rule's command."""

import hashlib
import math
import os
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dwd._base.bands import BAND_WIDTH, predecessors
from dwd._base.errors import InputError
from dwd._base.settings import idle_settings, load_settings
from dwd._formats.detect import key_files, read_recording
from dwd._physics.constants import YEAR
from dwd._prepare.layout import check_fdot_range
from dwd._prepare.recording import Recording, check_searchable, padded_duration
from dwd._stages.aliases import inert_json, input_path, output_path
from dwd._stages.fingerprint import fingerprint


def _key_files(path: str | None) -> list[str]:
    return list(map(input_path, key_files(Path(path).expanduser()))) if path else []


class Plan:
    """One run. Making it checks the settings and the input's header, before any job starts."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.settings = settings = load_settings(config)
        self.warnings = "".join(f"{line}\n" for line in idle_settings(settings))
        self.bands = settings.searched_bands()
        self.outdir = output_path(settings.outdir)
        if os.path.exists(self.outdir) and not os.path.isdir(self.outdir):
            raise InputError(f"setting outdir = {self.outdir}: that is a file, not a folder")
        #: These two are empty, or a file followed by its streams.
        self.key, self.source_list = _key_files(settings.key), _key_files(settings.simulation.sources)
        self._recording: Recording | None = None
        if settings.input:
            recording = self._recording = read_recording(Path(settings.input).expanduser(), settings)
            self.data, self.streams = input_path(settings.input), [input_path(path) for path in recording.streams]
            name, cadence, samples = recording.name, recording.cadence, recording.samples
        else:
            self.data, self.streams = self.path("simulation/data.xml"), [self.path("simulation/data.bin")]
            self.key = self.key or [self.path("simulation/key.xml")]
            cadence = settings.simulation.cadence
            name, samples = "the simulation", round(settings.simulation.duration / cadence)
        self.streams += [input_path(settings.instrument.orbit_file)] if settings.instrument.orbit_file else []
        check_searchable(name, cadence, samples, min(settings.fmax, (self.bands[-1] + 1) * BAND_WIDTH))
        self.duration = padded_duration(cadence, samples)
        check_fdot_range(settings.bank.fdot_range, self.duration)
        #: Rounded up, for the resources of a job that holds the whole observation.
        self.years = math.ceil(self.duration / YEAR)
        root = shlex.quote(str(Path(__file__).parents[2]))
        self.command = f"PYTHONPATH={root}${{PYTHONPATH:+:$PYTHONPATH}} {shlex.quote(sys.executable)} -m dwd._stages"

    def check_samples(self) -> None:
        """Read the input through. Snakemake deletes a job's old output before it finds out that the job fails."""
        for _ in self._recording.checked_chunks() if self._recording else ():
            pass

    def path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.outdir, name))

    def declared(self, *names: str) -> str:
        """The named settings as JSON. A rule that declares them reruns when they change."""
        everything, chosen = self.settings.model_dump(), dict[str, Any]()
        for name in names:
            section, _, field = name.partition(".")
            chosen[section] = (
                chosen.get(section, {}) | {field: everything[section][field]} if field else everything[section]
            )
        return inert_json(chosen)

    def provenance(self) -> str:
        """All the settings that can shape the catalogue."""
        return inert_json(self.settings.model_dump(exclude={"key": True, "outdir": True, "bank": {"dir"}}))

    def bank_settings(self) -> str:
        return self.declared("bank.mismatch", "bank.coverage", "bank.fdot_range", "bank.max_templates")

    def bank_pattern(self) -> str:
        """In a shared folder, banks for different durations, settings and code lie side by side."""
        if self.settings.bank.dir is None:
            return self.path("bank/{band}.nc")
        recipe = hashlib.sha256(f"{self.duration} {self.bank_settings()} {fingerprint('bank')}".encode()).hexdigest()[
            :12
        ]
        return os.path.join(output_path(self.settings.bank.dir), recipe, "{band}.nc")

    def neighbours(self, band: int) -> list[int]:
        return [other for other in (band - 1, band + 1) if other in self.bands]

    def previous(self, band: int, iteration: int) -> list[str]:
        return [self._fine(*step) for step in predecessors(band, iteration, [band, *self.neighbours(band)])]

    def last(self, band: int) -> list[str]:
        return [self._fine(other, self.settings.iterations) for other in (band, *self.neighbours(band))]

    def _fine(self, band: int, iteration: int) -> str:
        return self.path(f"fine/{band:04d}_{iteration}.nc")

    def targets(self) -> list[str]:
        names = ("catalog.csv", "catalog.nc", "residual.nc", "transients.csv", "report.html")
        return [self.path(name) for name in names]

    def closing_words(self, is_whole_run: bool) -> str:
        summary = Path(self.path("summary.txt"))
        if not (summary.exists() and is_whole_run):
            return f"{self.warnings}The requested files are in {self.outdir}."
        where = f"The catalogue is {self.path('catalog.csv')}, and the report is {self.path('report.html')}."
        return summary.read_text(encoding="utf-8") + self.warnings + where
