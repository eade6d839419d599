"""Small finished runs without Snakemake. The stages are the real ones, but the search is given the truth."""

import importlib
import json
from typing import NamedTuple
from unittest import mock

import h5py
import numpy as np

from dwd._band.estimate import paper_noise
from dwd._band.state import BandState, is_within
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._base.settings_loader import load_settings
from dwd._cli.commands import main
from dwd._physics.bends import to_bent_sources
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._runner.band_inputs import load_band
from dwd._runner.detector import detectors_of
from dwd._runner.job import Job
from tests.support import plain_extra_phase, plain_xyz, random_parameters

LISA = MISSIONS["LISA"]
CADENCE, SAMPLES, START = 125.0, 48000, 1000.0
TIMES = START + CADENCE * np.arange(SAMPLES)
GAP = slice(9000, 9300)
BANDS = [30, 31]
CONFIG = {
    "bands": BANDS,
    "instrument": {"mission": "LISA", "generation": 1},
    "ingest": {"convention": "MLDC"},
    "sample": {"cycles": 3, "draws": 12, "effort": 0.3},
}


class Data(NamedTuple):
    xyz: np.ndarray
    noise: np.ndarray
    binaries: np.ndarray


def plain_signal(parameters, times, instrument=LISA):
    """Real X, Y, Z of binaries (n, 8) or (n, 12) at epoch 0."""
    each = (plain_xyz(row[:8], times, instrument) * np.exp(1j * plain_extra_phase(row, times)) for row in parameters)
    return sum(each).real


def make_data(instrument=LISA, seed=0):
    """Three loud binaries, of which the second lies on the bands' edge and the third has f̈, and a gap."""
    span = Span(LISA, START, CADENCE * SAMPLES)
    binaries = random_parameters(np.random.default_rng(0), [3.03e-3, 3.1e-3, 3.16e-3], [60, 100, 300], span=span)
    binaries = np.column_stack([binaries, [0, 0, 1e-19], np.zeros((3, 3))])
    frequency = np.fft.rfftfreq(SAMPLES, CADENCE).clip(1e-4)
    psd = np.array([instrument_psd(frequency, instrument, channel) for channel in "AET"])
    white = np.random.default_rng(seed).normal(size=(3, 2 * len(frequency))).view(complex)
    noise = XYZ_TO_AET.T @ np.fft.irfft(white * np.sqrt(psd * SAMPLES / (4 * CADENCE)))
    noise[:, GAP] = np.nan
    return Data(noise + plain_signal(binaries, TIMES, instrument), noise, binaries)


def write_table(path, values, names="XYZ", times=TIMES):
    with h5py.File(path, "w") as file:
        for name, column in zip("t" + names, [times, *values], strict=True):
            file[name] = column
    return str(path)


def read_table(path, names="XYZ"):
    with h5py.File(path) as file:
        assert {name for name in file if isinstance(file[name], h5py.Dataset)} == {"t", *names}
        return file["t"][:], np.array([file[name] for name in names])


def _job(stage, settings, **options):
    arguments = [stage, "--settings", settings.model_dump_json()]
    for name, values in options.items():
        arguments += [f"--{name}", *map(str, values if isinstance(values, list) else [values])]
    return Job(arguments)


def _run(stage, settings, **options):
    importlib.import_module(f"dwd._stages.{stage}").run(_job(stage, settings, **options))


def ingest(results, config):
    """Returns the settings and the detectors. Any catalogue there takes these settings for its own."""
    settings = load_settings(CONFIG | config)
    detectors = detectors_of(settings, str(results))
    for own in detectors:
        located = own.settings.model_copy(update={"input": own.settings.input or own.path("simulation/data.xml")})
        with mock.patch("dwd._check.verdict._Check.phase"):  # a search of its own, which would take most of the time
            _run("ingest", located, out=own.path("observation.nc"))
        record = results / own.files["ingest"].record
        record.parent.mkdir(exist_ok=True)
        record.write_text(own.files["ingest"].checksum + "\n")
    if (catalog := results / "catalog.nc").exists():
        write_netcdf(
            read_netcdf(catalog, "catalog").assign_attrs(settings=settings.model_dump_json()), catalog, "catalog"
        )
    return settings, detectors


def run(results, config, binaries):
    settings, detectors = ingest(results, config)
    data = {band: [own.path(f"bands/{band:04d}.nc") for own in detectors] for band in BANDS}
    states, draws, measures = (
        [results / f"{kind}/{band:04d}.nc" for band in BANDS] for kind in ("fine", "sample", "measure")
    )
    for band, state in zip(BANDS, states, strict=True):
        for own, path in zip(detectors, data[band], strict=True):
            _run("downsample", settings, observation=own.path("observation.nc"), band=band, out=path)
        write_netcdf(_found(load_band(_job("fine", settings, data=data[band])), binaries), state, "sources")
    for band, drawn, measured in zip(BANDS, draws, measures, strict=True):
        _run("sample", settings, data=data[band], previous=states, out=drawn)
        _run("measure", settings, data=data[band], previous=states, draws=drawn, out=measured)
    files = {"csv": results / "catalog.csv", "netcdf": results / "catalog.nc"}
    residuals = [own.path("residual.nc") for own in detectors]
    _run("catalog", settings, bands=measures, names=json.dumps(list(settings.detectors)), residual=residuals, **files)
    _run("posterior", settings, catalog=files["netcdf"], bands=draws, out=results / "posterior.nc")
    return results


def _found(data, binaries):
    bent = to_bent_sources(binaries, data.span)
    bent = bent[is_within(bent[:, 0], data.layout.active)]
    none, snrs = np.empty((0, 2)), np.full(len(bent), 300.0)
    state = BandState(data.band, 1, data.span.duration, bent[:, :8], snrs, bent[:, 8:], paper_noise(data), none, none)
    return state.to_dataset()


def exporter(monkeypatch, capsys):
    """`dwd export` in this process. It returns what is printed, and an error is a SystemExit."""

    def export(*arguments):
        monkeypatch.setattr("sys.argv", ["dwd", "export", *map(str, arguments)])
        main()
        return capsys.readouterr().out

    return export
