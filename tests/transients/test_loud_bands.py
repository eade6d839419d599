"""The warning of loud signals outside the searched range, on two months of data."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from dwd._base.netcdf import join_complex
from dwd._base.settings import IngestSettings, SimulationSettings
from dwd._physics.instrument import Instrument
from dwd._physics.missions import MISSIONS
from dwd._physics.span import Span
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._results.unsearched import describe_unsearched
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients
from dwd._transients.background import TimeWeights
from dwd._transients.loud_bands import loud_bands
from tests.support import random_parameters

CADENCE, SAMPLES = 15.0, 360_000
TIMES, DURATION = CADENCE * np.arange(SAMPLES), CADENCE * SAMPLES
LISA = replace(MISSIONS["LISA"], generation=2)
GAPS = {"none": TIMES < 0, "short": TIMES % 1e6 > 9.75e5, "half": TIMES % 2e6 > 1e6, "many": TIMES % 5e4 > 2.5e4}


def measured(xyz, gaps="none", instrument=LISA):
    recording = Recording(
        "data", "test", instrument, 0.0, CADENCE, SAMPLES, lambda: iter([np.where(GAPS[gaps], np.nan, xyz)])
    )
    observation = ingest(recording, IngestSettings())
    weights = TimeWeights(join_complex(observation.weight_spectrum), observation.duration)
    return loud_bands(join_complex(observation.spectrum[:2]).astype(np.complex64), weights, instrument)


def binaries(frequencies, snr, drift):
    rng, span = np.random.default_rng(0), Span(LISA, 0, DURATION)
    return synthesise([random_parameters(rng, frequencies, snr, drift / DURATION, span)], LISA, CADENCE, SAMPLES, None)


@pytest.fixture(scope="module")
def noise():
    return synthesise([], LISA, CADENCE, SAMPLES, 1)


@pytest.mark.parametrize("instrument", [LISA, Instrument()], ids=["LISA", "MLDC"])
def test_noise_gives_no_signal_beside_a_null_or_nyquist(instrument):
    xyz = synthesise([], instrument, CADENCE, SAMPLES, 3)
    for gaps in GAPS:
        assert not measured(xyz, gaps, instrument).loudest_snr.any()


def test_transients_that_were_left_in_give_no_signal(noise):
    xyz = noise.copy()
    add_transients(xyz, LISA, SimulationSettings(mergers=2, glitches=2), 0)
    assert not measured(xyz).loudest_snr.any()


@pytest.mark.parametrize(
    ("snr", "drift", "gaps", "share_of_noise"),
    [(30, 0, "none", 1), (30, 5e-5, "short", 1), (3000, -5e-5, "none", 1), (1000, 0, "short", 1), (30, 0, "none", 0)],
)
def test_a_binary_shows_once_with_its_frequency_and_snr(noise, snr, drift, gaps, share_of_noise):
    frequencies = np.array([8.05, 15.18, 26.23, 29.05, 33.05]) * 1e-3
    found = measured(share_of_noise * noise + binaries(frequencies, snr, drift), gaps)
    bands = np.flatnonzero(found.loudest_snr.values)
    assert bands.tolist() == [80, 151, 262, 290, 330]
    assert found.loudest_frequency.values[bands] == pytest.approx(frequencies, abs=8e-6)
    assert found.loudest_snr.values[bands] == pytest.approx(snr, rel=0.3)


def test_a_searched_binary_that_drifts_over_the_edge_gives_no_warning(noise):
    found = measured(noise + binaries([14.999e-3], 2000, 5e-5), "short")
    assert describe_unsearched(found, range(1, 150), 1e-4, 0.015) == []
    assert len(describe_unsearched(found, range(1, 149), 1e-4, 0.0149)) == 1


def test_the_warning_names_the_bands_that_were_left_out():
    snr = np.zeros(300)
    snr[[20, 151, 183, 200, 262]] = 1234, 40, 503, 15, 90
    found = xr.Dataset({"loudest_snr": ("band", snr), "loudest_frequency": ("band", 1e-4 * (np.arange(300) + 0.7))})
    assert describe_unsearched(found, range(1, 150), 1e-4, 0.015) == [
        "Warning: there are loud signals outside the searched range, in the bands at 15.1, 18.3 and 26.2 mHz, "
        "up to about SNR 500. Widen `fmin`, `fmax` or `bands` to list them."
    ]
    assert "in the band at 18.3 mHz," in describe_unsearched(found, [20, 151, 262], 1e-4, 0.04)[0]
    assert "the band at 2.0 mHz, up to about SNR 1,200" in describe_unsearched(found, range(20, 300), 2.09e-3, 0.03)[0]
    assert describe_unsearched(found, range(1, 300), 1e-4, 0.03) == []
    snr[100:110] = 50
    assert "in 14 bands between 2.0 and 26.2 mHz," in describe_unsearched(found, [1], 1e-4, 0.03)[0]
    assert describe_unsearched(xr.Dataset(), [1], 1e-4, 0.03) == []
