"""What the Snakefile needs to know: checked settings, file names, and each rule's command."""

import hashlib
import math
import os
import shlex
import sys
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

from dwd._base.bands import predecessors
from dwd._base.detectors import about, naming
from dwd._base.errors import InputError
from dwd._base.parts import part_count
from dwd._base.settings_idle import idle_settings
from dwd._base.settings_loader import load_settings
from dwd._physics.constants import YEAR
from dwd._prepare.layout import check_fdot_range
from dwd._prepare.network import common_extent
from dwd._prepare.recording import within_nyquist
from dwd._runner.contents import UsersFiles
from dwd._runner.detector import check_spans, detectors_of, files_of_key
from dwd._runner.earlier_run import EarlierRun
from dwd._runner.literal import inert_json, output_path
from dwd._runner.logs import read_log
from dwd._runner.params import stage_params

#: Each further detector adds up to this many times one detector's work: there are more data, and more sources to fit.
_WORK_OF_ANOTHER = 3
#: What a detector's share in a simulated binary's SNR depends on.
_SENSITIVITY: dict[str, Any] = {"instrument": True, "simulation": {"duration", "cadence"}}


class Plan:
    """One run. Making it checks the settings and the inputs' headers, before any job starts."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        settings = load_settings(config)
        self.outdir = output_path(settings.outdir)
        if os.path.exists(self.outdir) and not os.path.isdir(self.outdir):
            raise InputError(f"setting outdir = {self.outdir}: that is a file, not a folder")
        key = files_of_key(settings.key)
        self.detectors = detectors_of(settings, self.outdir)
        first = self.detectors[0]
        self.warnings = "".join(f"{line}\n" for line in idle_settings(settings) + check_spans(self.detectors))
        self.is_network = len(self.detectors) > 1
        self.is_simulated = not first.settings.input
        self.has_key = bool(settings.key or self.is_simulated)
        self.has_posterior = settings.method == "global"
        coarsest = max(self.detectors, key=lambda own: own.cadence)
        with naming(coarsest.name):
            self.settings = within_nyquist(settings, coarsest.source, coarsest.cadence)
        self.bands = self.settings.searched_bands()
        start, self.duration = common_extent((own.start, own.duration) for own in self.detectors)
        check_fdot_range(settings.bank.fdot_range, self.duration)
        #: Rounded up, for the resources of a job that holds the whole observation.
        self.years = math.ceil(self.duration / YEAR)
        #: The time that a band takes, over that with one detector.
        self.work = 1 + _WORK_OF_ANOTHER * (len(self.detectors) - 1)
        length = settings.sample.cycles * max(settings.sample.effort, 1) / 10 + settings.sample.draws / 400
        #: For the most crowded band.
        self.sampling_minutes = math.ceil(2 * self.years * length) * self.work
        #: As a detector's, for the rules that belong to none.
        self.files = {
            "key": UsersFiles(first.files["simulate"].files, self.path("checksums/key.txt")),
            "evaluate": UsersFiles(key, self.path("checksums/evaluate.txt")),
        }
        self.locations = {
            "key": first.locations["simulate"],
            "evaluate": inert_json({"key": settings.key or self.path("simulation/key.xml")}),
        }
        self.is_following = bool(settings.previous)
        if settings.previous:
            self._follow(settings.previous, start)
        self.names = inert_json(list(settings.detectors))
        self.command = shlex.join([sys.executable, "-S", "-P", str(Path(__file__).with_name("client.py"))])

    def _follow(self, previous: str, start: float) -> None:
        earlier = EarlierRun(previous)
        earlier.check_apart_from(self.outdir)
        earlier.check_within(start, self.duration)
        self.files["follow"] = UsersFiles([earlier.catalog, *earlier.residuals], self.path("checksums/follow.txt"))
        self.locations["follow"] = inert_json({"previous": previous})

    def _data_files(self) -> list[Path]:
        inputs = [read for own in self.detectors for read in own.files.values()]
        inputs += [self.files["follow"]] if self.is_following else []
        return [path for read in inputs for path in read.files]

    def users_files(self) -> list[Path]:
        return [*self._data_files(), *self.files["evaluate"].files]

    def check_overwrites(self, outputs: Iterable[str]) -> None:
        written = {Path(path).resolve() for path in outputs}
        for path in self._data_files():
            if path.resolve() in written:
                raise InputError(f"{path}: this run both reads it and would overwrite it; choose another outdir")

    def check_samples(self, rules: Container[str] | None = None) -> None:
        """Read through the inputs that these `rules` ingest, or all of them."""
        for own in self.detectors:
            if rules is None or own.rule("ingest") in rules:
                own.check_samples()

    def path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.outdir, name))

    def each(self, name: str) -> list[str]:
        """Every detector's file of that name, in order."""
        return [own.path(name) for own in self.detectors]

    def params(self, stage: str) -> dict[str, str]:
        return stage_params(self.settings, stage)

    def band_params(self, stage: str) -> dict[str, str]:
        """For a job that joins the detectors. Snakemake would not notice that its inputs have changed places."""
        return self.params(stage) | {"order": inert_json([own.folder for own in self.detectors])}

    def sensitivities(self) -> str:
        """What decides which binaries a simulation's key lists."""
        return inert_json([own.settings.model_dump(include=_SENSITIVITY) for own in self.detectors])

    def provenance(self) -> str:
        """All the settings that can shape the catalogue."""
        aside: dict[str, Any] = {"key": True, "known": True, "origin_mjd": True, "outdir": True, "bank": {"dir"}}
        return inert_json(self.settings.model_dump(exclude=aside))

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

    def carried(self, iteration: int) -> list[str]:
        """The rows that an iteration starts from. The paper's method never refits a source, so it takes none."""
        starts_from_them = self.is_following and iteration == 1 and self.settings.method == "global"
        return [self.path("carried.nc")] if starts_from_them else []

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
        optional = ["posterior.nc"] * self.has_posterior + ["changes.csv"] * self.is_following
        return [self.path(name) for name in (*names, *optional)]

    def closing_words(self, is_whole_run: bool) -> str:
        summary = Path(self.path("summary.txt"))
        logs: list[tuple[str | None, str]] = []
        logs += [(None, self.path("logs/key.json"))] * (self.is_simulated and self.is_network)
        logs += [(own.name, own.path("logs/simulate.json")) for own in self.detectors] * self.is_simulated
        logs += [(None, self.path("logs/evaluate.json"))] * self.has_key
        logs += [(None, self.path("logs/catalog.json"))] * self.is_following
        notes = [about(name, note) for name, log in logs for note in read_log(Path(log)).get("notes", ())]
        if not (summary.exists() and is_whole_run):
            return f"{self.warnings}The requested files are in {self.outdir}."
        where = f"The catalogue is {self.path('catalog.csv')}, and the report is {self.path('report.html')}."
        return summary.read_text(encoding="utf-8") + "".join(f"{note}\n" for note in notes) + self.warnings + where
