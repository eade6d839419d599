"""A job's command line, and its running: `STAGE --name VALUE... --name VALUE...`."""

import contextlib
import functools
import importlib
import json
import resource
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from dwd._base.cache import redirect_caches
from dwd._base.errors import InputError
from dwd._base.settings import Settings
from dwd._base.settings_loader import merged


class Job:
    def __init__(self, arguments: Sequence[str]) -> None:
        self.stage = arguments[0]
        self._values: dict[str, list[str]] = {}
        for argument in arguments[1:]:
            if argument.startswith("--"):
                values = self._values[argument[2:]] = []
            else:
                values.append(argument)
        #: What the job's log will say. A stage may add to it.
        self.record: dict[str, object] = {"stage": self.stage}
        self.declared = functools.reduce(merged, map(json.loads, self._values["settings"]))
        self.settings = Settings.model_validate(self.declared).only(self.declared)

    def paths(self, name: str) -> list[Path]:
        return list(map(Path, self._values.get(name, [])))

    def path(self, name: str) -> Path:
        return self.paths(name)[0]

    def text(self, name: str) -> str:
        return self._values[name][0]

    def numbers(self, name: str) -> list[float]:
        return [float(value) for value in self._values[name]]

    def integer(self, name: str) -> int:
        return int(self._values[name][0])


def peak_mb() -> float:
    """Of this process, since the last job began where the system can tell that."""
    with contextlib.suppress(OSError, IndexError):  # only Linux has this file, and not every Linux this line
        return int(Path("/proc/self/status").read_bytes().partition(b"VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def run_job(arguments: Sequence[str]) -> int:
    """Run a stage and return its exit code. The cost, or the cause of failure, goes to its log."""
    began, spent = time.time(), time.process_time()
    job = Job(arguments)
    record = job.record
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    redirect_caches()
    try:
        run = importlib.import_module(f"dwd._stages.{job.stage}").run
        record["startup_cpu_seconds"] = time.process_time() - spent
        run(job)
    except (InputError, OSError) as error:
        record["error"] = f"dwd: error: {error}"
    except Exception:
        record["error"] = traceback.format_exc()
    if "error" in record:
        print(record["error"], file=sys.stderr, flush=True)
    record |= {"cpu_seconds": time.process_time() - spent, "wall_seconds": time.time() - began, "peak_mb": peak_mb()}
    with contextlib.suppress(OSError):  # a full disk has been reported already
        job.path("log").write_text(json.dumps(record) + "\n", encoding="utf-8")
    return int("error" in record)
