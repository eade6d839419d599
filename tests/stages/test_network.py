"""A small network as a user runs it: two cadences, two durations and an awkward name. Then what a change reruns."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import yaml

import dwd
from dwd._base.errors import InputError
from dwd._base.netcdf import read_netcdf
from dwd._base.settings_loader import load_settings
from dwd._cli.table_catalog import catalog_to_score
from dwd._formats.lisaxml import write_key
from dwd._physics.missions import MISSIONS
from dwd._physics.span import Span
from dwd._runner.job import Job, run_job
from dwd._stages import agreement
from tests.support import ROOT, random_parameters, snakemake

NAME, FOLDER = 'Tài <b>"ji", {band} & $1', 'detectors/Tài %3Cb%3E"ji", %7Bband%7D & $1'
FREQUENCIES = [3.02e-3, 3.07e-3]
SECOND = {
    "instrument": {"mission": "Taiji", "initial_position": 0.7},
    "simulation": {"cadence": 100, "duration": 1.2e7},
}
CONFIG = {
    "bands": [30], "iterations": 1, "sample": {"draws": 20, "cycles": 2}, "detectors": {"LISA": {}, NAME: SECOND},
    "simulation": {"sources": "list.xml", "cadence": 120, "duration": 1.6e7},
}  # fmt: skip
OWN_RULES = ("simulate", "ingest", "transients", "downsample")


def run(folder, *arguments, **changes):
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG | changes, sort_keys=False))
    return snakemake(folder, *arguments, "--configfile", "config.yaml")


def rules_in(output):
    return set(re.findall(r"^ *(?:local)?rule (\w+):", output, re.MULTILINE))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, span = tmp_path_factory.mktemp("network"), Span(MISSIONS["LISA"], 0.0, 1.6e7)
    write_key(folder / "list.xml", random_parameters(np.random.default_rng(3), FREQUENCIES, 80, span=span))
    run(folder, "results/bands/0030.nc", detectors={}, instrument={"mission": "LISA"})
    (folder / "printed.txt").write_text(run(folder), encoding="utf-8")
    return folder / "results"


def test_one_catalogue_has_each_detectors_snr(results):
    catalog = pd.read_csv(results / "catalog.csv")
    assert catalog.Frequency.values == pytest.approx(FREQUENCIES, abs=2e-8)
    assert list(catalog.loc[:, "Misfit":"Name"]) == ["Misfit", "SNR_LISA", f"SNR_{NAME}", "Name"]
    assert pd.read_csv(results / "evaluation/matches.csv").Matched.all()
    assert catalog_to_score(results / "catalog.csv", None, load_settings({}))[0].SNR.values == pytest.approx(
        catalog.SNR
    )


def test_another_codes_table_is_scored_over_the_stated_detectors(results, tmp_path):
    pd.read_csv(results / "catalog.csv").iloc[:, :8].to_csv(tmp_path / "table.csv", index=False)
    scored, _ = catalog_to_score(tmp_path / "table.csv", None, load_settings(CONFIG))
    assert [own.instrument.noise for own in Span.from_dataset(scored).detectors] == ["SciRD", "Taiji"]


def test_each_detectors_bands_are_on_its_own_span(results):
    durations = [read_netcdf(results / own / "bands/0030.nc", "band").duration for own in ("", FOLDER)]
    assert durations == pytest.approx([1.6e7, 1.2e7], rel=0.02)


def test_the_summary_and_the_report_cover_each_detector(results):
    summary, page = ((results / name).read_text(encoding="utf-8") for name in ("summary.txt", "report.html"))
    assert (results / "agreement.txt").read_text(encoding="utf-8") in summary
    assert "LISA: The orbit is analytic: the constellation starts at longitude 0.0°" in summary
    assert f"{NAME}: The orbit is analytic: the constellation starts at longitude 40.1°" in summary
    assert "<b>" not in page
    assert f"{NAME}: The spectrum before" in html.unescape(page)
    assert (results / FOLDER / "figures/noise.png").read_bytes() != (results / "figures/noise.png").read_bytes()


@pytest.mark.parametrize("name", ["LISA", NAME])
def test_a_detectors_waveform_is_what_was_subtracted_from_it(results, name):
    residual = dwd.open_residual(results, detector=name)
    waveform = dwd.waveform(dwd.open_catalog(results).isel(source=0), detector=name)[:2, 1000:-1000]
    removed = (residual.data - residual.residual)[:2].sel(frequency=waveform.frequency, method="nearest")
    assert np.vdot(removed, waveform) / np.vdot(removed, removed) == pytest.approx(1, abs=0.05)
    with pytest.raises(dwd.InputError, match="no detector 'lisa'; it has 'LISA'"):
        dwd.open_residual(results, detector="lisa")


def test_a_second_detector_redoes_nothing_of_the_first(results):
    printed = (results.parent / "printed.txt").read_text(encoding="utf-8")
    assert {rule for rule in rules_in(printed) if rule.startswith(OWN_RULES)} == {f"{rule}_2" for rule in OWN_RULES}
    assert printed.index("(Rule: agreement)") < printed.index("rule coarse:")


def test_a_third_detector_and_a_change_to_the_first_redo_only_their_own_files(results):
    renamed = {"instrument": {"mission": "LISA"}, "ingest": {"taper": 0.05}}
    detectors = {"ESA": renamed, NAME: SECOND, "TianQin": {}}
    printed = run(results.parent, "-n", "--profile", ROOT / "slurm", detectors=detectors)
    expected = {*OWN_RULES[1:], *(f"{rule}_3" for rule in OWN_RULES)}
    assert {rule for rule in rules_in(printed) if rule.startswith(OWN_RULES)} == expected
    assert {"key", "agreement", "coarse", "catalog"} <= rules_in(printed)
    assert re.findall(r"^(?:local)?rule (\w+):", printed, re.MULTILINE) == ["all"]  # the others are in groups


def test_a_jobs_error_names_its_detector(results, tmp_path, capsys):
    detector = {"input": str(results / "simulation/data.xml"), "ingest": {"mask": [[0, 2e7]]}}
    settings = load_settings(detector).model_dump_json()
    assert run_job(["ingest", "--log", str(tmp_path / "log"), "--settings", settings, "--detector", '"B"']) == 1
    assert re.match(r"dwd: error: B: .*gaps, detectors\.B\.ingest\.mask and", capsys.readouterr().err)


def test_a_disagreement_stops_the_run_unless_the_check_is_off(tmp_path, monkeypatch):
    def refuse(*_):
        raise InputError("B's clock is 300 s late")

    def check(is_on):
        settings = load_settings({"network": {"check": is_on}}).model_dump_json()
        agreement.run(Job(["agreement", "--settings", settings, "--names", "[]", "--out", str(tmp_path / "out")]))

    monkeypatch.setattr(agreement, "check_agreement", refuse)
    with pytest.raises(InputError, match=r"300 s late\. .*network\.check=false"):
        check(True)
    check(False)
    assert (tmp_path / "out").read_text().startswith("Warning: B's clock is 300 s late.")
