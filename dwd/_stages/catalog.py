"""Write catalog.csv, catalog.nc and each detector's residual.nc. Its rule hands it all settings, for the record."""

import csv
import json

from dwd._base.atomic import atomic
from dwd._base.nesting import prefix, unnested
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._results.catalog import build_catalog, catalog_table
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
    write_netcdf(catalog, job.path("netcdf"), "catalog")
    table = catalog_table(catalog)
    with atomic(job.path("csv")) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(table.columns)
        # The rest holds only numbers, which pandas takes twice as long to print.
        columns = (map(str, values.tolist()) for _, values in table.items())
        file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))
