"""From a table to known.csv, through the stages' own files."""

import csv
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dwd._base.errors import InputError
from dwd._base.netcdf import write_netcdf
from dwd._physics.parameters import radiation_fdot
from dwd._results.catalog import build_catalog, listed
from dwd._results.measure import measure_draws
from dwd._runner.job import Job
from dwd._runner.known import KnownPlan
from dwd._runner.outdated import EarlierResults
from dwd._runner.plan import Plan
from dwd._sample.cycles import sample_band
from dwd._stages import known, known_fit, known_table
from tests.known.scenes import SETTINGS, YEAR_SPAN
from tests.sample.test_cycles import state_of
from tests.support import SPAN, make_band, random_parameters, snakemake

FORMULA = '=HYPERLINK("x"), <b>{a}</b>'
HEADER = ["Name", "EclipticLatitude (rad)", "EclipticLongitude (rad)", "Frequency (Hz)", "Frequency error (Hz)"]
#: Three loud ones, of which the last lies just below a band's edge.
FREQUENCIES = np.array([4.02e-3, 4.06e-3, 4.09999e-3])
TRUTH = random_parameters(np.random.default_rng(0), FREQUENCIES, 40, radiation_fdot(FREQUENCIES, 0.3))


def write_table(path, rows):
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows])


def run_stage(module, plan, *arguments):
    stage = module.__name__.rpartition(".")[2]
    settings = plan.params(stage)["settings"], json.dumps({"known": plan.settings.known})
    module.run(Job([stage, "--settings", *settings, *map(str, arguments)]))


def run_stages(folder, rows, parameters):
    """On band 40. Returns the listed rows of its catalogue."""
    write_table(folder / "stars.csv", rows)
    plan = Plan({"known": str(folder / "stars.csv"), "bands": [40], "outdir": str(folder)})
    data = make_band(40, parameters, np.random.default_rng(1))
    states = [state_of(data, parameters, 40)]
    sampled = sample_band(data, states, SETTINGS)
    catalog = build_catalog([measure_draws(data, states, sampled)], SETTINGS)
    write_netcdf(data.to_dataset(), folder / "band.nc", "band")
    write_netcdf(sampled, folder / "sample.nc", "draws")
    write_netcdf(catalog, folder / "catalog.nc", "catalog")
    table = "--table", folder / "table.json"
    run_stage(known_table, plan, "--origin", "null", "--out", table[1])
    fits = []
    for band, own in KnownPlan(plan).rows.items():
        fits.append(folder / f"{band}.nc")
        inputs = "--data", folder / "band.nc", "--draws", folder / "sample.nc"
        run_stage(known_fit, plan, *table, *inputs, "--rows", *own, "--out", fits[-1])
    names = {"csv": "known.csv", "netcdf": "known.nc", "skipped": "skipped.csv", "lines": "lines.txt"}
    outputs = [word for option, name in names.items() for word in (f"--{option}", folder / name)]
    run_stage(known, plan, *table, "--bands", *fits, "--catalog", folder / "catalog.nc", *outputs)
    return listed(catalog)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    rows = [
        [FORMULA, *TRUTH[0, 2:4], TRUTH[0, 0], 1e-9],
        ["no period", 0.1, 0.2, "", ""],
        ["wrong period", *TRUTH[1, 2:4], TRUTH[1, 0] + 2e-6, 1e-10],
        ["@elsewhere", 0.1, 0.2, 3e-3, 1e-9],
        ["on the edge", *TRUTH[2, 2:4], TRUTH[2, 0], 1e-7],
    ]
    folder = tmp_path_factory.mktemp("known")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, run_stages(folder, rows, TRUTH)


def read_table(path):
    return pd.read_csv(path, keep_default_na=False)


def test_each_row_is_fitted_or_named_with_its_reason(results):
    folder, rows = results
    table = read_table(folder / "known.csv")
    assert list(table)[:6] == ["Name", "Detected", "SNR", "Amplitude", "AmplitudeError", "AmplitudeLimit"]
    assert table.Detected.tolist() == [True, False, True]
    assert table.CatalogName.tolist() == [rows.Name.values[0], "", rows.Name.values[2]]
    assert (table.AmplitudeLimit > table.Amplitude).all()
    assert read_table(folder / "skipped.csv").values.tolist() == [
        ["no period", 2, "it has no period"],
        ["'@elsewhere", 4, "it is outside the searched bands"],
    ]
    lines = (folder / "lines.txt").read_text(encoding="utf-8")
    assert "3 of 5 fitted, and 2 detected" in lines
    assert "Not fitted, as it has no period: no period." in lines
    assert 40 < int(re.search(r"hold only (\d+)%", table.Note[2])[1]) < 60


def test_a_period_that_excludes_a_loud_source_is_reported(results):
    folder, rows = results
    assert read_table(folder / "known.csv").Excluded.tolist() == ["", rows.Name.values[1], ""]
    warning = f"for wrong period, its stated period excludes a loud source at its position, {rows.Name.values[1]}"
    assert warning in (folder / "lines.txt").read_text(encoding="utf-8")


