"""Write the observation without its mergers and glitches, and what was removed."""

import shutil
import sys

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, write_netcdf
from dwd._runner.job import Job
from dwd._transients.removal import remove_transients

SETTINGS = "transients"


def run(job: Job) -> None:
    with open_netcdf(job.path("observation"), "observation") as observation:
        removal = remove_transients(observation, job.settings.transients)
        if len(removal.events):
            write_netcdf(removal.cleaned, job.path("cleaned"), "observation")
        else:
            with atomic(job.path("cleaned")) as scratch:
                shutil.copyfile(job.path("observation"), scratch)
    if removal.pictures.warning:
        print(removal.pictures.warning, file=sys.stderr)
    write_netcdf(removal.pictures, job.path("pictures"), "spectrograms")
    with atomic(job.path("table")) as scratch:
        removal.events.round(dict.fromkeys(["Time", "Duration", "SNR", "Start", "End"], 1) | {"Frequency": 6}).to_csv(
            scratch, index=False
        )
