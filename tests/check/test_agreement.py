"""A detector that disagrees with the others is named with the setting that mends it, and right data raise no alarm."""

import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._check.agreement import check_agreement
from dwd._physics.constants import YEAR
from dwd._physics.orbits import OrbitTable
from dwd._prepare.observation import LASER_FREQUENCY
from tests.check.network import LISA, TAIJI, TIANQIN, binaries, observe

BINARIES = binaries()
DAY = 86400.0


@pytest.fixture(scope="module")
def lisa():
    return observe(LISA, BINARIES)


@pytest.fixture(scope="module")
def taiji():
    return observe(TAIJI, BINARIES)


def said(*observations):
    return " ".join(check_agreement(observations, "ABC"[: len(observations)]))


def refusal(*observations):
    with pytest.raises(InputError) as error:
        said(*observations)
    return str(error.value)


def advised(message, setting):
    return float(re.search(rf"set detectors\.{setting}=(-?[\d.e]+\d)", message)[1])


def tabulated(observation, lateness=0.0):
    """With Taiji's orbits as a table, whose times are too late by so many seconds."""
    times = np.arange(-100, 500) * DAY
    table = OrbitTable(times + lateness, TAIJI.positions(times))
    return observation.assign(
        orbit_time=("orbit_point", table.times), orbit_position=(("spacecraft", "xyz", "orbit_point"), table.positions)
    ).assign_attrs(orbits="table")


@settings(max_examples=3, phases=[Phase.generate])  # shrinking would take minutes
@given(
    seed=st.integers(0, 1000),
    decades=st.floats(2, 6),
    sign=st.sampled_from([-1, 1]),
    start=st.floats(-0.3, 0.4),
    years=st.floats(0.7, 1.3),
)
def test_any_offset_is_named_and_none_is_invented(seed, decades, sign, start, years):
    sky, offset = binaries(seed), sign * 10**decades
    first, second = observe(LISA, sky, seed=seed), observe(TAIJI, sky, start * YEAR, years * YEAR, seed=seed)
    assert said(first, second).startswith("B agrees with A")
    message = refusal(first, second.assign_attrs(start=second.start - offset))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(offset, abs=3)


def test_shifted_samples_are_named_with_the_offset_that_is_already_applied(lisa, taiji):
    delay = np.exp(-2j * np.pi * 300 * np.arange(taiji.sizes["bin"]) / taiji.duration)
    late = (taiji.spectrum.values.view(complex) * delay[:, None]).view(float)
    message = refusal(lisa, taiji.assign(spectrum=taiji.spectrum.copy(data=late)).assign_attrs(time_offset=1000.0))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(700, abs=2)
    assert re.search(r"B's clock is (299|300)\.\d s ahead", message)


def test_an_offset_of_nearly_whole_cycles_is_not_harmless():
    sky = binaries(frequencies=np.array([2.03, 2.97, 4.03, 4.97]) / 1300, snr=300)
    message = refusal(observe(LISA, sky), observe(TAIJI, sky).assign_attrs(start=-1300.0))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(1300, abs=2)


def test_a_harmless_offset_is_a_warning(lisa, taiji):
    message = said(lisa, taiji.assign_attrs(start=-8.0))
    assert message.startswith("Warning: B disagrees with A")
    assert advised(message, "B.ingest.time_offset") == pytest.approx(8, abs=2)


def test_a_file_that_counts_from_its_own_start_needs_its_orbit_moved_too(lisa):
    lead = 0.3 * YEAR
    second = observe(TAIJI, BINARIES, lead, YEAR - lead)
    message = refusal(lisa, second.assign_attrs(start=0.0, initial_position=TAIJI.initial_position + 0.6 * np.pi))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(lead, abs=3)
    assert advised(message, "B.instrument.initial_position") == pytest.approx(TAIJI.initial_position, abs=1e-3)


@pytest.mark.parametrize(
    ("setting", "stated", "right"),
    [
        ("initial_position", 0.0, TAIJI.initial_position),
        ("initial_rotation", 0.6, 0.0),
        ("arm_length", LISA.arm_length, 3e9),
    ],
)
def test_a_wrong_orbit_is_named(lisa, taiji, setting, stated, right):
    message = refusal(lisa, taiji.assign_attrs({setting: stated}))
    assert advised(message, f"B.instrument.{setting}") == pytest.approx(right, abs=0.02, rel=0.01)


