"""The setting `detectors`: its defaults, its names, and its messages."""

import re

import pytest
import yaml

from dwd._base.detectors import about, folder_of
from dwd._base.errors import InputError
from dwd._base.settings import DEMO_BANDS
from dwd._base.settings_idle import idle_settings
from dwd._base.settings_loader import load_settings
from tests.support import ROOT


def alone(**config):
    return load_settings(config).by_detector()


def test_a_detector_overrides_the_top_level_field_by_field():
    detectors = {"b": {"Input": "b.h5"}, "A": {"input": "a.h5", "instrument": {"generation": "1.5"}}}
    found = alone(detectors=detectors, instrument={"mission": "LISA", "generation": 2})
    stated = [(name, own.input, own.instrument.mission, own.instrument.generation) for name, own in found.items()]
    assert stated == [("b", "b.h5", "LISA", 2), ("A", "a.h5", "LISA", 1)]
    assert found["b"].bands is None


def test_one_named_detector_is_a_plain_input():
    own = {"input": "a.h5", "ingest": {"taper": 0.1}}
    assert alone(detectors={"LISA": own})["LISA"] == load_settings(own)


def test_only_a_simulated_detector_takes_its_mission_from_its_name():
    found = alone(detectors={"taiji": None, "TianQin": "", "LISA": {"instrument": {"mission": "Taiji"}}, "mine": {}})
    assert [own.instrument.mission for own in found.values()] == ["Taiji", "TianQin", "Taiji", None]
    assert found["mine"].bands == DEMO_BANDS
    assert alone(detectors={"Taiji": {"input": "a.h5"}})["Taiji"].instrument.mission is None


def test_the_top_level_epoch_is_the_catalogues():
    settings = load_settings({"ingest": {"epoch": 5}, "detectors": {"a": {"ingest": {"epoch": 7}}, "b": {}}})
    assert settings.by_detector()["a"].ingest.epoch == 5
    assert idle_settings(settings) == ["Warning: as ingest.epoch is given, nothing comes of detectors.a.ingest.epoch."]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"input": "x", "detectors": {"a": {}}}, "input = x cannot stand beside detectors"),
        ({"detectors": {"a": {"input": "x"}, "B": {}}}, "detectors.B.input is missing"),
        ({"method": "paper", "detectors": {"a": {}, "b": {}}}, "paper cannot fit several detectors"),
        ({"detectors": ["a", "b"]}, "detectors is a section"),
        ({"detectors": {"A": "a.h5"}}, "detectors.A is a section"),
        ({"detectors": {"A": {"instrument": {"mision": 1}}}}, "the nearest is detectors.A.instrument.mission"),
        ({"detectors": {"A": {"ingest": {"taper": 3}}}}, "setting detectors.A.ingest.taper = 3"),
        ({"detectors": {"A": {}}, "ingest": {"taper": 3}}, "setting ingest.taper = 3"),
        ({"detectors": {"A": {"ingest": {"mask": [[2, 1]]}}}}, "A: setting detectors.A.ingest.mask"),
        ({"detectors": {"A": {"simulation": {"size": 2}}}}, "detectors.A.simulation.size: all detectors see one sky"),
        ({"detectors": {"Taiji": {}, "taiji": {}}}, "'Taiji' and 'taiji' would share a folder"),
        *(({"detectors": {name: {}}}, "cannot name a folder") for name in ("a/b", "..", " ", "a\nb", "é" * 126)),
    ],
)
def test_bad_networks_are_named(config, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(config)


def test_a_top_level_setting_is_idle_only_if_it_is_for_every_detector():
    quiet = {"simulation": {"noise": False}}
    config = {"simulation": {"drift": 0.1}, "detectors": {"a": quiet, "b": {"instrument": {"orbit_offset": 3}}}}
    assert idle_settings(load_settings(config)) == [
        "Warning: b: as detectors.b.instrument.orbit_file is not given, "
        "nothing comes of detectors.b.instrument.orbit_offset."
    ]
    config["detectors"]["b"] = quiet
    assert idle_settings(load_settings(config)) == [
        "Warning: as simulation.noise is false, nothing comes of simulation.drift."
    ]


def test_a_message_spells_out_settings_and_leaves_files_alone():
    assert about(r"a\1", "runs/ingest.mask and ingest.h5: set ingest.unit, not simulation.size") == (
        r"a\1: runs/ingest.mask and ingest.h5: set detectors.a\1.ingest.unit, not simulation.size"
    )


def test_a_folder_has_its_detectors_name_but_for_what_snakemake_reserves():
    assert folder_of(0, "LISA") == ""
    assert folder_of(1, "Tài jí's <2 & 3>") == "detectors/Tài jí's <2 & 3>"
    assert folder_of(2, "<b>{band}") == "detectors/%3Cb%3E%7Bband%7D"


def test_the_preset_is_lisa_and_taiji():
    found = alone(**yaml.safe_load((ROOT / "config/network.yaml").read_text(encoding="utf-8")))
    assert [own.instrument.mission for own in found.values()] == ["LISA", "Taiji"]
