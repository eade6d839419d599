"""Keys and source lists with f̈ and third bodies, and the simulator's use of them."""

import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._formats.detect import read_key
from dwd._physics.bends import ALL_COLUMNS
from dwd._physics.parameters import COLUMNS
from dwd._simulate.synthesis import synthesise
from dwd._stages.key import write_simulated_key
from tests.support import SPAN, plain_extra_phase, plain_xyz, random_parameters

EXTRAS = np.array([[2e-23, 0, 0, 0], [0, 4e6, 300, 0.5], [1e-23, 1.9e8, 800, 2.0], [0, 0, 0, 0]])
KEY = np.hstack([random_parameters(np.random.default_rng(0), [3e-3, 4e-3, 5e-3, 6e-3], fdot=1e-16), EXTRAS])


def read(folder, names, extras):
    np.savetxt(folder / "key.csv", np.hstack([KEY[:, :8], extras]), delimiter=",", header=",".join([*COLUMNS, *names]))
    return np.vstack(list(read_key(folder / "key.csv")))


@pytest.mark.parametrize(
    ("names", "factors"),
    [
        (ALL_COLUMNS[8:], 1),
        (["fddot [Hz/s^2]", "outer_period [d]", "Outer Delay (min)", "phi_out [deg]"], [1, 86400, 60, np.pi / 180]),
        (["f̈ [mHz/s²]", "P_out/yr", "outer_delay_s", "OuterPhase"], [1e-3, 31557600, 1, 1]),
    ],
)
def test_the_extra_columns_are_read_in_any_spelling_and_unit(tmp_path, names, factors):
    assert read(tmp_path, names, EXTRAS / factors) == pytest.approx(KEY, rel=1e-12, abs=0)


@pytest.mark.parametrize("alone", [[np.nan] * 4, [0, np.inf, 0, 0], [0, 3e7, 0, 1]])
def test_a_binary_may_leave_them_empty(tmp_path, alone):
    assert np.array_equal(read(tmp_path, ALL_COLUMNS[8:], np.vstack([EXTRAS[:3], alone])), KEY)


@pytest.mark.parametrize(
    ("names", "extras", "cause"),
    [
        (ALL_COLUMNS[8:11], EXTRAS[:, :3], "it also needs: OuterPhase"),
        (ALL_COLUMNS[8:], EXTRAS / [1, 3e7, 1, 1], "source 2: OuterPeriod is 0.133333, but must be in seconds"),
        (ALL_COLUMNS[8:], EXTRAS * [1, 1, 3e8, 1], "source 2: OuterDelay .* far below OuterPeriod"),
        (ALL_COLUMNS[8:], EXTRAS * [1, 1, np.nan, 1], "source 2: OuterDelay is nan"),
        (ALL_COLUMNS[8:], EXTRAS * [1e15, 1, 1, 1], "source 1: FrequencySecondDerivative .* must be in Hz/s²"),
    ],
)
def test_an_orbit_that_is_incomplete_or_in_another_unit_is_an_error(tmp_path, names, extras, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, names, extras)


def test_the_key_of_a_simulation_keeps_them(tmp_path):
    read(tmp_path, ALL_COLUMNS[8:], EXTRAS)
    settings = load_settings({"simulation": {"sources": str(tmp_path / "key.csv")}})
    write_simulated_key(settings, [settings], tmp_path / "written.xml")
    assert np.vstack(list(read_key(tmp_path / "written.xml"))) == pytest.approx(KEY, rel=1e-14, abs=0)


@pytest.mark.parametrize(("samples", "start"), [(300_000, 0.0), (170_001, 2e7)])
def test_the_simulator_gives_them_the_plain_formula(samples, start):
    times = start + 60.0 * np.arange(0, samples, 37)
    expected = sum(plain_xyz(row[:8], times) * np.exp(1j * plain_extra_phase(row, times)) for row in KEY).real
    xyz = synthesise([KEY], SPAN.instrument, 60.0, samples, None, start)
    assert np.abs(xyz[:, ::37] - expected).max() < 5e-3 * np.abs(expected).max()