def test_a_wrong_orbit_of_the_first_detector_is_not_blamed_on_the_second(lisa, taiji):
    message = refusal(taiji.assign_attrs(initial_position=0.0), lisa)
    assert advised(message, "A.instrument.initial_position") == pytest.approx(TAIJI.initial_position, abs=0.01)


def test_a_table_of_orbits_moves_with_its_file_or_alone(lisa, taiji):
    message = refusal(lisa, tabulated(taiji, 9 * DAY).assign_attrs(start=9 * DAY))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(-9 * DAY, abs=2)
    assert "orbit_offset" not in message
    added = re.search(r"add (\S+) s to detectors.B.instrument.orbit_offset", refusal(lisa, tabulated(taiji, 30 * DAY)))
    assert float(added[1]) == pytest.approx(30 * DAY, rel=0.02)


@pytest.mark.parametrize(
    ("gain", "words"), [(-1, "B's data have the opposite sign"), (1 / LASER_FREQUENCY, "B.ingest.unit=fractional")]
)
def test_a_wrong_gain_is_named_with_its_factor(lisa, taiji, gain, words):
    message = refusal(lisa, taiji.assign(spectrum=gain * taiji.spectrum))
    assert words in message
    assert float(re.search(r"are (\S+) times", message)[1]) / gain == pytest.approx(1, abs=0.03)


def test_a_wrong_generation_is_named(lisa, taiji):
    assert "set detectors.B.instrument.generation=1" in refusal(lisa, taiji.assign_attrs(generation=2))


def test_two_mistakes_are_not_passed_off_as_one(lisa, taiji):
    message = refusal(lisa, taiji.assign_attrs(start=300.0, initial_position=0.0))
    assert "No single change mends that" in message
    assert "instrument.initial_position" in message


def test_the_first_is_named_if_the_others_agree_among_themselves(lisa, taiji):
    third = observe(TIANQIN, BINARIES, noise=0.1)
    message = refusal(lisa.assign_attrs(start=300.0), taiji, third)
    assert advised(message, "A.ingest.time_offset") == pytest.approx(-300, abs=2)
    assert "C disagrees" not in message


def test_a_spinning_triangle_agrees_and_its_clock_is_named(lisa):
    tianqin = observe(TIANQIN, BINARIES, noise=0.3, is_valid=lambda times: times / YEAR % 0.5 < 0.25)
    assert said(lisa, tianqin).startswith("B agrees with A on 4 loud binaries")
    message = refusal(lisa, tianqin.assign_attrs(start=DAY))
    assert advised(message, "B.ingest.time_offset") == pytest.approx(-DAY, abs=5)


@pytest.mark.parametrize("noise", [0, 10])
def test_no_alarm_without_noise_or_with_much(lisa, noise):
    assert said(lisa, observe(TAIJI, BINARIES, noise=noise)).startswith("B agrees with A")


def test_the_sidebands_that_gaps_give_a_binary_are_no_witnesses():
    sky = binaries(snr=2000)
    first = observe(LISA, sky, is_valid=lambda times: times / DAY % 3.5 > 0.3)
    assert said(first, observe(TAIJI, sky)).startswith("B agrees with A on 4 loud binaries")


def test_one_binary_does_not_decide(lisa):
    sky = BINARIES.copy()
    sky[-1, -1] += np.pi
    assert said(lisa, observe(TAIJI, sky)).startswith("B agrees with A")


def test_nothing_is_claimed_without_binaries_or_common_time(lisa, taiji):
    assert "could not be checked" in said(
        observe(LISA, BINARIES[:2]), observe(TAIJI, BINARIES[:2]).assign_attrs(start=300)
    )
    assert "could not be checked" in said(lisa, observe(TAIJI, []))
    message = said(lisa, taiji.assign_attrs(start=1e9))
    assert "no time in common" in message
    assert advised(message, "B.ingest.time_offset") == -1e9
