"""Compare a run that follows an earlier one with a fresh run on the same data.

python -m benchmarks.following EARLIER LATER FRESH KEY
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dwd
from dwd._formats.detect import read_key
from dwd._physics.span import Span
from dwd._results.evaluate import evaluate
from dwd._runner.logs import read_log

SEARCH = ("bank", "coarse", "fine")
SURE = 0.95


def scored(results: Path, key: Path) -> pd.DataFrame:
    """The listed rows by name, with their matches."""
    catalog = dwd.open_catalog(results)
    matches, _ = evaluate(catalog, read_key(key, Span.from_dataset(catalog), []))
    return matches.assign(Probability=catalog.Probability.values).set_index(catalog.Name.values)


def describe(results: Path, rows: pd.DataFrame) -> str:
    logs = pd.DataFrame(map(read_log, (results / "logs").rglob("*.json")))
    seconds = (logs.cpu_seconds - logs.startup_cpu_seconds).groupby(logs.stage).sum()
    classes = np.digitize(rows.Probability, (0.6, 0.8, SURE))
    excess = np.bincount(classes, rows.Probability - rows.Matched)
    return (
        f"{len(rows)} rows, {rows.Matched.sum()} matched, {rows.Probability.sum():.0f} expected; "
        f"miscalibration {np.abs(excess).sum() / len(rows):.3f}; "
        f"CPU seconds: search {seconds.reindex(SEARCH).sum():.1f}, all jobs {seconds.sum():.1f}"
    )


def main(earlier: Path, later: Path, fresh: Path, key: Path) -> None:
    before, after = scored(earlier, key), scored(later, key)
    sure = before.index[before.Probability > SURE]
    print(f"Of {len(sure)} rows above Probability {SURE}, {sure.isin(after.index).sum()} keep their names")
    kept = before.index[before.Matched].intersection(after.index[after.Matched])
    same = before.KeyRow[kept] == after.KeyRow[kept]
    print(f"Of {len(kept)} kept names that match both times, {same.sum()} match the same source")
    print(f"Following: {describe(later, after)}")
    print(f"Fresh:     {describe(fresh, scored(fresh, key))}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
