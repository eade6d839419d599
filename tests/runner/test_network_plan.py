"""Several detectors before any job runs: their clocks, their range, and what an earlier run left."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._cli.describe import describe_detectors
from dwd._formats.detect import read_recording
from dwd._physics.orbits import OrbitTable
from dwd._results.network import describe_network
from dwd._runner.outdated import EarlierResults
from dwd._runner.plan import Plan
from tests import layouts


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(start=0.0, **second):
    noise = np.random.default_rng(0).normal(0, 3e-23, (3, 8000))
    for name, first in (("a.h5", 0.0), ("b.h5", start)):
        layouts.write_radler(Path(name), first + 1000.0 * np.arange(8000), noise)
    return {"detectors": {"A": {"input": "a.h5"}, "B": {"input": "b.h5"} | second}}


def test_clocks_that_are_far_apart_are_refused_with_the_offset_that_aligns_them():
    with pytest.raises(InputError, match=r"^B: .*set detectors\.B\.ingest\.time_offset, which is -1400000000 "):
        Plan(network(1.4e9, ingest={"time_offset": 7}))
    plan = Plan(network(1.4e9, ingest={"time_offset": -1.4e9}))
    assert (plan.duration, plan.warnings) == (8e6, "")


def test_spans_that_do_not_overlap_get_a_warning_and_one_duration():
    plan = Plan(network(9e6))
    assert re.match(r"Warning: B: .*do not overlap", plan.warnings)
    assert plan.duration == 1.7e7


def test_inspect_covers_each_detector_and_their_spans():
    facts = describe_detectors(load_settings(network(1.4e9)))
    assert [text for heading, text in facts if heading in ("detector", "file")] == ["A", "a.h5", "B", "b.h5"]
    assert facts[-1][1].startswith("A run would stop: B: ")


def test_an_offset_moves_the_times_the_table_of_orbits_and_a_stated_epoch():
    network()
    recording = read_recording(Path("a.h5"))
    times = np.linspace(0, 8e6, 90)
    table = OrbitTable(times, recording.instrument.positions(times))
    moved = replace(recording, instrument=replace(recording.instrument, orbits=table), epoch=15.0).shifted(300)
    assert (moved.start, moved.epoch, recording.shifted(300).epoch) == (300, 315, 0)
    assert moved.instrument.positions(times + 300) == pytest.approx(table.positions, abs=1e-9)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"input": "absent.h5"}, "B: absent.h5: No such file"),
        ({"instrument": {"period": 3e5}}, "B: setting detectors.B.instrument.period"),
    ],
)
def test_an_error_of_a_file_names_its_detector(second, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Plan(network(**second))


def test_the_coarsest_cadence_ends_the_search_and_the_summary_says_so():
    config = {"fmin": 1e-3, "detectors": {"A": {}, "B": {"simulation": {"cadence": 100}}}}
    plan = Plan(config)
    assert plan.bands[-1] == 49
    with pytest.raises(InputError, match=r"^B: setting fmax = 0\.006 Hz is past the Nyquist"):
        Plan(config | {"fmax": 0.006})
    frame = {"convention": "MLDC", "epoch": 0.0}
    catalog = xr.Dataset(coords={"band": plan.bands}, attrs=frame | {"settings": plan.provenance(), "fmax": 0.005})
    observations = [frame | {"cadence": 15}, frame | {"cadence": 100, "convention": "LDC"}]
    _, convention, reach = describe_network(catalog, observations)
    assert "not in that of B's input, which is LDC" in convention
    assert "ends at the Nyquist frequency of B, 5 mHz" in reach
    assert len(describe_network(catalog.isel(band=[0]), observations)) == 2


def removed_after(renewed, folders):
    """Of an earlier run on three detectors."""
    own = ["observation.nc", "cleaned.nc", "bands/0030.nc", "logs/ingest.json"]
    names = [f"{folder}{name}" for folder in ("", "detectors/B[1]/", "detectors/C/") for name in own]
    for name in (*names, "detectors/C/residual.nc", "agreement.txt", "catalog.nc"):
        if name != renewed:
            Path("out", name).parent.mkdir(parents=True, exist_ok=True)
            Path("out", name).touch()
    earlier = EarlierResults(Path("out"), folders)
    earlier.look(kept=[])
    Path("out", renewed).touch()
    return {str(path.relative_to("out")) for path in earlier.remove_outdated()}


def test_one_detectors_new_data_take_away_only_its_own_files_and_the_joint_ones():
    removed = removed_after("detectors/B[1]/observation.nc", ["", "detectors/B[1]", "detectors/C"])
    own = {"detectors/B[1]/cleaned.nc", "detectors/B[1]/bands/0030.nc"}
    assert removed == own | {"detectors/C/residual.nc", "agreement.txt", "catalog.nc"}


def test_a_new_catalogue_takes_a_dropped_detector_away():
    removed = removed_after("catalog.nc", ["", "detectors/B[1]"])
    assert {name for name in removed if not name.startswith("detectors/C/")} == {"agreement.txt"}
    assert not Path("out/detectors/C").exists()
