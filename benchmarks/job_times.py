"""Where a finished run spent its time, and its wall time projected to more cores.

python -m benchmarks.job_times OUTDIR
"""

import heapq
import json
import sys
from pathlib import Path

import dwd
from benchmarks.timing import heading, row
from dwd._base.bands import predecessors
from dwd._runner.logs import logs_of_run

Name = tuple[str, int, int]
_TAIL = ("catalog", "posterior", "evaluate", "summary", "report")


def _needs(name: Name, bands: list[int], iterations: int) -> list[Name]:
    stage, band, iteration = name
    if stage in _TAIL:
        return [("measure", band, 0) for band in bands] + [(earlier, 0, 0) for earlier in _TAIL[: _TAIL.index(stage)]]
    earlier = [("fine", *step) for step in predecessors(band, iteration, bands)]
    last = [("fine", other, iterations) for other in (band - 1, band, band + 1)]
    return {
        "ingest": [("simulate", 0, 0)],
        "transients": [("ingest", 0, 0)],
        "downsample": [("transients", 0, 0)],
        "coarse": [("downsample", band, 0), ("bank", band, 0), *earlier],
        "fine": [("coarse", band, iteration)],
        "sample": last,
        "measure": [("sample", band, 0), *last],
    }.get(stage, [])


def projected_seconds(costs: dict[Name, float], needs: dict[Name, set[Name]], cores: int) -> float:
    """Play the jobs through, starting each as soon as it is ready and a core is free."""
    waiting, running, done, now = dict(needs), [], set(), 0.0
    while waiting or running:
        for name in [name for name, needed in waiting.items() if needed <= done][: cores - len(running)]:
            heapq.heappush(running, (now + costs[name], name))
            del waiting[name]
        now, name = heapq.heappop(running)
        done.add(name)
    return now


def main(outdir: Path) -> None:
    catalog = dwd.open_catalog(outdir)
    bands, iterations = catalog.band.values.tolist(), json.loads(catalog.settings)["iterations"]
    records = logs_of_run(outdir / "logs", bands, iterations)
    heading("Jobs", "Stage", "Jobs", "CPU s without start-up", "Longest s", "Peak MB")
    work = {name: record["cpu_seconds"] - record["startup_cpu_seconds"] for name, record in records.items()}
    for stage in dict.fromkeys(name[0] for name in records):
        own = [name for name in records if name[0] == stage]
        peak = max(records[name]["peak_mb"] for name in own)
        row(
            stage,
            len(own),
            f"{sum(work[name] for name in own):.0f}",
            f"{max(work[name] for name in own):.1f}",
            f"{peak:.0f}",
        )
    row("all", len(records), f"{sum(work.values()):.0f}", "", "")
    costs = {name: record["wall_seconds"] for name, record in records.items()}
    needs = {name: set(_needs(name, bands, iterations)) & costs.keys() for name in costs}
    heading("Projected wall time, without scheduling", "Cores", "Minutes")
    for cores in (1, 2, 8, 150, len(costs)):
        row(
            "any number: the longest chain" if cores == len(costs) else cores,
            f"{projected_seconds(costs, needs, cores) / 60:.1f}",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
