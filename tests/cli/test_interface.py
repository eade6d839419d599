"""The command line, the Python API and the report, on one small run in a folder with an awkward name."""

import html.parser
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dwd
from dwd._physics.parameters import COLUMNS, parameter_differences
from tests.support import ROOT, random_parameters

NAME = '<b>it\'s "数据" & $HOME `id` {band}'


def command(folder, *arguments, check=True):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, "-m", "dwd", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert (result.returncode == 0) == check, result.stderr[-3000:]
    return result.stdout if check else result.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    sources = random_parameters(np.random.default_rng(0), [2.52e-3, 2.57e-3], np.array([200, 30]))
    pd.DataFrame(sources, columns=COLUMNS).to_csv(folder / "sources.csv", index=False)
    command(folder, "simulate", NAME, "--sources", "sources.csv", "--cadence", "120")
    (folder / "config.yaml").write_text("fmin: 0,0025\nfmax: 0,0026\n", encoding="utf-16")
    command(
        folder,
        "run",
        "all",
        "method_figures",
        "--configfile",
        "config.yaml",
        "--config",
        f"input={NAME}/data.xml",
        "key=sources.csv",
    )
    return folder


def test_help_lists_the_commands(tmp_path):
    text = command(tmp_path, "--help")
    assert all(f"    {name} " in text for name in ("run", "simulate", "inspect", "evaluate", "export"))


def test_inspect(folder):
    text = command(folder, "inspect", f"{NAME}/data.xml")
    for expected in (
        "lisaXML",
        "728.2 days",
        "120 s",
        "gaps:       none",
        "5 million km, TDI generation 1",
        "MLDC, at the epoch t = 0 s",
    ):
        assert expected in text
    assert "2 from 2.52 to 2.57 mHz" in command(folder, "inspect", "sources.csv")
    assert command(folder, "inspect", "absent", check=False) == "dwd: error: absent: No such file or directory\n"


def test_evaluate(folder):
    printed = command(folder, "evaluate", "results", f"{NAME}/key.xml", "--out", "scores")
    assert "2 match the key" in printed
    assert "Within the central 90% of the draws, for 2 matches" in printed
    assert list(pd.read_csv(folder / "scores/counts.csv").Matched) == [2]


def test_evaluate_scores_the_table_that_is_named(folder):
    catalog = pd.read_csv(folder / "results/catalog.csv")
    catalog[:1].to_csv(folder / "results/edited.csv", index=False)
    assert "1 match the key" in command(folder, "evaluate", "results/edited.csv", "sources.csv")
    foreign = catalog[list(COLUMNS)].assign(Frequency=1e3 * catalog.Frequency).rename(columns={"Frequency": "f0 [mHz]"})
    foreign.to_csv(folder / "foreign.txt", sep="\t", index=False)
    assert "2 match the key" in command(folder, "evaluate", "foreign.txt", "sources.csv", "--data", f"{NAME}/data.xml")


def test_simulate_names_the_sources_that_it_leaves_out(folder):
    arguments = ("--sources", "sources.csv", "--cadence", "192", "--duration", "6e6")
    assert "near Nyquist at this cadence: 1." in command(folder, "simulate", "coarse", *arguments)


def test_simulate_does_not_overwrite(folder):
    assert "exists; choose another folder" in command(folder, "simulate", NAME, check=False)


def test_the_waveform_is_what_was_subtracted(folder):
    catalog, residual = dwd.open_catalog(folder / "results"), dwd.open_residual(folder / "results")
    assert catalog.Frequency.values == pytest.approx(pd.read_csv(folder / "results/catalog.csv").Frequency, rel=1e-14)
    waveform = dwd.waveform(catalog.isel(source=0))
    removed = (residual.data - residual.residual).sel(frequency=waveform.frequency[1000:-1000])
    ratio = np.vdot(waveform[:, 1000:-1000], removed) / np.vdot(waveform, waveform)
    assert ratio == pytest.approx(0.975, abs=0.03)  # the mean of the taper
    with pytest.raises(dwd.InputError, match="one row"):
        dwd.waveform(catalog)
    with pytest.raises(dwd.InputError, match="expected a dwd catalog file, found a residual"):
        dwd.open_catalog(folder / "results/residual.nc")


def test_a_newer_format_is_refused(folder, tmp_path):
    dwd.open_catalog(folder / "results").assign_attrs(format_version=99).to_netcdf(tmp_path / "catalog.nc")
    with pytest.raises(dwd.InputError, match="upgrade dwd"):
        dwd.open_catalog(tmp_path)


