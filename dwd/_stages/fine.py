"""Fit and subtract one band's candidates, and write the sources that it then holds."""

from dwd._band.state import carried_over
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._runner.band_inputs import has_converged, load_carried_policy, load_policy, load_states
from dwd._runner.job import Job

SETTINGS = "method noise prior coarse fine seed bank.fdot_range"


def run(job: Job) -> None:
    if has_converged(job):
        state = carried_over(load_states(job), job.integer("band"), job.integer("iteration"))
    elif job.paths("carried"):
        policy = load_carried_policy(job)
        state = policy.run(policy.scan())
    else:
        state = load_policy(job).run(read_netcdf(job.path("candidates"), "candidates").candidates.values)
    job.record |= {"sources": len(state.snr), "converged": state.has_converged}
    write_netcdf(state.to_dataset(), job.path("out"), "sources")
