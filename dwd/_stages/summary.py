"""Write summary.txt, which the run prints as it ends."""

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._lines.summary import describe_lines
from dwd._results.summary import describe_catalog, describe_counts, describe_transients
from dwd._results.unsearched import describe_unsearched
from dwd._runner.job import Job


def run(job: Job) -> None:
    catalog, pictures = read_netcdf(job.path("catalog"), "catalog"), read_netcdf(job.path("pictures"), "spectrograms")
    lines = describe_catalog(catalog)
    lines += describe_unsearched(pictures, catalog.band.values, catalog.fmin, catalog.fmax)
    for path in job.paths("counts"):
        lines += describe_counts(pd.read_csv(path))
    lines += describe_transients(pd.read_csv(job.path("transients")), pictures)
    lines += describe_lines(pd.read_csv(job.path("lines")), pictures.removal, pictures.attrs.get("lines_caveat", ""))
    with open_netcdf(job.path("observation"), "observation") as observation:
        lines += observation.attrs.get("remarks", "").splitlines()
    with atomic(job.path("out")) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
