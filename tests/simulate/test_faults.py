"""The faults of a real instrument, against closed forms and counts."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import csd, welch

from dwd._base.errors import InputError
from dwd._base.settings import SimulationSettings
from dwd._base.settings_loader import load_settings
from dwd._cli.commands import main
from dwd._formats.detect import read_recording
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._simulate.lines import add_lines
from dwd._simulate.links import NoiseFaults
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients
from tests.support import ROOT

LISA = MISSIONS["LISA"]


@pytest.mark.parametrize("generation", [1, 2])
def test_unequal_links_keep_the_total_power_and_correlate_the_channels(generation):
    instrument = replace(LISA, generation=generation)
    aet = XYZ_TO_AET @ synthesise([], instrument, 20.0, 2**16, 1, faults=NoiseFaults(unequal_links=10))
    f, matrix = csd(aet[:, None], aet[None], 1 / 20, nperseg=1024)
    a, e, t = np.einsum("iif->if", matrix).real
    for used in ((f > 5e-4) & (f < 3e-3), (f > 8e-3) & (f < 2e-2)):  # test masses, and optical paths
        assert np.mean((a + e)[used] / instrument_psd(f[used], instrument, "A")) == pytest.approx(2, rel=0.06)
        assert np.mean(t[used] / instrument_psd(f[used], instrument, "T")) == pytest.approx(1, rel=0.06)
    # With equal links this is zero, to within 0.02.
    assert np.mean((np.hypot(a - e, 2 * matrix[0, 1].real) / (a + e))[used]) > 0.25


def test_drifting_noise_changes_over_months_about_its_nominal_level():
    cadence, samples = 500.0, 2**17  # two years
    spreads = []
    for faults in (NoiseFaults(unequal_links=1.01), NoiseFaults(drift=0.5)):
        a = XYZ_TO_AET[0] @ synthesise([], LISA, cadence, samples, 1, faults=faults)
        f, psd = welch(a.reshape(32, -1), 1 / cadence, nperseg=256)
        power = np.mean(psd[:, f > 2e-4] / instrument_psd(f[f > 2e-4], LISA, "A"), axis=1)
        assert power.mean() == pytest.approx(1, rel=0.1)
        spreads.append(power.std())
    assert spreads[0] < 0.04 < 0.15 < spreads[1] < 0.6


def line_alone(seed=0, **settings):
    xyz = np.zeros((3, 2**17))
    return xyz, add_lines(xyz, LISA, SimulationSettings(cadence=50, **settings), seed).iloc[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["lines", "wandering_lines"])
def test_a_line_has_its_snr_and_the_pattern_of_one_link(kind, seed):
    xyz, line = line_alone(seed, **{kind: [7e-3]})
    a, e, t = np.sum((XYZ_TO_AET @ xyz) ** 2, axis=1)
    assert np.sqrt(2 * 50 * (a + e) / instrument_psd(np.array(7e-3), LISA, "A")) == pytest.approx(line.SNR, rel=1e-3)
    cos = np.cos(2 * np.pi * 7e-3 * LISA.arm_length)
    assert t / (a + e) == pytest.approx((1 - cos) / (2 + cos), rel=1e-3)
    assert [bool(channel.any()) for channel in xyz] == [craft in line.Link for craft in "123"]


def test_a_wandering_phase_walks_as_far_as_is_listed():
    times, walks = 50.0 * np.arange(2**17), []
    for kind in ("lines", "wandering_lines"):
        xyz, line = line_alone(**{kind: [3e-3]})
        slow = xyz[int(line.Link[0]) - 1] * np.exp(-2j * np.pi * 3e-3 * times)
        phase = np.unwrap(np.angle(slow[:130_000].reshape(-1, 20).mean(axis=1)))  # every 1,000 s
        walks.append((line.Wander, np.sqrt(np.mean((phase[260:] - phase[:-260]) ** 2) * YEAR / 260e3)))
    assert walks == [(0, pytest.approx(0, abs=1e-6)), (6, pytest.approx(6, rel=0.3))]


def test_the_missions_gaps():
    xyz = np.zeros((3, round(8 * YEAR / 200)))
    gaps = add_transients(xyz, LISA, SimulationSettings(cadence=200, schedule="mission"), 0)
    assert np.diff(gaps.Time[gaps.Duration == 100]) == pytest.approx(86400 / 3, rel=1e-3)
    assert np.sum(gaps.Duration > 3600) / 8 == pytest.approx(70, rel=0.1)
    assert np.isnan(xyz).mean() == pytest.approx(0.174, abs=0.025)
    assert np.isnan(xyz[:, np.rint((gaps.Time - gaps.Duration / 2) / 200).astype(int)[:-1]]).all()


def test_a_line_past_nyquist_is_refused():
    with pytest.raises(InputError, match=r"simulation\.lines: 3 Hz is past the Nyquist frequency"):
        load_settings({"simulation": {"lines": [3]}})


def test_the_command_takes_the_preset_and_its_options_win(tmp_path, monkeypatch):
    options = ["--size", "0", "--duration", "5e6", "--cadence", "50", "--lines", "2e-3", "4e-3"]
    preset = ["--configfile", str(ROOT / "config/rough.yaml")]
    monkeypatch.setattr(sys, "argv", ["dwd", "simulate", str(tmp_path), *options, *preset])
    main()
    lines = pd.read_csv(tmp_path / "injected_lines.csv")
    assert list(lines.columns[:2]) == ["Frequency", "SNR"]
    assert lines[["Frequency", "Wander"]].values.tolist() == [[2e-3, 0], [3.16e-3, 6], [4e-3, 0], [6.03e-3, 6]]
    assert 0.02 < np.isnan(np.hstack(list(read_recording(tmp_path / "data.xml").chunks()))).mean() < 0.4
