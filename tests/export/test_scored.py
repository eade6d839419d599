"""`dwd evaluate` scores each export of the catalogue as it does the catalogue itself."""

import numpy as np
import pandas as pd
import pytest

from dwd._cli.commands import main
from dwd._formats.detect import read_key
from dwd._formats.lisaxml import write_key
from dwd._physics.conventions import from_internal


@pytest.fixture
def score(monkeypatch, capsys):
    def score(*arguments):
        monkeypatch.setattr("sys.argv", ["dwd", "evaluate", *map(str, arguments), "--out", "scores"])
        main()
        return pd.read_csv("scores/matches.csv"), capsys.readouterr().out

    return score


@pytest.mark.parametrize("form", ["lisacattools", "fits", "votable", "l3"])
def test_each_export_is_scored(tmp_path, results, data, export, score, form):
    write_key(tmp_path / "key.xml", data.binaries)
    export(results, "out", "--format", form)
    own = score(results, "key.xml")[0]
    assert own.Matched.tolist() == [True] * 3
    # The central one of twelve draws is a little further from the truth than the row.
    near = 0.01 if form == "l3" else 1e-6
    assert score("out", "key.xml", "--data", results)[0].FittingFactor.tolist() == pytest.approx(
        own.FittingFactor, abs=near
    )
    assert score("out", "key.xml")[0].FittingFactor.tolist() == pytest.approx(own.FittingFactor, abs=0.01)


def test_catalog_csv_with_its_names_is_a_source_list(results):
    assert "Name" in pd.read_csv(results / "catalog.csv")
    table, stored = (np.vstack(list(read_key(results / name))) for name in ("catalog.csv", "catalog.nc"))
    assert table == pytest.approx(stored, rel=1e-14, abs=0)


def test_a_key_in_another_convention_is_noticed(results, data, score):
    names = "f0 fdot beta lambda amp iota psi phi0 fddot"
    np.savetxt("key.txt", from_internal(data.binaries, "GWSpace")[:, :9], header=names)
    assert "100% of the rows would match if the key were in the GWSpace convention" in score(results, "key.txt")[1]
    assert score(results, "key.txt", "--key-convention", "GWSpace")[0].Matched.all()
