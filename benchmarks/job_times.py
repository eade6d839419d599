"""Where a finished run spent its time, and its wall time projected to more cores.

python -m benchmarks.job_times OUTDIR
"""

import heapq
import json
import math
import sys
from collections.abc import Collection
from pathlib import Path

import dwd
from benchmarks.timing import heading, row
from dwd._base.bands import predecessors
from dwd._runner.logs import logs_of_run
from dwd._runner.scheduler import crowding

Name = tuple[str, int, int]


def _needs(name: Name, bands: list[int], iterations: int, jobs: Collection[Name]) -> list[Name]:
    stage, band, iteration = name
    earlier = [("fine", *step) for step in predecessors(band, iteration, bands)]
    last = [("fine", other, iterations) for other in (band - 1, band, band + 1)]
    return {
        "ingest": [("simulate", 0, 0)],
        "transients": [("ingest", 0, 0)],
        "downsample": [("ingest", 0, 0), ("transients", 0, 0)],
        "coarse": [("downsample", band, 0), ("bank", band, 0), *earlier],
        "fine": [("coarse", band, iteration)],
        "sample_part": last,
        "sample": [*last, *(job for job in jobs if job[:2] == ("sample_part", band))],
        "measure": [("sample", band, 0), *last],
        "catalog": [("measure", other, 0) for other in bands],
        "posterior": [("catalog", 0, 0)],
        "evaluate": [("catalog", 0, 0)],
        "summary": [("catalog", 0, 0), ("evaluate", 0, 0)],
        "report": [("summary", 0, 0), *[("posterior", 0, 0)] * (("evaluate", 0, 0) in jobs)],
    }.get(stage, [])


class Jobs:
    """The logs of a finished run. `work` is each job's CPU seconds without its start-up."""

    def __init__(self, outdir: Path) -> None:
        catalog = dwd.open_catalog(outdir)
        bands, iterations = catalog.band.values.tolist(), json.loads(catalog.settings)["iterations"]
        self._duration = catalog.duration
        self.records = logs_of_run(outdir / "logs", bands, iterations)
        self.work = {name: log["cpu_seconds"] - log["startup_cpu_seconds"] for name, log in self.records.items()}
        self._needs = {name: set(_needs(name, bands, iterations, self.work)) & self.work.keys() for name in self.work}

    def projected_seconds(self, cores: int) -> float:
        """Play the jobs through, by the rules' priorities, as soon as they are ready and a core is free."""
        waiting = sorted(self.work, key=lambda name: -crowding(name[1], self._duration) if name[1] else -math.inf)
        running, done, now = list[tuple[float, Name]](), set[Name](), 0.0
        while waiting or running:
            for name in [name for name in waiting if self._needs[name] <= done][: cores - len(running)]:
                heapq.heappush(running, (now + self.records[name]["cpu_seconds"], name))
                waiting.remove(name)
            now, name = heapq.heappop(running)
            done.add(name)
        return now


def main(outdir: Path) -> None:
    jobs = Jobs(outdir)
    heading("Jobs", "Stage", "Jobs", "CPU s without start-up", "Longest s", "Peak MB")
    for stage in dict.fromkeys(name[0] for name in jobs.work):
        own = {name: seconds for name, seconds in jobs.work.items() if name[0] == stage}
        peak = max(jobs.records[name]["peak_mb"] for name in own)
        row(stage, len(own), f"{sum(own.values()):.0f}", f"{max(own.values()):.1f}", f"{peak:.0f}")
    row("all", len(jobs.work), f"{sum(jobs.work.values()):.0f}", "", "")
    heading("Projected wall time, without scheduling", "Cores", "Seconds")
    for cores in (1, 2, 8, 32):
        row(cores, f"{jobs.projected_seconds(cores):.0f}")
    row("any number: the longest chain", f"{jobs.projected_seconds(len(jobs.work)):.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
