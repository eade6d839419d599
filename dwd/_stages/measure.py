"""Measure the final sources, residual and noise of one band."""

from dwd._base.netcdf import write_netcdf
from dwd._results.measure import measure
from dwd._stages.band_inputs import load_band, load_states
from dwd._stages.job import Job


def run(job: Job) -> None:
    write_netcdf(measure(load_band(job), load_states(job), job.settings), job.path("out"), "measurements")
