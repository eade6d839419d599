"""The CPU time of whole runs, beside that of an earlier commit on the same machine. Needs a git checkout, and Linux.

python -m benchmarks.release DATA [--key KEY] [--config fmin=0.002 ...]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.job_times import Jobs
from benchmarks.timing import heading, row
from tests.support import ROOT

_RUNS = ("release", "default", "quick", "one-core")


class Cost(NamedTuple):
    """Seconds, but for the most threads that Snakemake's process had."""

    cpu: float
    wall: float
    snakemake_cpu: float
    threads: int


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _snakemake(root: Path, folder: Path, arguments: list[str]) -> Cost:
    folder.mkdir()
    command = [sys.executable, "-m", "snakemake", "--snakefile", root / "Snakefile", *arguments]
    spent, began, ticks, threads = _children_seconds(), time.monotonic(), 0, 0
    with open(folder / "log", "w") as log, subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as run:
        while run.poll() is None:
            with suppress(OSError):
                fields = Path(f"/proc/{run.pid}/stat").read_text().rpartition(")")[2].split()
                ticks, threads = int(fields[11]) + int(fields[12]), max(threads, int(fields[17]))
            time.sleep(0.2)
    if run.returncode:
        sys.exit((folder / "log").read_text()[-3000:])
    return Cost(_children_seconds() - spent, time.monotonic() - began, ticks / os.sysconf("SC_CLK_TCK"), threads)


def _score(results: Path, key: Path) -> list[str]:
    command = [sys.executable, "-m", "dwd", "evaluate", results, key, "--out", results.parent]
    subprocess.run(command, check=True, capture_output=True)
    counts = pd.read_csv(results.parent / "counts.csv").sum()
    return [f"{counts.Matched:,}", f"{counts.Matched / max(counts.Reported, 1):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--key", type=Path, help="scores each run, outside its time")
    parser.add_argument("--commit", default="dd6d284", help="the release to compare with")
    parser.add_argument("--runs", nargs="+", choices=_RUNS, default=_RUNS[:3], help="the ratios are to the first")
    parser.add_argument("--config", nargs="+", default=[], help="settings for all runs, such as a sample of bands")
    parser.add_argument("--keep", type=Path, help="a new folder to leave the runs in")
    given = parser.parse_args()
    columns = "CPU s", "Ratio", "Wall s", "Outside the jobs", "Longest chain", "Snakemake's ms a job", "Its threads"
    heading("Whole runs, with compiled kernels", "Run", *columns, *["Matched", "Purity"] * bool(given.key))
    with tempfile.TemporaryDirectory() as scratch:
        folder, first = (given.keep or Path(scratch)).absolute(), 0.0
        (release := folder / "source").mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", given.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for name in given.runs:
            root = release if name == "release" else ROOT
            stages = [f"dwd._stages.{path.stem}" for path in root.glob("dwd/_stages/[a-z]*.py")]
            subprocess.run([sys.executable, "-c", f"import {', '.join(stages)}"], cwd=root, check=True)
            arguments = ["--cores", "1" if name == "one-core" else "2"]
            arguments += ["--configfile", str(ROOT / "config/quick.yaml")] * (name == "quick")
            arguments += ["--config", f"input={given.data.absolute()}", *given.config]
            cost, jobs = _snakemake(root, folder / name, arguments), Jobs(folder / name / "results")
            first = first or cost.cpu
            row(
                given.commit if name == "release" else name, f"{cost.cpu:.0f}", f"{cost.cpu / first:.2f}",
                f"{cost.wall:.0f}", f"{1 - sum(jobs.work.values()) / cost.cpu:.1%}",
                f"1/{cost.cpu / jobs.projected_seconds(len(jobs.work)):.1f}",
                f"{1e3 * cost.snakemake_cpu / len(jobs.work):.0f}", cost.threads,
                *(_score(folder / name / "results", given.key) if given.key else []),
            )  # fmt: skip


if __name__ == "__main__":
    main()
