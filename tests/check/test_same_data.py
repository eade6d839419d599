import numpy as np
import pytest
import xarray as xr

from dwd._base.netcdf import read_netcdf, split_complex
from dwd._check.same_data import begins_with
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._prepare.gaps import time_weights
from tests.support import ROOT, plain_xyz, random_parameters

CADENCE, SAMPLES = 400.0, 40000
TIMES = CADENCE * np.arange(SAMPLES)
BANDS = 5e-4, 8e-4


def noise(seed):
    frequency = np.fft.rfftfreq(SAMPLES, CADENCE).clip(1e-4)
    psd = np.array([instrument_psd(frequency, Instrument(), channel) for channel in "AET"])
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=(3, SAMPLES)))
    return np.fft.irfft(white * np.sqrt(psd / (2 * CADENCE)))


def binaries(seed, count=2):
    rng = np.random.default_rng(seed)
    parameters = random_parameters(rng, rng.uniform(*BANDS, count), snr=1000)
    return sum((XYZ_TO_AET @ plain_xyz(row, TIMES)).real for row in parameters), parameters[:, 0]


def stored(series, first=0, end=SAMPLES, is_valid=True, ramp=5, start=0.0):
    """A dataset that serves as an observation.nc, and one that serves as a residual.nc."""
    weights = time_weights(np.broadcast_to(is_valid, SAMPLES)[first:end], 0.025 * (end - first), ramp)
    spectrum = split_complex(CADENCE * np.fft.rfft(series[:, first:end] * weights))
    span = Span(Instrument(), start + CADENCE * first, CADENCE * (end - first)).to_dataset()
    frequency = np.fft.rfftfreq(end - first, CADENCE)
    residual = span.assign(data=(("channel", "frequency", "part"), spectrum.astype(np.float32)), frequency=frequency)
    return span.assign(spectrum=(("channel", "bin", "part"), spectrum)), residual.sel(frequency=slice(*BANDS))


def follows(later, earlier, loudest=()):
    return begins_with(later[0], earlier[1], np.array(loudest))


@pytest.mark.parametrize("seed", range(6))
def test_a_beginning_is_told_from_other_noise_whatever_its_shape(seed):
    rng = np.random.default_rng(seed)
    end, start = 2 * rng.integers(6500, SAMPLES // 2), rng.uniform(0, 1e8)
    is_valid = (TIMES % rng.uniform(3e4, 1e6) > CADENCE) & (np.abs(TIMES - 3e6) > rng.uniform(0, 1e6))
    earlier = stored(noise(seed), end=end, is_valid=is_valid, ramp=25, start=start)
    assert follows(stored(noise(seed), start=start), earlier)
    assert not follows(stored(noise(seed + 100), start=start), earlier)
    assert not follows(stored(noise(seed), start=start + 1e6), earlier)


def test_the_same_sky_in_other_noise_is_other_data_even_where_it_fills_a_and_e():
    foreground = 30 * noise(0) * [[1], [1], [0]]
    earlier = stored(foreground + noise(1), end=20000)
    assert follows(stored(foreground + noise(1)), earlier)
    assert not follows(stored(foreground + noise(2)), earlier)


def test_data_may_grow_at_their_start_gain_a_t_and_keep_a_glitch():
    glitch = np.zeros((3, SAMPLES))
    glitch[:, 15000] = 1e4 * noise(0).std()
    assert follows(stored(noise(0) + glitch), stored(noise(0) * [[1], [1], [0]], first=10000, end=30000))


def test_data_without_noise_are_told_apart_by_their_binaries():
    sky, frequencies = binaries(0)
    assert follows(stored(sky), stored(sky, end=20000), frequencies)
    assert not follows(stored(binaries(1)[0]), stored(sky, end=20000), frequencies)


def test_the_files_of_an_earlier_release_serve():
    folder = ROOT / "tests/data/format1"
    observation = read_netcdf(folder / "observation.nc", "observation")
    residual = read_netcdf(folder / "residual.nc", "residual")
    assert begins_with(observation, residual, np.array([5.3e-4]))
    swapped = observation.assign(
        spectrum=xr.Variable(observation.spectrum.dims, observation.spectrum.values[[1, 0, 2]])
    )
    assert not begins_with(swapped, residual, np.array([5.3e-4]))
