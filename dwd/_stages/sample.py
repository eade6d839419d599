"""Sample the posterior of one band, starting from what the search found, or join those of its parts."""

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._runner.band_inputs import load_band, load_states
from dwd._runner.job import Job
from dwd._sample.cycles import sample_band
from dwd._sample.joining import join_parts

SETTINGS = "sample noise prior seed fine.model_error bank.fdot_range"


def run(job: Job) -> None:
    data, parts = load_band(job), [read_netcdf(path, "draws") for path in job.paths("parts")]
    sampled = join_parts(data, parts) if parts else sample_band(data, load_states(job), job.settings)
    job.record["rows"] = sampled.sizes["source"]
    write_netcdf(sampled, job.path("out"), "draws")
