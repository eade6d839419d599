"""Measure the final sources, residual and noise of one band."""

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.measure import measure_draws, measure_fits
from dwd._runner.band_inputs import load_band, load_states
from dwd._runner.job import Job

SETTINGS = "method seed"


def run(job: Job) -> None:
    data, states = load_band(job), load_states(job)
    if job.settings.method == "paper":
        measured = measure_fits(data, states, job.settings.seed)
    else:
        measured = measure_draws(data, states, read_netcdf(job.path("draws"), "draws"))
    write_netcdf(measured, job.path("out"), "measurements")
