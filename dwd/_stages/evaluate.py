"""Compare the catalogue with a key."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from dwd._base.atomic import atomic
from dwd._base.netcdf import read_netcdf
from dwd._formats.detect import as_notes, read_key
from dwd._physics.span import Span
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._runner.job import Job

#: Mojito's convention is the LDC's, so it need not be tried.
_DISTINCT_CONVENTIONS = ("MLDC", "LDC", "LDC-plus", "GWSpace")


def evaluate_against(
    catalog: xr.Dataset, key: Path, convention: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The tables of matches and counts, and notes on the key. A `convention` wins over what the key states."""
    notes: list[str] = []
    tables = evaluate(catalog, read_key(key, Span.from_dataset(catalog), notes, convention))
    return *tables, as_notes(key, notes)


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as scratch:
        table.to_csv(scratch, index=False, na_rep="nan")


def other_convention(matches: pd.DataFrame, rematched: Callable[[str], pd.DataFrame], what: str, how: str) -> list[str]:
    """If most rows fail to match, a line on any convention of `what` in which twice as many would.

    `rematched` gives the matches for a convention, and `how` says how to choose one, with {} for its name.
    """
    matched = matches.Matched.sum()
    if 2 * matched >= len(matches):
        return []
    counts = {convention: rematched(convention).Matched.sum() for convention in _DISTINCT_CONVENTIONS}
    best = max(counts, key=counts.__getitem__)
    if counts[best] <= 2 * matched or 4 * counts[best] < len(matches):  # a few match by chance in any
        return []
    return [
        f"Warning: {counts[best]:,} of the {len(matches):,} rows would match if {what} were in the {best} convention; "
        f"if it is, {how.format(best)}."
    ]


def other_key_convention(catalog: xr.Dataset, key: Path, matches: pd.DataFrame) -> list[str]:
    how = "score with dwd evaluate --key-convention {}"
    return other_convention(matches, lambda own: evaluate_against(catalog, key, own)[0], "the key", how)


def run(job: Job) -> None:
    catalog, key = listed(read_netcdf(job.path("catalog"), "catalog")), Path(str(job.settings.key)).expanduser()
    matches, counts, notes = evaluate_against(catalog, key)
    write_table(matches, job.path("matches"))
    write_table(counts, job.path("counts"))
    job.record["notes"] = other_key_convention(catalog, key, matches) + notes
