"""What several test files need: reference data, a plain signal model, and small synthetic bands."""

from pathlib import Path

import numpy as np
import pytest

from dwd._band.noise import Noise
from dwd._band.residual import Residual
from dwd._base.settings_loader import load_settings
from dwd._coarse.bank import build_bank
from dwd._fine.global_fit import GlobalPolicy
from dwd._fine.paper import PaperPolicy
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.match import best_partners, is_matched
from dwd._physics.noise import model_psd
from dwd._physics.parameters import COLUMNS, at_later_epoch, radiation_fdot, to_sources
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import time_weights
from dwd._prepare.layout import Layout
from dwd._results.catalog import build_catalog
from dwd._results.measure import measure_draws, measure_fits
from dwd._sample.cycles import sample_band
from tests.forked import run_snakemake

ROOT = Path(__file__).parents[1]
DURATION = 62914560.0
SPAN = Span(Instrument(), 0.0, DURATION)
CENTRE = np.arcsin(GALACTIC_AXES[0, 2]), np.arctan2(GALACTIC_AXES[0, 1], GALACTIC_AXES[0, 0]) % (2 * np.pi)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the repository")
    return path


def reference(name):
    """A reference archive, with its parameters in the catalogue's column order."""
    archive = dict(np.load(shared(f"data/reference/{name}.npz")))
    archive["params"] = archive["params"][:, [list(archive["param_names"]).index(column) for column in COLUMNS]]
    return archive


def overlap(a, b):
    """Complex, so that its angle is the phase error."""
    a, b = a.astype(complex), b.astype(complex)
    return np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)


def plain_xyz(parameters, times, instrument=SPAN.instrument):
    """Complex X, Y, Z (3, n) of one binary, link by link in double precision, for equal arms."""
    f, fdot, lat, lon, amplitude, inclination, psi, phase = parameters
    towards = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    v = np.array([np.sin(lon), -np.cos(lon), 0.0])
    u = np.cross(towards, v)
    p, q = u * np.cos(psi) - v * np.sin(psi), u * np.sin(psi) + v * np.cos(psi)
    tensor = amplitude * (1 + np.cos(inclination) ** 2) * (np.outer(p, p) - np.outer(q, q))
    tensor = tensor + 2j * amplitude * np.cos(inclination) * (np.outer(p, q) + np.outer(q, p))
    x, arm = instrument.positions(times), instrument.arm_length

    def wave(craft, delays):
        t = times - delays * arm + towards @ x[craft]
        return np.exp(1j * (2 * np.pi * f * t + np.pi * fdot * t**2 + phase))

    def link(receiver, emitter, delays):
        n = (x[receiver] - x[emitter]) / arm
        projected = np.einsum("it,ij,jt->t", n, tensor, n)
        return projected * (wave(emitter, delays + 1) - wave(receiver, delays)) / (2 * (1 + towards @ n))

    def michelson(a, b, c, delays):
        return link(a, b, delays) + link(b, a, delays + 1) - link(a, c, delays) - link(c, a, delays + 1)

    terms = {0: 1, 2: -1} if instrument.generation == 1 else {0: 1, 2: -1, 4: -1, 6: 1}
    return np.array(
        [sum(sign * michelson(i, (i + 1) % 3, (i + 2) % 3, d) for d, sign in terms.items()) for i in range(3)]
    )


def plain_extra_phase(parameters, times):
    """What the last four of twelve parameters add to the wave's phase, `times` s after their epoch."""
    fddot, period, delay, phase = np.pad(np.nan_to_num(parameters[8:]), (0, 12 - len(parameters)))
    pull = 2 * np.pi * parameters[0] * delay * np.sin(2 * np.pi * times / period + phase) if delay else 0
    return np.pi / 3 * fddot * times**3 + pull


def plain_aet(parameters, fddot, times, span):
    """Complex A, E, T of a binary whose parameters and f̈ hold at the span's epoch, `times` s after that."""
    at_zero = at_later_epoch(parameters[None], -span.epoch)[0]
    steady = XYZ_TO_AET @ plain_xyz(at_zero, span.epoch + times, span.instrument)
    return steady * np.exp(1j * np.pi / 3 * np.nan_to_num(fddot) * times**3)


