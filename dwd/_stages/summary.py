"""Write summary.txt, which the run prints as it ends."""

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, read_netcdf
from dwd._results.summary import describe_catalog, describe_counts
from dwd._stages.job import Job


def run(job: Job) -> None:
    lines = describe_catalog(read_netcdf(job.path("catalog"), "catalog"))
    for path in job.paths("counts"):
        lines += describe_counts(pd.read_csv(path))
    with open_netcdf(job.path("observation"), "observation") as observation:
        lines += [observation.warning] if observation.warning else []
    with atomic(job.path("out")) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
