"""`dwd evaluate` on other codes' catalogues and on dwd's own exports."""

import errno
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dwd._cli.commands import main
from dwd._physics.conventions import from_internal
from dwd._physics.parameters import COLUMNS
from dwd._stages import evaluate
from tests.support import random_parameters

#: In the LDC's convention.
KEY = from_internal(random_parameters(np.random.default_rng(1), [2.02e-3, 2.05e-3, 2.08e-3], 60, fdot=1e-17), "LDC")
GLASS = pd.DataFrame(
    {"Frequency": KEY[:, 0], "Frequency Derivative": KEY[:, 1], "Amplitude": KEY[:, 4], "Ecliptic Longitude": KEY[:, 3]}
    | {"coslat": np.sin(KEY[:, 2]), "cosinc": np.cos(KEY[:, 5]), "Polarization": KEY[:, 6], "Initial Phase": KEY[:, 7]},
    index=pd.Index(["LDC1", "LDC2", "LDC3"], name="name"),
)


@pytest.fixture
def dwd(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("key.txt", KEY, header=" ".join(COLUMNS))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dwd", *map(str, arguments)])
        main()
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "write",
    [
        lambda path: GLASS.assign(parent="").to_hdf(path, key="detections"),
        GLASS.to_csv,
        lambda path: np.savetxt(path, GLASS),
    ],
    ids=["hdf5", "csv", "no header"],
)
def test_the_catalogues_of_glass(dwd, write):
    write("theirs")
    printed = dwd("evaluate", "theirs", "key.txt", "--out", "scores")
    assert pd.read_csv("scores/matches.csv").FittingFactor.to_numpy() == pytest.approx([1, 1, 1], abs=1e-5)
    assert "would match" not in printed


def test_the_convention_that_would_match_is_named(dwd):
    arguments = "evaluate", "theirs.csv", "key.txt", "--config", "ingest.convention=LDC"
    GLASS.assign(**{"Initial Phase": 2 * np.pi - KEY[:, 7]}).to_csv("theirs.csv")
    assert "100% of the rows would match if the table were in the LDC-plus convention" in dwd(*arguments)
    assert "3 match the key" in dwd(*arguments, "--convention", "LDC-plus")
    GLASS.assign(Frequency=KEY[:, 0] + 1e-6).to_csv("theirs.csv")
    assert "would match" not in dwd(*arguments)


def test_scores_that_cannot_be_written_leave_no_file(dwd, monkeypatch):
    GLASS.to_csv("theirs.csv")
    write = evaluate.write_table

    def fill_the_disk(table, path):
        if path.name == "counts.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path)

    monkeypatch.setattr(evaluate, "write_table", fill_the_disk)
    with pytest.raises(SystemExit, match="nothing was written to scores: the disk is full"):
        dwd("evaluate", "theirs.csv", "key.txt", "--out", "scores")
    assert not Path("scores").exists()
