"""Removal of instrumental lines, in data whose noise, binaries and lines are known apart."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dwd._base.netcdf import join_complex, read_netcdf, write_netcdf
from dwd._base.settings import IngestSettings
from dwd._base.settings_loader import load_settings
from dwd._lines.removal import remove_lines
from dwd._lines.summary import describe_lines
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._runner.job import Job
from dwd._simulate.synthesis import synthesise
from dwd._stages import transients
from tests.support import plain_xyz, random_parameters

LISA = replace(MISSIONS["LISA"], generation=2)


class Sky:
    """Makes X, Y, Z for one length and cadence. Every SNR is against the instrument's noise in A + E."""

    def __init__(self, years, cadence, seed, instrument=LISA):
        self.cadence, self.instrument, self.rng = cadence, instrument, np.random.default_rng(seed)
        self.times = cadence * np.arange(round(years * YEAR / cadence))
        self.noise = synthesise([], instrument, cadence, len(self.times), seed)

    def scaled(self, xyz, frequency, snr):
        energy = 2 * self.cadence * np.sum((XYZ_TO_AET[:2] @ xyz) ** 2)
        return xyz * snr * np.sqrt(instrument_psd(frequency, self.instrument, "A") / energy)

    def line(self, frequency, snr, wander=0.0, on_mass=False):
        """A tone on a random link or test mass. `wander` is in rad per √year."""
        days = np.arange(0, self.times[-1] + 86400, 86400)
        phase = np.interp(self.times, days, np.cumsum(self.rng.normal(0, wander / np.sqrt(365), len(days))))
        delay = np.exp(-2j * np.pi * frequency * self.instrument.arm_length)
        links, (own, other, _) = np.zeros((3, 3), complex), self.rng.permutation(3)
        links[own, other], links[other, own] = 1, delay * on_mass
        cyclic = (0, 1, 2), (1, 2, 0), (2, 0, 1)
        shares = [links[i, k] - links[i, j] + delay * (links[k, i] - links[j, i]) for i, j, k in cyclic]
        return self.scaled(
            np.outer(shares, np.exp(2j * np.pi * frequency * self.times + 1j * phase)).real, frequency, snr
        )

    def binary(self, frequency, snr, latitude=None, inclination=None):
        parameters = random_parameters(self.rng, frequency)[0]
        parameters[2] = parameters[2] if latitude is None else latitude
        parameters[5] = parameters[5] if inclination is None else inclination
        knots = np.linspace(0, self.times[-1], 2048)
        slow = plain_xyz(parameters, knots, self.instrument) * np.exp(-2j * np.pi * frequency * knots)
        carrier = np.exp(2j * np.pi * frequency * self.times)
        return self.scaled(
            np.array([(np.interp(self.times, knots, each) * carrier).real for each in slow]), frequency, snr
        )

    def observed(self, xyz, has_t=True):
        xyz = xyz if has_t else xyz - xyz.mean(axis=0)
        recording = Recording("data", "test", self.instrument, 0.0, self.cadence, xyz.shape[1], lambda: iter([xyz]))
        return ingest(recording, IngestSettings())

    def distance(self, one, other, frequency):
        """The SNR of the difference of two observations, within 0.2 mHz of a frequency."""
        bins = slice(round((frequency - 2e-4) * one.duration), round((frequency + 2e-4) * one.duration))
        difference = join_complex(one.spectrum[:2, bins]) - join_complex(other.spectrum[:2, bins])
        psd = instrument_psd(np.arange(bins.start, bins.stop) / one.duration, self.instrument, "A")
        return np.sqrt(4 * np.sum(np.abs(difference) ** 2 / psd) / one.duration)


@pytest.mark.parametrize(
    ("years", "cadence", "frequencies"),
    [(0.2, 17.0, (9e-3, 26e-3)), (0.93, 120.0, (1.3e-3, 3.7e-3)), (3.1, 400.0, (4e-4, 1e-3))],
)
def test_a_steady_and_a_wandering_line_are_listed_and_removed(years, cadence, frequencies):
    sky = Sky(years, cadence, 1)
    lines = sky.line(frequencies[0], 40) + sky.line(frequencies[1], 300, wander=6)
    cleaned, table, caveat = remove_lines(sky.observed(sky.noise + lines))
    assert list(table.Frequency) == pytest.approx(frequencies, abs=3e-7)
    assert list(table.SNR) == pytest.approx([40, 300], rel=0.12)
    assert table.Width[0] < 4 / (years * YEAR) and caveat == ""
    truth = sky.observed(sky.noise)
    assert sky.distance(cleaned, truth, frequencies[0]) < 8
    assert sky.distance(cleaned, truth, frequencies[1]) < 20 * np.sqrt(years) + 10  # spread over hundreds of bins
    assert remove_lines(cleaned).table.empty


