"""Tell the terminal how a run is going. It reads the jobs' logs, so it works on a cluster too."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dwd._runner.logs import read_log

_INTERVAL = 20  # s


class Progress:
    def __init__(self, logs: Path, bands: list[int], iterations: int) -> None:
        self._logs, self._bands, self._iterations = logs, bands, iterations
        self._stale: dict[Path, int] = {}
        self._stopped = threading.Event()

    @staticmethod
    def _stamp(path: Path) -> int:
        try:
            return path.stat().st_mtime_ns
        except OSError:
            return 0

    def _fresh(self, path: Path) -> dict[str, Any]:
        return {} if self._stale.get(path) == self._stamp(path) else read_log(path)

    def line(self) -> str:
        searched = converged = sources = 0
        for band in self._bands:
            records = (
                self._fresh(self._logs / f"fine/{band:04d}_{step}.json") for step in range(self._iterations, 0, -1)
            )
            if latest := next((record for record in records if "sources" in record), None):
                searched, converged = searched + 1, converged + bool(latest["converged"])
                sources += latest["sources"]
        sampled = sum("rows" in self._fresh(self._logs / f"sample/{band:04d}.json") for band in self._bands)
        stages = f"{searched} of {len(self._bands)} bands searched, {converged} converged"
        return f"dwd: {stages}{f', {sampled} sampled' * bool(sampled)}; {sources:,} sources"

    def start(self, waiting_logs: Iterable[str]) -> None:
        """`waiting_logs` are those of the jobs that are about to run: what they hold now is out of date."""
        self._stale = {path: self._stamp(path) for path in map(Path, waiting_logs)}

        def report() -> None:
            last = ""
            while not self._stopped.wait(_INTERVAL):
                if (line := self.line()) != last:
                    print(last := line, flush=True)

        threading.Thread(target=report, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def failures(self) -> list[str]:
        """The distinct causes of failure in this run."""
        return list(
            dict.fromkeys(str(record["error"]) for record in map(self._fresh, self._stale) if "error" in record)
        )
