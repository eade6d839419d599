"""Write posterior.nc."""

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import listed
from dwd._results.posterior import build_posterior
from dwd._runner.job import Job

SETTINGS = "sample.draws"


def run(job: Job) -> None:
    rows, bands = listed(read_netcdf(job.path("catalog"), "catalog")), job.paths("bands")
    posterior = build_posterior(rows, (read_netcdf(path, "draws") for path in bands), job.settings.sample.draws)
    write_netcdf(posterior, job.path("out"), "posterior")
