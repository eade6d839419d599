"""Add instrumental lines to simulated data."""

import numpy as np
import pandas as pd

from dwd._base.arrays import Floats
from dwd._base.settings import SimulationSettings
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.noise import instrument_psd
from dwd._prepare.long_arrays import blocks
from dwd._simulate.links import LINKS, through_tdi

_SNR_RANGE = 10.0
#: A wandering phase takes one random step in this time, s.
_STEP = 86400.0


def add_lines(xyz: Floats, instrument: Instrument, settings: SimulationSettings, seed: int) -> pd.DataFrame:
    """Change X, Y, Z (3, n), which start at t = 0, in place. Returns what was added, by frequency.

    SNRs are in A + E against the instrument's nominal noise, for data without gaps. `Link` is 12 for the light that
    spacecraft 1 receives from 2. `Wander` is how far the phase walks in a year, rad.
    """
    rng, duration = np.random.default_rng([seed, 8]), settings.cadence * xyz.shape[1]
    steps, rows = np.arange(0, duration + _STEP, _STEP), []
    lines = [(frequency, 0.0) for frequency in settings.lines]
    lines += [(frequency, settings.line_wander) for frequency in settings.wandering_lines]
    for frequency, wander in lines:
        link, snr = LINKS[rng.integers(len(LINKS))], settings.line_snr / _SNR_RANGE ** rng.random()
        walk = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, wander * np.sqrt(_STEP / YEAR), len(steps)))
        # A line is so narrow that the delays act on all of it as on its middle.
        response = through_tdi(np.ones(1, complex), np.array([frequency]), instrument, link, is_test_mass=False)
        power = np.sum(np.abs(XYZ_TO_AET[:2] @ response) ** 2)
        response *= snr * np.sqrt(instrument_psd(np.array(frequency), instrument, "A") / (power * duration))
        for block in blocks(xyz.shape[1]):
            times = settings.cadence * np.arange(block.start, block.stop)
            phase = 2 * np.pi * frequency * times + np.interp(times, steps, walk)
            xyz[:, block] += (response * np.exp(1j * phase)).real
        rows.append((frequency, snr, f"{link[0] + 1}{link[1] + 1}", wander))
    return pd.DataFrame(sorted(rows), columns=["Frequency", "SNR", "Link", "Wander"])