def random_parameters(rng, frequency, snr=None, fdot=0.0, span=SPAN):
    """Isotropic binaries at the given frequencies, scaled to `snr` against the model noise."""
    frequency = np.atleast_1d(frequency)
    count = len(frequency)
    parameters = np.column_stack([
        frequency, fdot * np.ones(count), np.arcsin(rng.uniform(-1, 1, count)), rng.uniform(0, 2 * np.pi, count),
        np.full(count, 1e-22), np.arccos(rng.uniform(-1, 1, count)), *rng.uniform(0, np.pi, (2, count)),
    ])  # fmt: skip
    return parameters if snr is None else scaled(parameters, snr, span)


def in_the_bulge(rng, frequencies, snr):
    parameters = random_parameters(rng, frequencies, fdot=radiation_fdot(np.array(frequencies), 0.25))
    parameters[:, 2:4] = CENTRE + rng.normal(0, 0.05, (len(parameters), 2))
    return scaled(parameters, snr)


def scaled(parameters, snr, span=SPAN):
    parameters = np.array(parameters, float)
    psd = model_psd(parameters[:, 0], span.instrument, "A")
    parameters[:, 4] *= snr / optimal_snr(span, to_sources(parameters, span.epoch_to_middle), psd)
    return parameters


def make_band(band, parameters=(), rng=None, span=SPAN, envelope=None, is_valid=np.isfinite, fddot=0.0):
    """A tapered band holding the plain model's signals, and model noise if there is an `rng`.

    A row of `parameters` has eight or twelve, at t = 0. `envelope` maps time to a factor on the noise, and
    `is_valid` to whether it was observed.
    """
    bins = Layout(band, span.duration).stored_bins()
    samples = len(bins)
    times = np.arange(samples) * span.duration / samples
    aet = np.zeros((3, samples), complex)
    for row in parameters:
        steady = XYZ_TO_AET @ plain_xyz(row[:8], span.start + times, span.instrument)
        aet += steady * np.exp(1j * plain_extra_phase(row, span.start + times))
    aet *= np.exp(1j * np.pi / 3 * fddot * times**3)
    aet *= np.exp(-2j * np.pi * bins.start * times / span.duration) * span.duration / (2 * samples)
    if rng is not None:
        psd = np.array([model_psd(np.array(bins) / span.duration, span.instrument, channel) for channel in "AET"])
        noise = np.fft.ifft(np.sqrt(psd * span.duration / 4) * rng.normal(size=(3, 2 * samples)).view(complex))
        aet += noise * (1 if envelope is None else envelope(times))
    weights = time_weights(is_valid(times), 0.025 * samples, samples / 2000)
    return BandData(span, band, bins.start, np.fft.fft(aet * weights), np.fft.rfft(weights, norm="forward"))


def model_residual(data, channels=XYZ_TO_AET[:2], channel="A"):
    return Residual(data, Noise(model_psd(data.frequencies, data.span.instrument, channel)), channels)


def search_band(data, **config):
    """Run the iterations of one band that has no neighbours. Returns its last state and the settings."""
    settings = load_settings(config)
    bank, states = build_bank(data.band, data.span.duration, settings.bank, settings.method == "global"), []
    for iteration in range(1, settings.iterations + 1):
        policy = (PaperPolicy if settings.method == "paper" else GlobalPolicy)(
            data, bank, settings, iteration, states, []
        )
        states = [policy.run(policy.scan())]
        if states[0].has_converged:
            break
    return states[0], settings


def catalog_of(data, **config):
    """Search, sample and measure one band that has no neighbours."""
    state, settings = search_band(data, input="test", fmax=0.04, **config)
    if settings.method == "paper":
        return build_catalog([measure_fits(data, [state], settings.seed)], settings)
    return build_catalog([measure_draws(data, [state], sample_band(data, [state], settings))], settings)


def matched(sources, parameters, span=SPAN):
    return is_matched(*best_partners(span, sources, to_sources(parameters, span.epoch_to_middle)))


def snakemake(folder, *arguments, check=True, root=ROOT):
    """Run the workflow with `folder` as its working directory. Returns all that it printed."""
    code, printed = run_snakemake(folder, ["-s", root / "Snakefile", "--cores", "2", *arguments])
    assert (code == 0) == check, printed[-4000:]
    return printed


def mojito_fdots(frequency):
    """The range of ḟ in the Mojito challenge, Hz/s."""
    return -2e-20 * (frequency / 0.4e-3) ** (16 / 3), 3e-21 * (frequency / 0.1e-3) ** (11 / 3)
