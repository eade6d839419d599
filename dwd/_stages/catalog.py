"""Write catalog.csv, catalog.nc and residual.nc. Its rule hands it all settings, for the record."""

import json

from dwd._base.atomic import atomic
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import build_catalog, catalog_table
from dwd._results.spectra import SPECTRA, build_residual
from dwd._runner.job import Job


def run(job: Job) -> None:
    bands = [read_netcdf(path, "measurements").drop_vars(SPECTRA) for path in job.paths("bands")]
    catalog = build_catalog(bands, job.settings).assign_attrs(settings=json.dumps(job.declared))
    spectra = (read_netcdf(path, "measurements", SPECTRA) for path in job.paths("bands"))
    write_netcdf(build_residual(bands, spectra), job.path("residual"), "residual")
    write_netcdf(catalog, job.path("netcdf"), "catalog")
    with atomic(job.path("csv")) as scratch:
        # The table holds only numbers, which pandas takes twice as long to print.
        columns = ([str(name), *map(str, values.tolist())] for name, values in catalog_table(catalog).items())
        scratch.write_text("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)), encoding="utf-8")
