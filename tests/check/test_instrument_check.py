"""Data that contradict their instrument are mended or named, and data that agree raise no alarm."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex
from dwd._base.settings_loader import load_settings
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
    ("metres", "stated", "mend"), [(2.5e9, 1, "generation=2"), (3e9, 2, "arm_length=3e9"), (3.7e9, 2, "arm_length=3.7")]
)
def test_a_wrong_setting_is_named(tmp_path, metres, stated, mend):
    data = measured(replace(LISA, generation=2, arm_length=metres / LIGHT_SPEED), 10.0, 64, sources=())
    findings = checked(tmp_path, *data, instrument=STATED | {"generation": stated})[2]
    assert re.search(f"Warning: .* set instrument.{mend}", findings)


def test_no_arm_length_is_advised_or_confirmed_without_its_null(tmp_path):
    data = measured(replace(LISA, arm_length=3e9 / LIGHT_SPEED), 10.0, 64, sources=())  # the null is at 50 mHz
    findings = checked(tmp_path, *data, instrument=STATED)[2]
    assert "the arm length is not checked" in findings
    assert "million km" not in findings


#: Gains over frequency, for a cadence of 15 s. The running mean has a null of its own, at 22 mHz.
FILTERS = {
    "central difference": lambda f: np.sinc(30 * f),
    "running mean": lambda f: np.sinc(45 * f),
    "steep lowpass": lambda f: 1 / (1 + (f / 8e-3) ** 8),
}


def filtered(name, generation):
    times, xyz = measured(replace(LISA, generation=generation), 15.0, 60, sources=())
    return times, np.fft.irfft(np.fft.rfft(xyz) * FILTERS[name](np.fft.rfftfreq(len(times), 15)))


@pytest.mark.parametrize("name", FILTERS)
def test_a_null_is_read_through_a_filter(tmp_path, name):
    instrument = checked(tmp_path, *filtered(name, 2))[0].instrument
    assert (instrument.generation, instrument.arm_length) == (2, LISA.arm_length)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_does_not_pass_for_a_null(tmp_path, name):
    data = filtered(name, 1)  # the first null is at 60 mHz
    with pytest.raises(InputError, match="no null that shows the arm length"):
        checked(tmp_path, *data)
    findings = checked(tmp_path, *data, instrument=STATED)[2]
    assert re.match("The noise agrees .* the arm length is not checked. .* lowpass filter", findings)
    assert "Warning" not in findings


def test_a_null_stands_beside_an_excess_of_slow_noise(tmp_path):
    times, xyz = measured(replace(LISA, generation=2), 15.0, 60, sources=())
    excess = 1 + (3e-4 / np.maximum(np.fft.rfftfreq(len(times), 15), 1e-4)) ** 3
    recording = checked(tmp_path, times, np.fft.irfft(np.fft.rfft(xyz) * excess))[0]
    assert (recording.unit, recording.instrument) == ("fractional", replace(LISA, generation=2))


def test_aliased_noise_shows_no_arm_length_and_no_other_generation(tmp_path):
    times, xyz = measured(replace(LISA, generation=2), 5.0, 60, sources=())
    averaged = times[::4], xyz.reshape(3, -1, 4).mean(axis=2)
    with pytest.raises(InputError, match="no null that shows the arm length"):
        checked(tmp_path, *averaged)
    assert checked(tmp_path, *averaged, instrument=STATED | {"generation": 2})[2].startswith("The data show no noise")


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


def write_mldc(names):
    """A writer of the older A, E and T, or of the first two. Without `names`, the columns have none."""

    def write(path, times, xyz):
        x, y, z = xyz
        columns = [times, (2 * x - y - z) / 3, (z - y) / 3**0.5, (x + y + z) / 3]
        np.save(path, np.rec.fromarrays(columns[: len(names)], names=list(names)) if names else np.array(columns))

    return write


@pytest.mark.parametrize("names", ["tAET", "tAE", ""])
def test_the_older_a_and_e_are_read_as_set(tmp_path, names):
    times, xyz = 60.0 * np.arange(100), np.random.default_rng(0).normal(0, 1e-20, (3, 100))
    write_mldc(names)(tmp_path / "data.npy", times, xyz)
    recording = read_recording(tmp_path / "data.npy", load_settings({"ingest": {"channels": "MLDC"}}))
    expected = xyz - xyz.mean(axis=0) if names == "tAE" else xyz
    assert np.hstack(list(recording.chunks())) == pytest.approx(expected, abs=1e-32)


def test_the_setting_is_named_where_it_does_nothing(tmp_path):
    np.save(tmp_path / "data.npy", np.rec.fromarrays(np.tile(np.arange(9.0), (4, 1)), names=list("tXYZ")))
    recording = read_recording(tmp_path / "data.npy", load_settings({"ingest": {"channels": "MLDC"}}))
    assert "nothing comes of ingest.channels" in recording.notes[-1]


def test_loud_binaries_show_the_older_a_and_e(tmp_path, usual):
    recording, _, findings = checked(tmp_path, *usual, write_mldc("tAE"), instrument=STATED)
    assert re.search("Warning: by 3 loud binaries, A and E .* ingest.channels", findings)
    assert "Y and Z" not in findings
    assert "set ingest.channels=MLDC" in recording.notes[0]


@pytest.mark.parametrize("channels", [None, "MLDC"])
def test_the_noise_in_t_shows_the_older_a_and_e(tmp_path, channels):
    data = measured(LISA, 30.0, 60, sources=())
    findings = checked(tmp_path, *data, write_mldc("tAET"), instrument=STATED, ingest={"channels": channels})[2]
    assert bool(re.search("Warning: .* ingest.channels", findings)) == (channels is None)


def test_swapped_channels(tmp_path, usual):
    assert "Swap the columns of Y and Z" in checked(tmp_path, usual[0], usual[1][[0, 2, 1]], instrument=STATED)[2]
