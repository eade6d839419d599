"""Compare the catalogue with a key."""

from dwd._base.atomic import atomic
from dwd._base.netcdf import read_netcdf
from dwd._formats.detect import read_key
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._stages.job import Job


def run(job: Job) -> None:
    tables = evaluate(listed(read_netcdf(job.path("catalog"), "catalog")), read_key(job.path("key")))
    for name, table in zip(("matches", "counts"), tables, strict=True):
        with atomic(job.path(name)) as scratch:
            table.to_csv(scratch, index=False, na_rep="nan")
