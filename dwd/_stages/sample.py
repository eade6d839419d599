"""Sample the posterior of one band, starting from what the search found."""

from dwd._base.netcdf import write_netcdf
from dwd._runner.band_inputs import load_band, load_states
from dwd._runner.job import Job
from dwd._sample.cycles import sample_band

SETTINGS = "sample noise prior seed fine.model_error bank.fdot_range"


def run(job: Job) -> None:
    sampled = sample_band(load_band(job), load_states(job), job.settings)
    job.record["rows"] = sampled.sizes["source"]
    write_netcdf(sampled, job.path("out"), "draws")
