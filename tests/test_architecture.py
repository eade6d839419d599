import ast
import os
import re
from operator import attrgetter

import pytest

from dwd._runner.fingerprint import imported_files
from dwd._runner.job import Job
from dwd._runner.plan import Plan
from tests.support import ROOT

LAYERS = [
    "_base", "_physics", "_prepare", "_lines", "_transients", "_band", "_coarse", "_fine", "_sample", "_check",
    "_simulate", "_formats", "_results", "_report", "_runner", "_stages", "_api", "_cli",
]  # fmt: skip
MODULES = sorted(ROOT.glob("dwd/_[a-z]*/*.py"))


def layer(module):
    return LAYERS.index(module.split(".")[1])


def imports(path):
    return {
        node.module
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dwd.")
    }


@pytest.mark.parametrize("path", MODULES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_imports_point_down_and_the_fingerprint_sees_them(path):
    assert all(layer(module) <= LAYERS.index(path.parent.name) for module in imports(path))
    seen = imported_files(path)
    assert all(file.exists() for file in seen)
    assert {module for module in imports(path) if module.count(".") == 2} <= {
        f"dwd.{file.parent.name}.{file.stem}" for file in seen
    }


def test_the_search_cannot_read_a_key():
    assert LAYERS.index("_sample") < min(map(LAYERS.index, ("_formats", "_simulate")))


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
