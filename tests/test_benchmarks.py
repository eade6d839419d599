import pytest

from benchmarks import peers


@pytest.mark.parametrize(
    ("module", "cause"),
    [("import os, signal; os.kill(os.getpid(), signal.SIGILL)", "Illegal instruction"), ("import absent", "absent")],
)
def test_a_peer_that_fails_at_import_is_left_out_with_its_cause(tmp_path, monkeypatch, capsys, module, cause):
    for name in ("fastgb", "gbgpu"):
        (tmp_path / f"{name}.py").write_text(module)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    peers._runs.cache_clear()
    assert peers.fastest_peer(128) is None
    assert capsys.readouterr().err.count(cause) == 2
