"""Data that contradict their instrument are mended or named, and data that agree raise no alarm."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex
from dwd._base.settings import load_settings
from dwd._check.verdict import check_instrument
from dwd._formats.detect import read_recording
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._prepare.observation import ingest
from dwd._runner.plan import Plan
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.synthesis import synthesise
from tests import layouts
from tests.support import plain_xyz, random_parameters

LISA = Instrument(2.5e9 / LIGHT_SPEED, noise="SciRD")
STATED = {"arm_length": 2.5e9, "generation": 1}
SOURCES = random_parameters(np.random.default_rng(3), [2.03e-3, 3.12e-3, 4.07e-3]) * [1, 1, 1, 1, 4, 1, 1, 1]


def measured(instrument=LISA, cadence=60.0, days=364, noise=1.0, sources=SOURCES):
    times = cadence * np.arange(round(days * 86400 / cadence))
    xyz = noise * synthesise([], instrument, cadence, len(times), 1)
    for row in sources:
        slow = np.linspace(0, times[-1], 4000)
        envelope = plain_xyz(row, slow, instrument) * np.exp(-2j * np.pi * row[0] * slow)
        xyz += [(np.interp(times, slow, channel) * np.exp(2j * np.pi * row[0] * times)).real for channel in envelope]
    return times, xyz


@pytest.fixture(scope="module")
def usual():
    return measured()


def checked(folder, times, xyz, write=None, **config):
    path = folder / "data.npy"
    (write or (lambda path, times, xyz: np.save(path, np.vstack([times, xyz]))))(path, times, xyz)
    settings = load_settings(config)
    recording = read_recording(path, settings)
    recording, observation, findings = check_instrument(recording, ingest(recording, settings.ingest))
    return recording, join_complex(observation.spectrum)[:2, 30000:200000], "\n".join(findings)


@pytest.mark.parametrize("noise", [0, 0.3, 1, 3])
def test_no_alarm_for_noise_that_is_absent_or_a_few_times_off(tmp_path, noise):
    recording, _, findings = checked(tmp_path, *measured(noise=noise), instrument=STATED)
    assert "Warning" not in findings
    assert "The orbit's phase agrees" in findings
    assert (recording.unit, recording.instrument) == ("fractional", LISA)


@pytest.mark.parametrize("generation", [1, 2])
@pytest.mark.parametrize(("metres", "noise"), [(2.5e9, "Sangria"), (3e9, "Taiji"), (5e9, "MLDC")])
@pytest.mark.parametrize("cadence", [10.0, 200.0])
def test_no_alarm_for_any_mission(tmp_path, generation, metres, noise, cadence):
    data = measured(Instrument(metres / LIGHT_SPEED, generation, noise=noise), cadence, 64, sources=())
    findings = checked(tmp_path, *data, instrument={"arm_length": metres, "generation": generation})[2]
    assert findings.startswith("The noise agrees")
    assert "Warning" not in findings


def test_the_noise_is_seen_beneath_a_whole_galaxy(tmp_path):
    xyz = synthesise(draw_galaxy(2, 5e-3, 0), LISA, 15.0, 2**20, 1)
    times = 15.0 * np.arange(xyz.shape[1])
    assert checked(tmp_path, times, xyz, instrument=STATED)[2].startswith("The noise agrees")
    assert "set instrument.generation=1" in checked(tmp_path, times, xyz, instrument=STATED | {"generation": 2})[2]


def as_strain(times, xyz):
    frequency = np.maximum(np.fft.rfftfreq(len(times), times[1]), 2e-5)
    return np.fft.irfft(np.fft.rfft(xyz) / (4j * np.pi * frequency * LISA.arm_length), len(times))


@pytest.mark.parametrize(
    ("convert", "said"),
    [(lambda _, xyz: xyz * layouts.LASER, "in Hz"), (as_strain, "strain"), (lambda _, xyz: XYZ_TO_AET @ xyz, "A, E")],
)
def test_what_is_not_stated_is_taken_from_the_data(tmp_path, usual, convert, said):
    right = checked(tmp_path, *usual, instrument=STATED)[1]
    _, spectra, findings = checked(tmp_path, usual[0], convert(*usual), instrument=STATED)
    assert said in findings
    assert "Warning" not in findings
    assert np.linalg.norm(spectra - right) < 1e-3 * np.linalg.norm(right)


@pytest.mark.parametrize(("unit", "factor", "mend"), [("fractional", layouts.LASER, "Hz"), ("Hz", 1, "fractional")])
def test_a_wrong_unit_is_named(tmp_path, usual, unit, factor, mend):
    findings = checked(tmp_path, usual[0], usual[1] * factor, instrument=STATED, ingest={"unit": unit})[2]
    assert re.search(f"Warning: .* Set ingest.unit={mend}", findings)


@pytest.mark.parametrize(
    ("change", "mend"), [({"generation": 2}, "generation=2"), ({"arm_length": 3e9 / LIGHT_SPEED}, "arm_length=3e9")]
)
def test_a_wrong_setting_is_named(tmp_path, change, mend):
    data = measured(replace(LISA, **change), 10.0, 64, sources=())
    assert re.search(f"Warning: .* set instrument.{mend}", checked(tmp_path, *data, instrument=STATED)[2])


def test_second_generation_data_in_the_blind_layout_are_spritz(tmp_path):
    data = measured(replace(LISA, generation=2), 15.0, 64, sources=())
    instrument = checked(tmp_path, *data, layouts.write_sangria)[0].instrument
    assert (instrument.generation, instrument.orbits) == (2, "keplerian")


def test_the_nulls_give_a_plain_table_its_instrument(tmp_path):
    data = measured(Instrument(3e9 / LIGHT_SPEED, 2, noise="Taiji"), 10.0, 64, sources=())
    instrument = checked(tmp_path, *data)[0].instrument
    assert (instrument.generation, instrument.arm_length * LIGHT_SPEED) == (2, pytest.approx(3e9))


def test_without_nulls_a_plain_table_stops_before_any_job(tmp_path, usual):
    np.save(tmp_path / "data.npy", np.vstack(usual))
    with pytest.raises(InputError, match=r"data.npy: a plain table does not say what measured it"):
        Plan({"input": str(tmp_path / "data.npy"), "fmax": 3e-3}).check_samples()


@pytest.mark.parametrize("position", [0.3, -0.6])
def test_the_orbits_phase(tmp_path, position):
    data = measured(replace(LISA, initial_position=position))
    assert checked(tmp_path, *data, instrument=STATED)[0].instrument.initial_position == pytest.approx(
        position, abs=0.03
    )
    recording, _, findings = checked(tmp_path, *data, instrument=STATED | {"initial_position": 0})
    advice = re.search(r"Warning: .* Set instrument.initial_position=(-?[\d.]+)", findings)
    assert (recording.instrument.initial_position, float(advice[1])) == (0, pytest.approx(position, abs=0.03))


def test_swapped_channels(tmp_path, usual):
    assert "Swap the columns of Y and Z" in checked(tmp_path, usual[0], usual[1][[0, 2, 1]], instrument=STATED)[2]
