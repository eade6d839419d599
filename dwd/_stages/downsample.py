"""Cut one band's DS-data out of the observation."""

from dwd._base.netcdf import open_netcdf, write_netcdf
from dwd._prepare.downsample import downsample
from dwd._runner.job import Job

SETTINGS = "downsample bank.fdot_range"


def run(job: Job) -> None:
    with open_netcdf(job.path("observation"), "observation") as observation:
        data = downsample(observation, job.integer("band"), job.settings.downsample.chain, job.settings.bank.fdot_range)
    write_netcdf(data.to_dataset(), job.path("out"), "band")
