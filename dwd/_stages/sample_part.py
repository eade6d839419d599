"""Sample the posterior of one part of a crowded band."""

from dwd._base.netcdf import write_netcdf
from dwd._base.parts import Part
from dwd._runner.band_inputs import load_band, load_states
from dwd._runner.job import Job
from dwd._sample.cycles import sample_band

SETTINGS = "sample noise prior seed fine.model_error bank.fdot_range"


def run(job: Job) -> None:
    part = Part(job.integer("part"), job.integer("total"))
    write_netcdf(sample_band(load_band(job), load_states(job), job.settings, part), job.path("out"), "draws")
