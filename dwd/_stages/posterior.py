"""Write posterior.nc."""

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import listed
from dwd._results.posterior import build_posterior
from dwd._runner.job import Job

SETTINGS = "sample.draws"


def run(job: Job) -> None:
    rows, bands = listed(read_netcdf(job.path("catalog"), "catalog")), job.paths("bands")
    sampled = (read_netcdf(path, "draws") for path in bands)
    write_netcdf(build_posterior(rows, sampled, job.settings.sample.draws), job.path("out"), "posterior")
