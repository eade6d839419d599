"""Compare the catalogue with a key."""

from collections.abc import Sequence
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


def evaluate_against(
    catalog: xr.Dataset, key: Path, outputs: Sequence[Path]
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The tables of matches and counts, which are also written to `outputs` if there are any, and notes on the key."""
    notes: list[str] = []
    tables = evaluate(catalog, read_key(key, Span.from_dataset(catalog), notes))
    for path, table in zip(outputs, tables, strict=False):
        with atomic(path) as scratch:
            table.to_csv(scratch, index=False, na_rep="nan")
    return *tables, as_notes(key, notes)


def run(job: Job) -> None:
    catalog, key = listed(read_netcdf(job.path("catalog"), "catalog")), Path(str(job.settings.key)).expanduser()
    job.record["notes"] = evaluate_against(catalog, key, [job.path("matches"), job.path("counts")])[2]
