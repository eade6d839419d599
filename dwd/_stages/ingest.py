"""Read the input file into observation.nc."""

from dwd._base.netcdf import write_netcdf
from dwd._formats.detect import read_recording
from dwd._prepare.observation import ingest
from dwd._stages.job import Job


def run(job: Job) -> None:
    observation = ingest(read_recording(job.path("data"), job.settings), job.settings.ingest)
    write_netcdf(observation, job.path("out"), "observation")
