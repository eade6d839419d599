"""Check that the run of `previous` searched the beginning of these data, and copy what this run needs of it."""

from pathlib import Path

import numpy as np

from dwd._base.arrays import Floats
from dwd._base.netcdf import open_netcdf, read_netcdf, write_netcdf
from dwd._check.same_data import begins_with
from dwd._fine.carried import CarriedRows
from dwd._results.names import with_names
from dwd._runner.earlier_run import EarlierRun
from dwd._runner.job import Job


def _begins_with(observation: Path, residual: Path, loudest: Floats) -> bool:
    with open_netcdf(observation, "observation") as later, open_netcdf(residual, "residual") as earlier:
        return begins_with(later, earlier, loudest)


def run(job: Job) -> None:
    earlier = EarlierRun(str(job.settings.previous))
    catalog = with_names(read_netcdf(earlier.catalog, "catalog"))
    if len(set(catalog.Name.values.tolist())) < catalog.sizes["source"]:
        raise earlier.error("two rows of its catalog.nc have the same Name")
    loudest = catalog.Frequency.values[np.argsort(-catalog.SNR.values)]
    for path in earlier.residuals:
        if not any(_begins_with(own, path, loudest) for own in job.paths("observations")):
            raise earlier.error(
                f"these are results of other data, as the spectra in {path} are not those of this run's input at the "
                "same times; give a run on the beginning of this input, with the same ingest.time_offset"
            )
    write_netcdf(catalog, job.path("catalog"), "catalog")
    write_netcdf(CarriedRows.of_catalog(catalog).to_dataset(), job.path("rows"), "carried rows")
