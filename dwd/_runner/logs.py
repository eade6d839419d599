"""Read the one-line JSON records that jobs leave in logs/."""

import json
from pathlib import Path
from typing import Any


def read_log(path: Path) -> dict[str, Any]:
    """Empty if the job has not ended, or was killed."""
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record


def logs_of_run(folder: Path, bands: list[int], iterations: int) -> dict[tuple[str, int, int], dict[str, Any]]:
    """The records by (stage, band, iteration or part), with 0 where there is none. Other runs' bands are left out."""
    records = {}
    for path in sorted(folder.rglob("*.json")):
        band, iteration = map(int, f"{path.stem}_0".split("_")[:2]) if path.parent != folder else (0, 0)
        is_current = iteration <= iterations or path.parent.name == "sample_part"
        if (band == 0 or band in bands) and is_current and (record := read_log(path)):
            records[record["stage"], band, iteration] = record
    return records
