"""Fit the known binaries of one band, within its chain."""

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._known.fit import fit_band
from dwd._known.fits import fits_dataset
from dwd._known.table import KnownTable
from dwd._runner.band_inputs import load_band
from dwd._runner.job import Job

SETTINGS = "sample.least_snr prior seed bank.fdot_range"


def run(job: Job) -> None:
    table = KnownTable.read(job.path("table"))
    rows = job.numbers("rows")
    binaries = [binary for binary in table.binaries if binary.row in rows]
    sampled = read_netcdf(job.path("draws"), "draws")
    fits = fit_band(load_band(job), sampled, binaries, table.origin, job.settings)
    write_netcdf(fits_dataset(fits), job.path("out"), "known fits")
