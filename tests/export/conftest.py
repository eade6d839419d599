import shutil

import pytest

from tests.export import runs


@pytest.fixture(scope="package")
def data():
    return runs.make_data()


@pytest.fixture(scope="package")
def results(tmp_path_factory, data):
    """To be read only."""
    folder = tmp_path_factory.mktemp("run")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        runs.write_table("data.h5", data.xyz)
        return runs.run(folder / "results", {"input": "data.h5"}, data.binaries)


@pytest.fixture
def copied(results, tmp_path):
    """The results, in a folder that lacks their input."""
    return shutil.copytree(results, tmp_path / "results")


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def export(monkeypatch, capsys):
    return runs.exporter(monkeypatch, capsys)
