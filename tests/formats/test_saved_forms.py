"""Tables, keys and YAML as people save them give the clean file's result."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._cli.arguments import config_text
from dwd._cli.launch import snakemake_arguments
from dwd._formats.detect import read_key, read_recording
from dwd._formats.lisaxml import write_key
from dwd._physics.parameters import COLUMNS
from tests.support import random_parameters

RNG = np.random.default_rng(0)
KEY = random_parameters(RNG, np.linspace(1e-3, 9e-3, 12), fdot=-2e-17)
SERIES = np.column_stack([2.5 * np.arange(12), RNG.normal(0, 1e-20, (12, 3))])
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
CLEAN = {
    "encoding": "utf-8", "newline": "\n", "separator": ",", "decimal": ".", "exponent": "e", "case": str,
    "shuffled": False, "header": "", "title": "", "filler": "", "quote": "", "label": False,
}  # fmt: skip
CHOICES = {
    "encoding": ENCODINGS, "newline": ["\n", "\r\n", "\r"], "separator": [",", ", ", ";", "\t", " ", "   ", "|"],
    "decimal": [".", ","], "exponent": ["e", "E", "D", "d"], "case": [str, str.upper, str.lower],
    "shuffled": [False, True], "header": ["", "# "], "title": ["", "Résultats, run 3", "# made in 2026", "sep=;"],
    "filler": ["", " ", "# a remark", "bare separators"], "quote": ["", '"'], "label": [False, True],
}  # fmt: skip


def save(path, names, values, form):
    form = CLEAN | form
    if form["decimal"] == "," and "," in form["separator"] and not form["quote"]:
        form["separator"] = ";"
    order = np.random.default_rng(1).permutation(len(names)) if form["shuffled"] else range(len(names))

    def line(cells, label):
        return form["separator"].join(
            f"{form['quote']}{cell}{form['quote']}" for cell in [label] * form["label"] + [cells[i] for i in order]
        )

    lines = [
        line(
            [f"{value:.17e}".replace("e", form["exponent"]).replace(".", form["decimal"]) for value in row], "ZTF-J1539"
        )
        for row in values
    ]
    if form["filler"]:
        lines[5:5] = [
            form["separator"] * (len(names) - 1) if form["filler"] == "bare separators" else form["filler"],
            "",
        ]
    lines = [form["title"]] * bool(form["title"]) + [
        form["header"] + line(list(map(form["case"], names)), "Name"),
        *lines,
        "",
        "",
    ]
    path.write_bytes(form["newline"].join(lines).encode(form["encoding"]))


def check(folder, form):
    path = folder / 'l\'été 数据 "1".csv'
    save(path, COLUMNS, KEY, form)
    assert np.array_equal(np.vstack(list(read_key(path))), KEY)
    save(path, "tXYZ", SERIES, form)
    recording = read_recording(path)
    assert recording.cadence == 2.5
    assert np.array_equal(np.hstack(list(recording.chunks())), SERIES[:, 1:].T)


@pytest.mark.parametrize("form", [{name: choice} for name, choices in CHOICES.items() for choice in choices], ids=str)
def test_one_change_at_a_time(tmp_path, form):
    check(tmp_path, form)


@given(st.fixed_dictionaries({name: st.sampled_from(choices) for name, choices in CHOICES.items()}))
def test_many_changes_at_once(tmp_path_factory, form):
    check(tmp_path_factory.mktemp("form"), form)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_longer_than_what_is_sniffed(tmp_path, encoding):
    series = np.column_stack([5.0 * np.arange(9000), np.full((9000, 3), 1e-20)])
    save(tmp_path / "long", "tXYZ", series, {"encoding": encoding, "decimal": ",", "newline": "\r\n"})
    assert read_recording(tmp_path / "long").samples == 9000


def test_mldc_text_with_and_without_fdot(tmp_path):
    for columns in (range(8), [0, *range(2, 8)]):
        np.savetxt(tmp_path / "key.dat", KEY[:, columns])
        assert np.array_equal(np.vstack(list(read_key(tmp_path / "key.dat")))[:, columns], KEY[:, columns])


def test_units_in_the_header_are_honoured(tmp_path):
    names = ["Frequency [mHz]", "Frequency Derivative (Hz/s)", "beta [deg]", *COLUMNS[3:]]
    save(tmp_path / "key", names, KEY * [1e3, 1, 180 / np.pi, 1, 1, 1, 1, 1], {})
    assert np.vstack(list(read_key(tmp_path / "key"))) == pytest.approx(KEY, rel=1e-12, abs=0)


def test_empty_cells_are_gaps(tmp_path):
    (tmp_path / "data").write_text("t,X,Y,Z\n0,1e-20,2e-20,3e-20\n5,,,\n10,NA,NA,NA\n15,1e-20,2e-20,1.0-100\n")
    assert list(np.isnan(np.hstack(list(read_recording(tmp_path / "data").chunks()))[2])) == [False, True, True, False]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_lisaxml_saved_again_by_an_editor(tmp_path, encoding):
    write_key(tmp_path / "key.xml", KEY)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(np.vstack(list(read_key(tmp_path / "key.xml"))), KEY)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,X,Y,Z\n0,0,1,5e-20,2,5e-20,3,5e-20\n", "both decimal marks and separators"),
        ("t;X;Y;Z\n1,000;1e-20;2e-20;3e-20\n1,005;1e-20;2e-20;3e-20\n", "may group thousands"),
        ("t,X,Y,Z\n0,1e-20,2e-20,3e-20\n5,1e-20,oops,3e-20\n", "line 3: 'oops' is not a number"),
        ("t X Y Z\n0 1e-20 2e-20 3e-20\n5 1e-20 3e-20\n", "line 3 has 3 columns"),
        ("t,X,Y,Z\n#REF!,1e-20,2e-20,3e-20\n5,1e-20,2e-20,3e-20\n", "line 2: '#REF!' is not a number"),
        ("t,A,Y,Z\n0,1e-20,2e-20,3e-20\n", "needs the columns t, X, Y and Z, or t, A, E"),
        ("t [m],X,Y,Z\n0,1e-20,2e-20,3e-20\n", "cannot convert to s"),
    ],
)
def test_an_ambiguous_table_names_the_cause(tmp_path, text, cause):
    (tmp_path / "data").write_text(text)
    with pytest.raises(InputError, match=f"{re.escape(str(tmp_path))}.*{cause}"):
        read_recording(tmp_path / "data")


@pytest.mark.parametrize(("factor", "cause"), [([1e3, 1, 1], "must be in Hz"), ([1, 1, 57.3], "must be in radians")])
def test_a_key_in_other_units_is_refused(tmp_path, factor, cause):
    save(tmp_path / "key", COLUMNS, KEY * [*factor, 1, 1, 1, 1, 1], {})
    with pytest.raises(InputError, match=cause):
        list(read_key(tmp_path / "key"))


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
def test_yaml_as_people_save_it(tmp_path, encoding):
    from snakemake.common.configfile import load_configfile

    text = "# réglages\r\n\r\nMethod: Paper\r\nfmin: 0,002\r\nFMAX: 3.0D-3\r\nbank:\r\n  Mismatch: 2e-1\r\n"
    (tmp_path / "my config.yaml").write_bytes(text.encode(encoding))
    arguments = snakemake_arguments(["--configfile", str(tmp_path / "my config.yaml"), "-n"], tmp_path)
    assert snakemake_arguments(["-n", f"--configfile={tmp_path / 'my config.yaml'}"], tmp_path) == arguments
    assert load_settings(load_configfile(arguments[-1])) == load_settings(
        {"method": "paper", "fmin": 0.002, "fmax": 0.003, "bank": {"mismatch": 0.2}}
    )


def test_a_config_in_a_code_page_is_read_right_or_refused():
    assert config_text("c", "outdir: résultats".encode("cp1252")) == "outdir: résultats"
    assert config_text("c", "outdir: résultats\n".encode() + b"# \xe9").startswith("outdir: résultats")
    for text, encoding in (("résultats", "gbk"), ("結果", "shift_jis"), ("итоги", "cp1251")):
        with pytest.raises(InputError, match="c: line 1 is neither UTF-8 nor Western"):
            config_text("c", f"outdir: {text}".encode(encoding))
