"""Write known.csv, known.nc and known_skipped.csv, and the summary's lines on them."""

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._known.fits import stored_fits
from dwd._known.results import build_known
from dwd._known.summary import describe_known
from dwd._known.table import KnownTable
from dwd._results.catalog import listed
from dwd._results.csv_table import write_csv
from dwd._runner.job import Job

SETTINGS = "sample.draws seed"


def run(job: Job) -> None:
    table = KnownTable.read(job.path("table"))
    bands = [stored_fits(read_netcdf(path, "known fits")) for path in job.paths("bands")]
    rows = listed(read_netcdf(job.path("catalog"), "catalog"))
    results = build_known(table, bands, rows, job.settings.sample.draws, job.settings.seed)
    write_csv(results.table, job.path("csv"))
    write_netcdf(results.draws, job.path("netcdf"), "known draws")
    skipped = [(own.name, own.row, own.reason) for own in results.skipped]
    write_csv(pd.DataFrame(skipped, columns=["Name", "Row", "Reason"]), job.path("skipped"))
    with atomic(job.path("lines")) as scratch:
        scratch.write_text("\n".join(describe_known(table, results)) + "\n", encoding="utf-8")