def test_the_report_is_self_contained_and_keeps_names_as_text(folder):
    tags, texts = [], []
    parser = html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attrs: tags.append((tag, dict(attrs))), texts.append
    parser.feed((folder / "results/report.html").read_text(encoding="utf-8"))
    assert f"Double white dwarfs in {NAME}/data.xml" in texts
    assert "b" not in dict(tags)
    assert all(attrs[link].startswith(("data:", "#")) for _, attrs in tags for link in ("src", "href") if link in attrs)
    assert [tag for tag, _ in tags].count("img") == len(list(folder.glob("results/figures/*.png"))) == 11
    assert len(list(folder.glob("results/figures/method/*.png"))) == 4


def test_a_run_that_finds_nothing_still_ends_well(tmp_path):
    output = command(
        tmp_path, "run", "--config", "bands=[3]", "simulation={size: 0, cadence: 900}", "catalog={min_snr: 9}"
    )
    assert "Found 0 sources" in output
    assert pd.read_csv(tmp_path / "results/catalog.csv").shape[0] == 0
    assert dwd.open_posterior(tmp_path / "results").sizes == {"source": 0, "draw": 200}
    assert "Wrote 0 sources" in command(tmp_path, "export", "results", "empty")


def test_the_python_examples_in_the_docs_run(folder):
    examples = re.findall("```python(.*?)```", (ROOT / "docs/outputs.md").read_text(encoding="utf-8"), re.DOTALL)
    printed = subprocess.check_output(
        [sys.executable, "-c", "".join(examples)], cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    frequency, signal_peak, data_peak = map(float, printed.split())
    assert frequency == pytest.approx(2.52e-3)
    assert signal_peak / data_peak == pytest.approx(1, abs=0.1)
    assert (folder / "corner.png").stat().st_size > 50_000


def test_the_posterior_follows_the_rows_of_the_catalogue(folder):
    table, posterior = pd.read_csv(folder / "results/catalog.csv"), dwd.open_posterior(folder / "results")
    assert (list(posterior), posterior.sizes) == (list(COLUMNS), {"source": 2, "draw": 200})
    assert not dwd.open_posterior(folder / "results", curvature=True).FrequencySecondDerivative.any()
    draws = np.stack([posterior[name].values for name in COLUMNS], axis=-1)
    distances = np.abs(parameter_differences(draws, table[list(COLUMNS)].to_numpy()[:, None]))
    errors = table[[f"{name}Error" for name in COLUMNS]].to_numpy()
    assert np.mean(distances < errors[:, None], axis=1) == pytest.approx(0.68, abs=0.03)
    assert (posterior.Amplitude.std("draw") > 0).all()


def test_the_export_holds_the_rows_and_their_draws(folder):
    assert "Wrote 2 sources" in command(folder, "export", "results", f"{NAME}/theirs", "--format", "lisacattools")
    main, posterior = folder / NAME / "theirs/dwd.h5", dwd.open_posterior(folder / "results")
    assert list(pd.read_hdf(main, "metadata")["Observation Time"]) == [dwd.open_catalog(folder / "results").duration]
    for index, (name, row) in enumerate(pd.read_hdf(main, "detections").iterrows()):
        chain = pd.read_hdf(main.with_name(row["chain file"]), f"{name}_chain")
        assert name == f"DWD00{row.Frequency * 1e10:.0f}"
        assert np.array_equal(chain["Frequency Derivative"], posterior.FrequencyDerivative[index])
        assert chain.coslat.median() == pytest.approx(np.sin(row["Ecliptic Latitude"]), abs=0.05)
    assert "exists; choose another folder" in command(folder, "export", "results", main.parent, check=False)


def test_reading_and_exporting_results_compiles_nothing(folder, tmp_path):
    script = (
        "import sys, dwd; from dwd._cli.commands import main\n"
        "dwd.open_catalog(), dwd.open_posterior(), dwd.open_residual(), dwd.InputError, main()\n"
        "assert 'numba' not in sys.modules"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run(
        [sys.executable, "-c", script, "export", "results", tmp_path], cwd=folder, env=environment, check=True
    )
    assert (tmp_path / "dwd.h5").exists()


def test_a_posterior_that_is_absent_or_of_another_catalogue_is_refused(folder, tmp_path):
    catalog = dwd.open_catalog(folder / "results")
    catalog.isel(source=[1, 0]).to_netcdf(tmp_path / "catalog.nc")
    with pytest.raises(dwd.InputError, match=r"has no posterior\.nc"):
        dwd.open_posterior(tmp_path)
    shutil.copy(folder / "results/posterior.nc", tmp_path)
    assert "made for another catalogue" in command(tmp_path, "export", ".", "theirs", check=False)
