"""The commands and scripts of docs/tutorial.md, run as they stand, give what the page says."""

import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dwd
from tests.support import ROOT

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def run(folder, *command):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the page has been followed. printed.txt holds all that it printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    this_dwd = f'dwd() {{ {shlex.quote(sys.executable)} -m dwd "$@"; }}\n'
    printed = run(folder, "sh", "-ec", this_dwd + "".join(blocks("sh")))
    printed += run(folder, sys.executable, "-c", "".join(blocks("python")))
    (folder / "printed.txt").write_text(printed, encoding="utf-8")
    return folder


def test_every_block_is_run_or_compared():
    counts = [len(blocks(language)) for language in ("sh", "python", "text")]
    assert all(counts)
    assert 2 * sum(counts) == PAGE.count("```")


def test_the_quoted_lines_are_printed(folder):
    printed = (folder / "printed.txt").read_text(encoding="utf-8")
    for line in "".join(blocks("text")).splitlines():
        assert line.removesuffix("…") in printed


def test_the_catalogue_is_as_described(folder):
    table = pd.read_csv(folder / "results/catalog.csv")
    assert "SNRs are about 27, 104 and 43" in PAGE
    assert table.SNR.tolist() == pytest.approx([27, 104, 43], abs=1)
    assert table.Probability.tolist() == pytest.approx([1, 1, 1], abs=0.01)
    assert "about 0.75 M☉" in PAGE
    assert table.ChirpMass.tolist() == pytest.approx([np.nan, 0.75, np.nan], abs=0.01, nan_ok=True)


def test_the_plotted_draws_hold_the_truth(folder):
    draws = dwd.open_posterior(folder / "results").isel(source=0).to_dataframe()
    truth = pd.read_csv(folder / "sources.csv").iloc[0]
    assert draws.shape == (1000, 8)
    assert (draws < truth).mean().between(0.005, 0.995).all()
    assert (folder / "corner.png").stat().st_size > 50_000