def test_names_stay_text_and_the_draws_give_the_table(results):
    folder, _ = results
    table = read_table(folder / "known.csv")
    with xr.open_dataset(folder / "known.nc") as draws:
        assert (table.Name[0], draws.Name.values[0]) == (f"'{FORMULA}", FORMULA)
        assert draws.sizes == {"source": 3, "draw": 200}
        assert np.allclose(draws.Amplitude.median("draw") / table.Amplitude, 1, atol=0.25)
        for index, name in ((0, "Frequency"), (1, "FrequencyDerivative"), (4, "Amplitude")):
            assert abs(draws[name][0].mean() - TRUTH[0, index]) < 4 * draws[name][0].std()


@pytest.mark.parametrize("frequency", [4.05e-3, 3e-3], ids=["in the band", "elsewhere"])
def test_an_empty_catalogue_gives_limits(tmp_path, monkeypatch, frequency):
    monkeypatch.chdir(tmp_path)
    run_stages(tmp_path, [["star", 0.1, 0.2, frequency, 1e-9]], TRUTH[:0])
    table = read_table(tmp_path / "known.csv")
    assert table.Detected.tolist() == [False] * (frequency > 4e-3)
    assert (table.AmplitudeLimit > 0).all()


def test_only_the_bands_that_may_hold_a_binary_get_a_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frequencies = (2.05e-3, 1e-9), (2.399e-3, 1e-6), (2.06e-3, 1e-9), (2.9e-3, 1e-9)
    write_table("stars.csv", [[f"star {row}", 0.1, 0.2, *own] for row, own in enumerate(frequencies)])
    config = {"fmin": 1e-3, "fmax": 2.8e-3, "simulation": {"size": 0.1}}
    plan = Plan(config | {"known": "stars.csv", "origin_mjd": 64328})
    assert KnownPlan(plan).rows == {20: [1, 3], 23: [2], 24: [2]}
    assert plan.provenance() == Plan(config).provenance()


def test_an_input_with_dates_ties_epochs_to_its_clock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table("stars.csv", [["star", 0.1, 0.2, 3e-4, 1e-9]])
    dates = np.datetime64("2035-01-02T00:00:00") + np.arange(8000) * np.timedelta64(1000, "s")
    noise = np.random.default_rng(0).normal(0, 1e-22, (3, 8000))
    pd.DataFrame({"time": dates, **dict(zip("XYZ", noise, strict=True))}).to_csv("data.csv", index=False)
    config = {"input": "data.csv", "known": "stars.csv", "instrument": {"mission": "LISA", "generation": 1}}
    assert KnownPlan(Plan(config | {"ingest": {"time_offset": 43200}})).origin == 64328.5
    assert KnownPlan(Plan(config | {"origin_mjd": 60000})).origin == 60000


@pytest.mark.parametrize(
    ("config", "cause"),
    [({"method": "paper"}, "needs method=global"), ({"outdir": "."}, "overwrite"), ({"known": "lost.csv"}, "lost.csv")],
)
def test_a_run_that_cannot_fit_the_table_is_refused(tmp_path, monkeypatch, config, cause):
    monkeypatch.chdir(tmp_path)
    write_table("known.csv", [["star", 0.1, 0.2, 3e-3, 1e-9]])
    with pytest.raises(InputError, match=cause):
        KnownPlan(Plan({"known": "known.csv"} | config))


@pytest.mark.parametrize("is_ours", [True, False])
def test_a_run_without_a_table_removes_the_old_fits_but_no_table_of_the_users(tmp_path, is_ours):
    (tmp_path / "logs").mkdir()
    for name in ["known.csv", *["logs/known.json"] * is_ours]:
        (tmp_path / name).touch()
    earlier = EarlierResults(tmp_path, [""])
    earlier.look(kept=[])
    (tmp_path / "summary.txt").touch()
    earlier.remove_outdated()
    assert (tmp_path / "known.csv").exists() != is_ours


@pytest.mark.full
@pytest.mark.parametrize("network", [[], ["detectors={A: {}, B: {instrument: {initial_position: 0.7}}}"]])
def test_a_new_table_reruns_only_the_fits_and_what_shows_them(tmp_path, network):
    truth = random_parameters(np.random.default_rng(2), 3.5e-4, snr=100, span=YEAR_SPAN)
    np.savetxt(tmp_path / "truth.txt", truth)
    config = ["--config", "fmin=3e-4", "fmax=5e-4", "iterations=1", *network]
    config.append(f"simulation={{sources: truth.txt, cadence: 500, duration: {SPAN.duration / 2}}}")
    snakemake(tmp_path, *config)
    catalog = (tmp_path / "results/catalog.nc").read_bytes()
    for shift, is_detected in ((0, True), (1e-6, False)):
        write_table(tmp_path / "stars {1}.csv", [[FORMULA, *truth[0, 2:4], truth[0, 0] + shift, 1e-9]])
        before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/logs/**/*.json")}
        snakemake(tmp_path, *config, "known=stars {1}.csv")
        logs = tmp_path.glob("results/logs/**/*.json")
        rerun = {path.stem for path in logs if path.stat().st_mtime_ns != before.get(path)}
        assert rerun == {"known_table", "0003", "known", "summary", "report"}
        assert read_table(tmp_path / "results/known.csv").Detected.tolist() == [is_detected]
        assert "<b>{a}" not in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    snakemake(tmp_path, *config)
    assert not list(tmp_path.glob("results/known*"))
    assert "Known" not in (tmp_path / "results/summary.txt").read_text(encoding="utf-8")
    assert (tmp_path / "results/catalog.nc").read_bytes() == catalog