def test_a_loud_binary_under_a_line_stays_whole():
    sky = Sky(1.4, 200.0, 2)
    rest = sky.noise + sky.binary(2e-3, 800)
    removal = remove_lines(sky.observed(rest + sky.line(2.00002e-3, 500)))
    assert len(removal.table) == 1
    assert sky.distance(removal.cleaned, sky.observed(rest), 2e-3) < 12  # T's noise in some tens of bins


def test_a_line_goes_with_the_sidebands_that_gaps_give_it():
    sky = Sky(1.1, 150.0, 3)
    gaps = np.where((sky.times % 1.2e6 > 1e6) | (sky.times % 9e4 > 8.9e4), np.nan, 0)
    removal = remove_lines(sky.observed(sky.noise + gaps + sky.line(2.2e-3, 2000)))
    assert list(removal.table.Frequency) == pytest.approx([2.2e-3], abs=1e-8)
    assert sky.distance(removal.cleaned, sky.observed(sky.noise + gaps), 2.2e-3) < 25  # about 1% of the line


@pytest.mark.parametrize(("has_t", "on_mass"), [(False, False), (True, True)])
def test_a_loud_line_needs_no_witness(has_t, on_mass):
    sky = Sky(1.2, 250.0, 4)
    removal = remove_lines(sky.observed(sky.noise + sky.line(1.1e-3, 200, 6, on_mass), has_t))
    assert list(removal.table.SNR) == pytest.approx([200], rel=0.1)
    assert sky.distance(removal.cleaned, sky.observed(sky.noise), 1.1e-3) < 30  # the noise that went with it
    assert ("no T" in describe_lines(removal.table, True, removal.caveat)[0]) != has_t


@pytest.mark.parametrize("has_t", [True, False])
def test_binaries_near_a_pole_stay_even_if_edge_on(has_t):
    sky = Sky(1.3, 250.0, 5)
    latitudes, inclinations = np.radians([90, -90, 88, -86, 90, -87]), np.radians([90, 90, 90, 89, 0, 50])
    binaries = map(sky.binary, np.linspace(6e-4, 1.8e-3, 6), [2000, 150, 400, 90, 500, 300], latitudes, inclinations)
    observation = sky.observed(sky.noise + sum(binaries), has_t)
    assert remove_lines(observation).cleaned is observation


@pytest.mark.parametrize(
    ("instrument", "stated", "years", "cadence", "has_noise"),
    [
        (Instrument(), None, 0.2, 13.0, True),  # long arms, with which T is no null
        (replace(LISA, orbits="keplerian"), None, 0.7, 100.0, False),
        (replace(LISA, orbits="keplerian"), LISA, 0.7, 100.0, True),
        (replace(LISA, orbits="keplerian"), None, 0.2, 0.47 / 30.03e-3, True),  # up to the first null
        (MISSIONS["TianQin"], None, 0.5, 50.0, True),
    ],
)
def test_loud_binaries_that_show_in_t_are_no_lines(instrument, stated, years, cadence, has_noise):
    sky = Sky(years, cadence, 6, instrument)
    span = Span(instrument, 0.0, sky.times[-1])
    binaries = random_parameters(sky.rng, np.linspace(0.05, 0.47, 24) / cadence, np.geomspace(3e4, 300, 24), span=span)
    xyz = synthesise([binaries], instrument, cadence, len(sky.times), None) + sky.noise * has_noise
    sky.instrument = stated or instrument
    assert remove_lines(sky.observed(xyz)).table.empty


def test_the_fringes_of_two_glitches_are_no_lines():
    sky = Sky(0.6, 200.0, 7)
    xyz = sky.noise.copy()
    xyz[0, [40_000, 40_900]] += 1e4 * sky.noise.std()
    assert remove_lines(sky.observed(xyz)).table.empty


@pytest.mark.parametrize(("snr", "remove", "rows"), [(100, True, 1), (100, False, 0), (0, True, 0)])
def test_the_rule_changes_the_data_only_if_it_lists_a_line(tmp_path, snr, remove, rows):
    sky = Sky(0.3, 150.0, 8)
    write_netcdf(sky.observed(sky.noise + sky.line(2.05e-3, snr)), tmp_path / "observation", "observation")
    names = "observation", "cleaned", "table", "lines", "pictures"
    settings = load_settings({"transients": {"remove": remove}}).model_dump_json()
    files = [word for name in names for word in (f"--{name}", str(tmp_path / name))]
    transients.run(Job(["transients", "--settings", settings, *files]))
    table = pd.read_csv(tmp_path / "lines")
    assert (list(table.columns[:2]), len(table)) == (["Frequency", "SNR"], rows)
    assert ((tmp_path / "cleaned").read_bytes() == (tmp_path / "observation").read_bytes()) == (rows == 0)
    assert read_netcdf(tmp_path / "pictures", "spectrograms").loudest_snr.values.any() == (not remove)
    assert describe_lines(table, remove, "")[0].startswith("Removed 1 instrumental line,") == (rows == 1)
