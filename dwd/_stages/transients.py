"""Write the observation without its instrumental lines, mergers and glitches, and what was removed."""

import shutil
from pathlib import Path

import pandas as pd

from dwd._base.atomic import atomic
from dwd._base.netcdf import open_netcdf, write_netcdf
from dwd._lines.removal import DECIMALS, no_lines, remove_lines
from dwd._runner.job import Job
from dwd._transients.removal import remove_transients

SETTINGS = "transients"


def _write_table(table: pd.DataFrame, decimals: dict[str, int], path: Path) -> None:
    with atomic(path) as scratch:
        table.round(decimals).to_csv(scratch, index=False)


def _remove_lines(job: Job) -> tuple[pd.DataFrame, str]:
    """The table and the caveat. Changed data go to disk, to take no memory while the transients are fitted."""
    with open_netcdf(job.path("observation"), "observation") as observation:
        removal = remove_lines(observation)
        if len(removal.table):
            write_netcdf(removal.cleaned, job.path("cleaned"), "observation")
    return removal.table, removal.caveat


def run(job: Job) -> None:
    lines, caveat = _remove_lines(job) if job.settings.transients.remove else (no_lines(), "")
    with open_netcdf(job.path("cleaned" if len(lines) else "observation"), "observation") as observation:
        removal = remove_transients(observation, job.settings.transients)
        if len(removal.events):
            write_netcdf(removal.cleaned, job.path("cleaned"), "observation")
        elif not len(lines):
            with atomic(job.path("cleaned")) as scratch:
                shutil.copyfile(job.path("observation"), scratch)
    job.tell(removal.pictures.warning.splitlines())
    write_netcdf(removal.pictures.assign_attrs(lines_caveat=caveat), job.path("pictures"), "spectrograms")
    decimals = dict.fromkeys(["Time", "Duration", "SNR", "Start", "End"], 1) | {"Frequency": 6}
    _write_table(removal.events, decimals, job.path("table"))
    for path in job.paths("lines"):
        _write_table(lines, DECIMALS, path)
