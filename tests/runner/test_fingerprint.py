"""Which stages an edit of the package makes stale."""

import shutil
from pathlib import Path

import pytest

from dwd._runner import fingerprint

PACKAGE = Path(fingerprint.__file__).parents[1]
STAGES = ("ingest", "fine", "report", "method_figures")


def fingerprints(package):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fingerprint, "_PACKAGE", package)
        return {stage: fingerprint.fingerprint.__wrapped__(stage) for stage in STAGES}


@pytest.mark.parametrize(
    ("name", "stale"),
    [
        ("_report/page.html", {"report"}),
        ("_report/assets/new.css", {"report", "method_figures"}),
        ("_fine/pyswarms_logging.yaml", {"fine"}),
        ("_report/.page.html.swp", set()),
        ("_report/__pycache__/page.cpython-311.pyc", set()),
    ],
)
def test_a_file_that_is_not_python_counts_for_the_stages_that_can_read_it(tmp_path, name, stale):
    before, after = (shutil.copytree(PACKAGE, tmp_path / copy) for copy in ("before", "after"))
    (after / name).parent.mkdir(exist_ok=True)
    with open(after / name, "a") as file:
        file.write("\n")
    assert {stage for stage, _ in fingerprints(before).items() - fingerprints(after).items()} == stale
