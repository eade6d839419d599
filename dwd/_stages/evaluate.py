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
#: At most so many rows are tried in each, and a share of them below the second number may match by chance.
_TRIED_ROWS, _BEYOND_CHANCE = 500, 0.25
#: From a convention and some rows of the catalogue to their matches.
Rematch = Callable[[str, slice], pd.DataFrame]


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


def other_convention(matches: pd.DataFrame, rematched: Rematch, what: str, how: str) -> list[str]:
    """If most rows fail to match, a line on any convention of `what` in which twice as many would.

    `how` says how to choose a convention, with {} for its name.
    """
    if not matches.Matched.mean() < 0.5:
        return []
    rows = slice(None, None, len(matches) // _TRIED_ROWS + 1)
    shares = {convention: rematched(convention, rows).Matched.mean() for convention in _DISTINCT_CONVENTIONS}
    best = max(shares, key=shares.__getitem__)
    if shares[best] <= 2 * matches.Matched.mean() or shares[best] < _BEYOND_CHANCE:
        return []
    return [
        f"Warning: {shares[best]:.0%} of the rows would match if {what} were in the {best} convention; "
        f"if it is, {how.format(best)}."
    ]


def other_key_convention(catalog: xr.Dataset, key: Path, matches: pd.DataFrame) -> list[str]:
    def rematched(convention: str, rows: slice) -> pd.DataFrame:
        return evaluate_against(catalog.isel(source=rows), key, convention)[0]

    return other_convention(matches, rematched, "the key", "score with dwd evaluate --key-convention {}")


def run(job: Job) -> None:
    catalog, key = listed(read_netcdf(job.path("catalog"), "catalog")), Path(str(job.settings.key)).expanduser()
    matches, counts, notes = evaluate_against(catalog, key)
    write_table(matches, job.path("matches"))
    write_table(counts, job.path("counts"))
    job.record["notes"] = other_key_convention(catalog, key, matches) + notes
