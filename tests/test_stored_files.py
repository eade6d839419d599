"""What an earlier release stored still opens. tests/data/README.md says how each sample was made."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dwd
from dwd._band.state import BandState
from dwd._base.netcdf import read_netcdf
from dwd._base.settings_loader import load_settings
from dwd._coarse.bank import Bank
from dwd._fine.global_fit import GlobalPolicy
from dwd._formats.detect import read_key, read_recording
from dwd._prepare.downsample import BandData, downsample
from dwd._prepare.observation import ingest
from dwd._results.catalog import build_catalog
from dwd._results.evaluate import evaluate
from dwd._results.measure import measure_draws
from dwd._sample.cycles import sample_band
from tests.support import ROOT

STORED = ROOT / "tests/data/format1"


def test_the_catalogue_opens_whole_and_scores():
    catalog, table = dwd.open_catalog(STORED), pd.read_csv(STORED / "catalog.csv")
    assert catalog.format_version == 1
    for name in table:
        assert catalog[name].values == pytest.approx(table[name].to_numpy(), rel=1e-12, abs=0, nan_ok=True)
    assert list(evaluate(catalog, read_key(STORED / "sources.csv"))[0].Matched) == [True, True]


def test_the_waveform_is_still_what_was_subtracted():
    catalog, spectra = dwd.open_catalog(STORED), dwd.open_residual(STORED)
    signal = dwd.waveform(catalog.isel(source=0)).sel(frequency=spectra.frequency, method="nearest").values
    assert np.vdot(signal, spectra.data - spectra.residual) / np.vdot(signal, signal) == pytest.approx(0.975, abs=0.03)


def test_draws_stored_without_curvature_are_those_of_steady_sources():
    data = BandData.from_dataset(read_netcdf(STORED / "bands/0005.nc", "band"))
    states = [BandState.from_dataset(read_netcdf(STORED / "fine/0005_1.nc", "sources"))]
    sampled = sample_band(data, states, load_settings({"sample": {"cycles": 2, "draws": 10}}))
    earlier = sampled.drop_vars(["bends", "bend_offsets", "last_bends"])
    assert sampled.sizes["source"] > 0
    assert measure_draws(data, states, earlier).identical(measure_draws(data, states, sampled))


def test_a_bend_that_was_stored_as_its_fddot_alone_is_kept():
    data = BandData.from_dataset(read_netcdf(STORED / "bands/0005.nc", "band"))
    stored = read_netcdf(STORED / "fine/0005_1.nc", "sources")
    states = [BandState.from_dataset(stored)]
    assert BandState.from_dataset(stored.assign(fddot=0 * stored.snr + 3e-24)).bends[0].tolist() == [3e-24, 0, 0, 0]
    settings = load_settings({"sample": {"cycles": 2, "draws": 10}, "fmin": 4e-4})
    sampled = sample_band(data, states, settings).drop_vars(["bends", "bend_offsets", "last_bends"])
    offsets = 0 * sampled.offsets.isel(parameter=0).astype(float) + 1e-25
    earlier = sampled.assign(fddot=0 * sampled.snr + 3e-24, fddot_offsets=offsets, last_fddot=0 * sampled.last_snr)
    measured = measure_draws(data, states, earlier)
    assert measured.FrequencySecondDerivative.values[0] == 3e-24
    assert measured.FrequencySecondDerivativeError.values[0] == pytest.approx(1e-25, rel=1e-6, abs=0)
    assert build_catalog([measured.drop_vars("bends")], settings).identical(build_catalog([measured], settings))


def test_a_search_goes_on_from_stored_bands_banks_and_sources():
    settings = load_settings({})
    data = BandData.from_dataset(read_netcdf(STORED / "bands/0005.nc", "band"))
    bank = Bank.from_dataset(read_netcdf(STORED / "bank/0005.nc", "bank"))
    state = BandState.from_dataset(read_netcdf(STORED / "fine/0005_1.nc", "sources"))
    settled = GlobalPolicy(data, bank, settings, 2, [state], [])
    assert np.array_equal(settled.run(settled.scan()).sources, state.sources)
    reopened = GlobalPolicy(data, bank, settings, 2, [replace(state, pending=np.array([data.layout.guarded]))], [])
    assert reopened.run(reopened.scan()).snr == pytest.approx(state.snr[state.snr > 20], rel=0.05)
    again = downsample(ingest(read_recording(STORED / "observation.nc"), settings.ingest), 5, "fourier")
    assert again.spectrum == pytest.approx(data.spectrum, abs=1e-9 * np.abs(data.spectrum).max())
