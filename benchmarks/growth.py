"""The cost of a band's bank and search, against the number of sources and the time observed."""

import time

from benchmarks.timing import heading, row
from dwd._base.settings import IngestSettings
from dwd._physics.constants import YEAR
from dwd._physics.instrument import Instrument
from dwd._prepare.downsample import downsample
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.synthesis import synthesise
from tests.support import search_band

_CADENCE, _BANDS = 60.0, (35, 70)


def run() -> None:
    heading(
        "Growth",
        "Galaxy",
        "Years",
        *(f"{band / 10} mHz: {what}" for band in _BANDS for what in ("sources", "CPU s", "ms per source")),
    )
    for size, years in ((0.1, 2), (1, 0.5), (1, 1), (1, 2), (1, 4)):
        samples = round(years * YEAR / _CADENCE)
        xyz = synthesise(draw_galaxy(size, 3e-3, 0), Instrument(), _CADENCE, samples, 0)
        observation = ingest(
            Recording("", "", Instrument(), 0.0, _CADENCE, samples, lambda xyz=xyz: iter([xyz])), IngestSettings()
        )
        cells = []
        for band in _BANDS:
            began = time.process_time()
            count = len(search_band(downsample(observation, band, "fourier"))[0].snr)
            cost = time.process_time() - began
            cells += [count, f"{cost:.1f}", f"{1e3 * cost / max(count, 1):.0f}"]
        row(size, years, *cells)
