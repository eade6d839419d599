"""One rule for tables: a header is understood and a unit is converted, or it is an error."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._formats.detect import read_key, read_recording
from dwd._physics.conventions import to_internal
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS
from tests import layouts
from tests.support import random_parameters

KEY = random_parameters(np.random.default_rng(0), np.linspace(1e-3, 9e-3, 6), fdot=3e-17)
SHORT = ["f0", "fdot", "beta", "lambda", "amp", "iota", "psi", "phi0"]
NAMES = [COLUMNS, SHORT, ["f", "ḟ", "β", "λ", "A", "ι", "ψ", "φ₀"], ["Frequency", "Frequency Derivative", *COLUMNS[2:]]]
ANGLES = {"rad": 1, "deg": np.pi / 180, "degrees": np.pi / 180, "°": np.pi / 180}
UNITS = [
    {"Hz": 1, "mHz": 1e-3, "µHz": 1e-6}, {"Hz/s": 1, "mHz/s": 1e-3, "Hz/yr": 1 / 31557600, "s^-2": 1},
    ANGLES, ANGLES, {"strain": 1}, ANGLES, ANGLES, ANGLES,
]  # fmt: skip
#: Styles that must be read, and then styles that may be refused.
LABELS, ODD_LABELS = ["{} [{}]", "{} ({})", "{}[{}]", "row", "ecsv"], ["{}_{}", "{}/{}", "{} in {}", "lines"]
FRAMES, ODD_FRAMES = ["{}", "# {}", "# my sources\n# {}"], ["# {}  # as of today", "# columns: {}", "% {}\n% ------"]


def write_table(path, order, names, units, label, frame, separator):
    values = KEY / [UNITS[column][unit] for column, unit in enumerate(units)]
    pairs = [(names[column], units[column]) for column in order]
    if label == "ecsv":
        described = "".join(f"# - {{name: {name}, unit: '{unit}', datatype: float64}}\n" for name, unit in pairs)
        header = f"# %ECSV 1.0\n# ---\n# datatype:\n{described}" + " ".join(f'"{name}"' for name, _ in pairs)
        separator = " "
    elif label == "row":
        header = "\n".join(frame.splitlines()[-1].format(separator.join(cells)) for cells in zip(*pairs, strict=True))
    elif label == "lines":
        header = "\n".join(f"# Column {at}: {name} [{unit}]" for at, (name, unit) in enumerate(pairs, 1))
    else:
        header = frame.format(separator.join(label.format(*pair) for pair in pairs))
    np.savetxt(path, values[:, order], delimiter=separator, header=header, comments="", encoding="utf-8")


def read(path):
    notes = []
    return np.vstack(list(read_key(path, notes=notes))), "\n".join(notes)


@settings(max_examples=100)
@given(
    st.permutations(range(8)), st.sampled_from(NAMES), st.tuples(*(st.sampled_from(list(each)) for each in UNITS)),
    st.sampled_from(LABELS + ODD_LABELS), st.sampled_from(FRAMES + ODD_FRAMES), st.sampled_from(", \t;|"),
)  # fmt: skip
def test_any_order_unit_and_style_gives_the_same_sources_or_an_error(
    tmp_path_factory, order, names, units, label, frame, separator
):
    write_table(path := tmp_path_factory.mktemp("table") / "key", order, names, units, label, frame, separator)
    try:
        sources = read(path)[0]
    except InputError:
        if label in LABELS and frame in FRAMES:
            raise
    else:
        assert sources == pytest.approx(KEY, rel=1e-12, abs=0)


def saved(folder, header, values=KEY):
    np.savetxt(folder / "key", values, delimiter=",", header=",".join(header), comments="", encoding="utf-8")
    return folder / "key"


@pytest.mark.parametrize(
    ("header", "factor", "cause"),
    [
        (["f0 [furlongs]", *SHORT[1:]], 1, "f0 is in 'furlongs', which dwd cannot convert to Hz"),
        (["f0", "fdot [Hz]", *SHORT[2:]], 1, "cannot convert to Hz/s"),
        (["f0", "chirp rate", *SHORT[2:]], 1, "if chirp rate is that, rename it"),
        ([*SHORT[:4], "distance", *SHORT[5:]], 1, "it also needs: Amplitude or amp"),
        (["f0", "freq", *SHORT[2:]], 1, "f0, freq all stand for Frequency"),
        (SHORT, [1, 1, 1, 1, 1, 57.3, 1, 1], r"add \[deg\]"),
    ],
)
def test_what_is_not_understood_is_an_error(tmp_path, header, factor, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, header, KEY * factor))


def test_unused_columns_and_rows_are_named(tmp_path):
    path = saved(tmp_path, [*SHORT, "mass", "eccentricity"], np.column_stack([KEY, KEY[:, :2]]))
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:3], f"# {lines[3]}", *lines[4:]]))
    sources, notes = read(path)
    assert np.array_equal(sources, np.delete(KEY, 2, axis=0))
    assert "not used: mass, eccentricity" in notes
    assert "left out: 1" in notes


def test_a_name_may_begin_with_a_hash(tmp_path):
    rows = [",".join([f"#{number}", *map(repr, row.tolist())]) for number, row in enumerate(KEY)]
    (tmp_path / "key").write_text("\n".join([",".join(["id", *SHORT]), *rows]))
    assert np.array_equal(read(tmp_path / "key")[0], KEY)


@pytest.mark.parametrize("layout", ["npy", "table"])
def test_the_ldcs_verification_binaries(tmp_path, layout):
    table = layouts.compound({"Name": np.array([b"HM Cnc"] * len(KEY))} | dict(zip(COLUMNS, KEY.T, strict=True)))
    if layout == "npy":
        np.save(path := tmp_path / "vgb.npy", table[:, 0])
    else:
        with h5py.File(path := tmp_path / "vgb.h5", "w") as file:
            file["data"] = table[:, 0]
    assert read(path)[0] == pytest.approx(to_internal(KEY, "LDC"), rel=1e-12, abs=0)


@pytest.mark.parametrize("header", ["t A E T", "# t A E T", "time [day],E,T,A", "T E A t", "t,A,E"])
def test_a_e_and_t(tmp_path, header):
    x, y, z = xyz = np.random.default_rng(0).normal(0, 1e-20, (3, 9))
    columns = {"A": (z - x) / 2**0.5, "E": (x - 2 * y + z) / 6**0.5, "T": (x + y + z) / 3**0.5}
    columns |= {"t": 60.0 * np.arange(9), "time [day]": np.arange(9) / 1440}
    separator = "," if "," in header else " "
    table = np.column_stack([columns[name] for name in header.lstrip("# ").split(separator)])
    np.savetxt(tmp_path / "data", table, delimiter=separator, header=header, comments="")
    recording = read_recording(tmp_path / "data")
    assert recording.cadence == pytest.approx(60)
    assert np.hstack(list(recording.chunks())) == pytest.approx(xyz - xyz.mean(axis=0) * ("T" not in header), abs=1e-33)


@pytest.mark.parametrize(
    ("label", "unit"), [("Hz", "Hz"), ("strain", "strain"), ("fractional frequency", "fractional")]
)
def test_a_channels_unit(tmp_path, label, unit):
    (tmp_path / "data").write_text(f"t [s],X [{label}],Y [{label}],Z [{label}]\n0,1e-9,2e-9,3e-9\n5,1e-9,2e-9,3e-9\n")
    assert read_recording(tmp_path / "data").unit == unit


def test_an_orbit_file_on_another_clock(tmp_path):
    times = np.arange(0, 8e6, 1e3)
    positions = Instrument().positions(times)
    np.savetxt(tmp_path / "orbits", np.column_stack([times + 2e9, 299792458 * positions.reshape(9, -1).T]))
    np.save(tmp_path / "data.npy", np.vstack([times, np.ones((3, len(times)))]))
    given = {"orbit_file": str(tmp_path / "orbits"), "generation": 2}
    with pytest.raises(InputError, match=r"instrument.orbit_offset .* such as 2000000000"):
        read_recording(tmp_path / "data.npy", load_settings({"input": "data", "instrument": given}))
    chosen = load_settings({"input": "data", "instrument": given | {"orbit_offset": 2e9}})
    assert read_recording(tmp_path / "data.npy", chosen).instrument.positions(times) == pytest.approx(
        positions, abs=1e-4
    )
