"""Write catalog.csv, catalog.nc, each detector's residual.nc, and with `previous` changes.csv.

Its rule hands it all settings, for the record.
"""

import json

from dwd._base.nesting import prefix, unnested
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import build_catalog, catalog_table
from dwd._results.changes import describe_changes, follow
from dwd._results.csv_table import write_csv
from dwd._results.spectra import SPECTRA, build_residual
from dwd._runner.job import Job


def run(job: Job) -> None:
    residuals = job.paths("residual")
    large = [[prefix(index) + name for name in SPECTRA] for index in range(len(residuals))]
    left_out = [name for names in large for name in names]
    bands = [read_netcdf(path, "measurements", without=left_out) for path in job.paths("bands")]
    names = json.loads(job.text("names")) if len(residuals) > 1 else []
    catalog = build_catalog(bands, job.settings, names).assign_attrs(settings=json.dumps(job.declared))
    for index, own in enumerate(zip(*map(unnested, bands), strict=True)):
        spectra = (unnested(read_netcdf(path, "measurements", large[index]))[index] for path in job.paths("bands"))
        write_netcdf(build_residual(own, spectra), residuals[index], "residual")
    for path in job.paths("previous"):
        catalog, changes = follow(read_netcdf(path, "catalog"), catalog)
        write_csv(changes, job.path("changes"))
        job.record["notes"] = [describe_changes(changes)]
    write_netcdf(catalog, job.path("netcdf"), "catalog")
    write_csv(catalog_table(catalog), job.path("csv"))
