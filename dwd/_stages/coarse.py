"""Scan one band's residual with its bank, and write the candidate table."""

import xarray as xr

from dwd._base.netcdf import write_netcdf
from dwd._coarse.peaks import NO_CANDIDATES
from dwd._runner.band_inputs import has_converged, load_policy
from dwd._runner.job import Job

SETTINGS = "method noise prior coarse fine.fast_chirps bank.fdot_range"

_COLUMNS = ["MidFrequency", "FrequencyDerivative", "EclipticLatitude", "EclipticLongitude", "TwoF"]


def run(job: Job) -> None:
    # Carried rows must be refitted before a scan, and so `fine` does both.
    is_idle = has_converged(job) or job.paths("carried")
    candidates = NO_CANDIDATES if is_idle else load_policy(job).scan()
    table = xr.Dataset({"candidates": (("candidate", "column"), candidates)}, {"column": _COLUMNS})
    write_netcdf(table, job.path("out"), "candidates")
