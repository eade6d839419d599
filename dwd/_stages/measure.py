"""Measure the final sources, residual and noise of one band."""

from dwd._base.netcdf import write_netcdf
from dwd._results.measure import measure
from dwd._runner.band_inputs import load_band, load_states
from dwd._runner.job import Job

SETTINGS = "method prior seed fine.model_error bank.fdot_range"


def run(job: Job) -> None:
    write_netcdf(measure(load_band(job), load_states(job), job.settings), job.path("out"), "measurements")
