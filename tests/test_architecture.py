import ast
import os
import re
import shutil
from operator import attrgetter

import numpy as np
import pytest

from dwd._runner.fingerprint import imported_files
from dwd._runner.job import Job
from dwd._runner.plan import Plan
from tests import layouts
from tests.support import ROOT, random_parameters, snakemake

LAYERS = [
    "_base", "_physics", "_prepare", "_lines", "_transients", "_band", "_coarse", "_fine", "_sample", "_check",
    "_simulate", "_formats", "_results", "_known", "_report", "_runner", "_export", "_stages", "_api", "_cli",
]  # fmt: skip
MODULES = sorted(ROOT.glob("dwd/_[a-z]*/**/*.py"))
SMALL_RUN = ["fmin=3e-4", "fmax=4e-4", "iterations=1", "sample={draws: 20, cycles: 2}"]
SOURCES = random_parameters(np.random.default_rng(0), 3.5e-4, snr=100)


def write_data_with_key(path):
    noise = np.random.default_rng(0).normal(0, 3e-23, (3, 8000))
    layouts.write_radler(path, 1000.0 * np.arange(8000), noise, SOURCES)


def layer(module):
    return LAYERS.index(module.split(".")[1])


def imports(path):
    return {
        node.module
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dwd.")
    }


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT / "dwd")))
def test_imports_point_down_and_the_fingerprint_sees_them(path):
    assert all(layer(module) <= LAYERS.index(path.relative_to(ROOT).parts[1]) for module in imports(path))
    seen = imported_files(path)
    assert all(file.exists() for file in seen)
    named = [ROOT.joinpath(*module.split(".")) for module in imports(path)]
    assert {module.with_suffix(".py") for module in named if not module.is_dir()} <= seen


def planned_jobs(folder, *settings):
    """By rule, the inputs, outputs and commands of all its jobs."""
    output = snakemake(folder, "-n", "--printshellcmds", "--config", *SMALL_RUN, *settings)
    jobs = {}
    for rule, text in re.findall(r"^ *(?:local)?rule (\w+):\n((?:.+\n)+)", output, re.MULTILINE):
        jobs.setdefault(rule, set()).update(re.findall(r"(?:input|output|Shell command): .*", text))
    return jobs


def test_a_key_changes_no_job_of_the_search(tmp_path):
    write_data_with_key(tmp_path / "data.h5")
    np.savetxt(tmp_path / "truth.txt", SOURCES)
    blind, keyed = planned_jobs(tmp_path, "input=data.h5"), planned_jobs(tmp_path, "input=data.h5", "key=truth.txt")
    assert "--settings" in str(blind["fine"])
    assert {rule for rule in keyed if keyed[rule] != blind.get(rule)} == {"evaluate", "summary", "report"}
    assert {rule for rule in keyed if "truth.txt" in str(keyed[rule])} == {"evaluate"}


@pytest.mark.parametrize(
    ("settings", "key", "data"),
    [
        (["input=data.h5", "key=data.h5"], "GWSources", "TDIdata"),
        (["simulation={sources: truth.txt, cadence: 1000, duration: 8e6}"], r"truth\.txt|/key\.", "data.xml"),
    ],
    ids=["inside the input", "beside a simulation"],
)
def test_the_search_cannot_read_a_key(tmp_path, monkeypatch, settings, key, data):
    write_data_with_key(tmp_path / "data.h5")
    np.savetxt(tmp_path / "truth.txt", SOURCES)
    shutil.copy(ROOT / "tests/spy.py", tmp_path / "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    snakemake(tmp_path, "--config", *SMALL_RUN, *settings)
    reads = [line.split(" ", 1) for line in (tmp_path / "reads.txt").read_text().splitlines()]
    assert {stage for stage, name in reads if data in name} - {"simulate"} == {"ingest"}
    assert {stage for stage, name in reads if re.search(key, name)} - {"simulate"} == {"evaluate"}


def test_each_rule_has_its_stage_and_each_folder_its_job():
    rules = re.findall(
        r"^ *rule (\w+):", "".join(path.read_text() for path in ROOT.glob("workflow/*.smk")), re.MULTILINE
    )
    assert {path.stem for path in ROOT.glob("dwd/_stages/[a-z]*.py")} == set(rules)
    assert all(ast.get_docstring(ast.parse((path.parent / "__init__.py").read_text())) for path in MODULES)


def test_a_job_cannot_read_a_setting_that_its_stage_has_not_declared():
    settings = Job(["bank", "--settings", Plan({"bank": {"mismatch": 0.2}}).params("bank")["settings"]]).settings
    assert settings.bank.mismatch == 0.2
    for name in ("seed", "fine", "bank.dir"):
        with pytest.raises(AttributeError, match=name.rpartition(".")[2]):
            attrgetter(name)(settings)


def test_an_unwritable_cache_falls_back(tmp_path, monkeypatch):
    from dwd._base.cache import cache_root

    (tmp_path / "file").touch()
    monkeypatch.setenv("DWD_CACHE_DIR", str(tmp_path / "file/cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    folder = cache_root.__wrapped__()
    assert os.access(folder, os.W_OK)
    folder.rmdir()
