"""CPU time, and rows of a table."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from dwd._base.settings_loader import load_settings


def _once(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least CPU time of several runs, after one to warm up."""
    work()
    return min(_once(work) for _ in range(repeats))


def paired_seconds(first: Callable[[], object], second: Callable[[], object], repeats: int = 9) -> tuple[float, float]:
    """CPU times of the pair of runs with the median ratio. They take turns, as a shared machine's speed drifts."""
    pairs = [(_once(first), _once(second)) for _ in range(repeats)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[repeats // 2]


def job_cost(stage: str, log: Path, config: dict[str, object], **files: Path) -> tuple[float, float]:
    """CPU seconds without start-up, and peak MB, of one job."""
    job = [stage, "--log", log, "--settings", load_settings(config).model_dump_json()]
    job += [word for name in files for word in (f"--{name}", files[name])]
    # Through a shell that forks, or the job would inherit this process's peak memory as its own.
    subprocess.run(["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-m", "dwd._runner", *job], check=True)
    record = json.loads(log.read_text())
    return record["cpu_seconds"] - record["startup_cpu_seconds"], record["peak_mb"]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))
