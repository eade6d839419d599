"""Time and memory of the removal of transients, for up to ten years at 5 s. It needs 12 GB of memory."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import heading, job_cost, row
from dwd._base.netcdf import write_netcdf
from dwd._base.settings import IngestSettings, SimulationSettings
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients

_LISA, _CADENCE = Instrument(2.5e9 / LIGHT_SPEED, noise="Sangria"), 5.0


def _write_observation(years: int, path: Path) -> None:
    samples = round(years * YEAR / _CADENCE)
    xyz = synthesise(draw_galaxy(1, 3e-3, 0), _LISA, _CADENCE, samples, 0)
    add_transients(xyz, _LISA, SimulationSettings(cadence=_CADENCE, mergers=15, glitches=4, gaps=0.025), 0)
    recording = Recording("data", "test", _LISA, 0.0, _CADENCE, samples, lambda: iter(np.array_split(xyz, 64, axis=1)))
    write_netcdf(ingest(recording, IngestSettings()), path, "observation")


def run() -> None:
    heading("Removal of transients at 5 s", "Years", "Listed", "CPU s", "CPU s a year", "Peak MB")
    for years in (1, 3, 10):
        with tempfile.TemporaryDirectory() as folder:
            files = {name: Path(folder) / name for name in ("observation", "cleaned", "table", "pictures")}
            _write_observation(years, files["observation"])
            cost, peak = job_cost("transients", Path(folder) / "log.json", {}, **files)
            row(years, len(pd.read_csv(files["table"])), f"{cost:.0f}", f"{cost / years:.0f}", f"{peak:.0f}")
