"""The formats that hold the catalogue, and what all formats do on a full disk."""

import json
import resource
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.table import Table

import dwd
from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._formats.detect import read_key
from dwd._physics.match import fitting_factors
from dwd._physics.parameters import COLUMNS, to_sources
from dwd._physics.span import Span
from dwd._results.posterior import build_posterior
from tests import layouts

FORMATS = ["lisacattools", "tdi", "l3", "fits", "votable"]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("kind", FORMATS)
def test_an_export_that_does_not_fit_changes_nothing(export, results, kind):
    export(results, "earlier", "--format", kind)
    before = contents("earlier")
    largest = max(len(content or "") for content in before.values())
    for size in (largest // 50, largest - 1):
        for arguments in (["new/folder"], ["earlier", "--force"]):
            with pytest.raises(SystemExit, match=r"nothing was written.*disk"), files_limited_to(size):
                export(results, *arguments, "--format", kind)
    assert contents("earlier") == before
    assert not Path("new").exists()
    with pytest.raises(SystemExit, match="exists; choose another folder"):
        export(results, "earlier", "--format", kind)
    export(results, "earlier", "--format", kind, "--force")
    assert len(contents("earlier")) == len(before)


def test_the_l3_layout_holds_the_draws_as_a_mojito_key_would(export, results, monkeypatch):
    monkeypatch.setattr("dwd._export.l3._SOURCES_PER_FILE", 2)
    export(results, "out", "--format", "l3", "--label", "old_v0")
    export(results, "out", "--format", "l3", "--label", "Light_v1.2", "--contact", "Zoë", "--force")
    about = json.loads(Path("out/global_metadata.json").read_text())
    stem, now = "Light_dwd_v1.2_GB", about["submission_timestamp"]
    batches = [f"{stem}_posteriordir/{stem}_posteriors_{part}_{now}.h5" for part in ("2_0", "2_0", "1_2")]
    names = {"global_metadata.json", f"{stem}_{now}.h5", f"{stem}_{now}.json", f"{stem}_posteriordir", *batches}
    assert {str(path.relative_to("out")) for path in contents("out")} == names
    assert (about["global_fit_contact"], about["time_step"], about["number_of_time_samples"]) == ("Zoë", 125, 48000)
    assert about["observation_period_begin"] == "2035.01.01.00.16.40"
    assert about["effective_observation_duration"] == "0000.00.69.10.40.00"

    catalog, posterior = dwd.open_catalog(results), dwd.open_posterior(results)
    with h5py.File(f"out/{stem}_{now}.h5") as main:
        detections = main["sources/detection"][:]
        assert json.loads(main.attrs["frequency_ranges"]) == [[0.003, 0.0032]]
        assert [main["sources/posterior_files"][name].asstr()[()] for name in detections["source_id"]] == batches
    assert [name.decode() for name in detections["posterior_id"]] == batches
    assert np.array_equal(detections["detection_statistic"], catalog.Probability)
    assert detections["source_id"][2].decode() == f"00002_{int(posterior.Frequency[2].mean() * 1e6)}"
    assert detections["comment"][0].decode() == catalog.Name[0]
    assert "FrequencySecondDerivative=" in detections["comment"][2].decode()

    with h5py.File(f"out/{batches[1]}") as file:
        draws = file[detections["source_id"][1]][:]
    own = np.column_stack([posterior[name][1] for name in COLUMNS])
    sky = SkyCoord(own[:, 3], own[:, 2], unit="rad", frame=BarycentricMeanEcliptic).icrs
    assert sky.separation(SkyCoord(draws["right_ascension"], draws["declination"], unit="rad")).rad.max() < 1e-6
    fields = "frequency frequency_dot declination right_ascension amplitude inclination polarization initial_phase"
    theirs = np.column_stack([draws[name] for name in fields.split()])
    layouts.write_mojito_key("key.h5", theirs, theirs[:, [3, 2, 6]], catalog.epoch)
    span = Span.from_dataset(catalog)
    pair = (to_sources(each, span.epoch_to_middle) for each in (own, *read_key(Path("key.h5"), span)))
    assert fitting_factors(span, *pair) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("kind", "name"), [("fits", "catalog.fits"), ("votable", "catalog.vot")])
def test_a_table_holds_the_listed_rows(export, results, kind, name):
    assert f"Wrote 3 sources to out/{name}" in export(results, "out", "--format", kind)
    assert list(Table.read(f"out/{name}")["Name"]) == list(dwd.open_catalog(results).Name)


def test_an_empty_catalogue_is_exported(export, copied):
    empty = read_netcdf(copied / "catalog.nc", "catalog").isel(source=[])
    write_netcdf(empty, copied / "catalog.nc", "catalog")
    write_netcdf(build_posterior(empty, [], 12), copied / "posterior.nc", "posterior")
    for kind in ("lisacattools", "fits", "votable", "l3"):
        assert "Wrote 0 sources" in export(copied, kind, "--format", kind)
    with h5py.File(*Path("l3").glob("*.h5")) as main:
        assert main["sources/detection"].shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--draws", 2], "--draws needs --format tdi"),
        (["--format", "tdi", "--draws", -1], "0 or more"),
        (["--format", "tdi", "--detector", "LISA"], "no detector 'LISA'"),
        (["--format", "l3", "--label", "../up_1"], "must be a type and an id"),
    ],
)
def test_a_wrong_option_is_named(export, results, arguments, words):
    with pytest.raises(SystemExit, match=words):
        export(results, "out", *arguments)
    assert not Path("out").exists()
