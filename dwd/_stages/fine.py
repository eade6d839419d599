"""Fit and subtract one band's candidates, and write the sources that it then holds."""

from dwd._band.state import carried_over
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._runner.band_inputs import has_converged, load_policy, load_states
from dwd._runner.job import Job

SETTINGS = "method noise prior coarse fine seed bank.fdot_range"


def run(job: Job) -> None:
    previous, band, iteration = load_states(job), job.integer("band"), job.integer("iteration")
    if has_converged(job, previous):
        state = carried_over(previous, band, iteration)
    else:
        state = load_policy(job, previous).run(read_netcdf(job.path("candidates"), "candidates").candidates.values)
    job.record |= {"sources": len(state.snr), "converged": state.has_converged}
    write_netcdf(state.to_dataset(), job.path("out"), "sources")
