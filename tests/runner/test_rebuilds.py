"""What reruns after which change, by the dry-run plan; and restarts after a kill."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
import yaml

from dwd._runner.progress import Progress
from tests.support import ROOT, snakemake

CONFIG = {
    "input": "sim/data.xml", "key": "sim/key.xml", "fmin": 0.003, "fmax": 0.0033, "iterations": 2,
    "fine": {"rounds": 2, "searches": 2}, "sample": {"draws": 20, "cycles": 2},
}  # fmt: skip
RESULTS = {"catalog", "posterior", "evaluate", "summary", "report"}
SAMPLING = {"sample", "measure"} | RESULTS
SEARCH = {"coarse", "fine"} | SAMPLING


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    simulate = ["simulate", folder / "sim", "--size", "0.05", "--fmin", "2.8e-3", "--cadence", "120"]
    subprocess.run([sys.executable, "-m", "dwd", *simulate], check=True, cwd=ROOT)
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG))
    snakemake(folder, "--configfile", "config.yaml")
    return folder


def planned(folder, *settings, root=ROOT):
    """The jobs that would run, as (rule, first output)."""
    output = snakemake(
        folder, "-n", "--configfile", "config.yaml", *(["--config", *settings] if settings else []), root=root
    )
    return set(re.findall(r"^ *(?:local)?rule (\w+):\n(?: +input: .*\n)? +output: ([^,\n]+)", output, re.MULTILINE))


def rules(jobs):
    return {rule for rule, _ in jobs}


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("seed=0", set()),
        ("catalog={min_snr: 12}", RESULTS),
        ("sample={effort: 2}", SAMPLING),
        ("fine={threshold: 50}", SEARCH),
        ("bank={mismatch: 0.2}", SEARCH | {"bank"}),
        ("ingest={taper: 0.05}", SEARCH | {"ingest", "transients", "downsample"}),
        ("transients={remove: false}", SEARCH | {"transients", "downsample"}),
    ],
)
def test_a_setting_reruns_its_stage_and_what_follows(finished, setting, expected):
    assert rules(planned(finished, setting)) == expected


def test_widening_the_range_reuses_what_it_does_not_affect(finished):
    outputs = {output.removeprefix("results/") for _, output in planned(finished, "fmax=0.0034")}
    assert {"bands/0033.nc", "bank/0033.nc", "fine/0033_1.nc", "fine/0032_2.nc"} <= outputs
    assert not {"observation.nc", "cleaned.nc", "bands/0032.nc", "bank/0032.nc", "fine/0030_1.nc"} & outputs


@pytest.mark.parametrize(
    ("name", "expected"),
    [("data.bin", SEARCH | {"ingest", "transients", "downsample"}), ("key.txt", RESULTS - {"catalog", "posterior"})],
)
def test_a_changed_file_reruns_what_read_it(finished, tmp_path, name, expected):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    assert planned(tmp_path) == set()
    path = tmp_path / "sim" / name
    path.write_bytes(path.read_bytes() + b"\n")
    assert rules(planned(tmp_path)) == expected


def test_new_code_makes_its_outputs_stale(finished, tmp_path):
    for name in ("dwd", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    with open(tmp_path / "dwd/_fine/moves.py", "a") as file:
        file.write("# changed\n")
    assert rules(planned(finished, root=tmp_path)) == SEARCH


def test_runs_share_their_banks(finished, tmp_path):
    shared = f"bank={{dir: {tmp_path}}}"
    snakemake(finished, "other/coarse/0030_1.nc", "--configfile", "config.yaml", "--config", shared, "outdir=other")
    banks = [output for rule, output in planned(finished, shared, "outdir=third", "seed=5") if rule == "bank"]
    assert sorted(os.path.basename(output) for output in banks) == ["0031.nc", "0032.nc"]


def fresh_copy(finished, folder):
    shutil.copytree(finished / "sim", folder / "sim")
    shutil.copy(finished / "config.yaml", folder)
    return [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--configfile", "config.yaml"]


@pytest.mark.parametrize(
    ("moment", "cores"),
    [
        ("fine/0031_1.nc", 8),
        pytest.param("bands/0030.nc", 1, marks=pytest.mark.full),
        pytest.param("sample/0031.nc", 2, marks=pytest.mark.full),
    ],
)
def test_a_killed_run_resumes_to_the_same_catalogue(finished, tmp_path, moment, cores):
    command = [*fresh_copy(finished, tmp_path), "--cores", str(cores)]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True) as run:
        while not (tmp_path / "results" / moment).exists():
            assert run.poll() is None
            time.sleep(0.005)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / "results/catalog.csv").exists()
    snakemake(tmp_path, "--configfile", "config.yaml", "--unlock")
    snakemake(
        tmp_path, "results/catalog.csv", "--configfile", "config.yaml", "--rerun-incomplete", "--cores", str(cores)
    )
    assert (tmp_path / "results/catalog.csv").read_bytes() == (finished / "results/catalog.csv").read_bytes()


def test_a_failed_write_is_named_and_the_run_resumes(finished, tmp_path):
    def as_if_the_disk_were_full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, 2**22))

    command = [*fresh_copy(finished, tmp_path), "--cores", "2"]
    failed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=as_if_the_disk_were_full)
    assert failed.returncode != 0
    assert "dwd: error: results/observation.nc could not be written" in failed.stderr
    assert not list((tmp_path / "results").glob("*observation*"))
    snakemake(tmp_path, "results/catalog.csv", "--configfile", "config.yaml")
    assert (tmp_path / "results/catalog.csv").read_bytes() == (finished / "results/catalog.csv").read_bytes()


def test_progress_counts_only_what_is_up_to_date(finished):
    progress = Progress(finished / "results/logs", [30, 31, 32], 2)
    assert re.fullmatch(r"dwd: 3 of 3 bands searched, \d converged, 3 sampled; \d{3} sources", progress.line())
    progress.start(str(path) for path in (finished / "results/logs/fine").glob("0031_*"))
    assert progress.line().startswith("dwd: 2 of 3 bands searched")


def test_the_slurm_profile_groups_the_jobs(finished):
    config = ["input=sim/data.xml", "fmax=0.004", "outdir=cluster"]
    output = snakemake(finished, "-n", "--profile", ROOT / "slurm", "--config", *config)
    jobs = int(re.search(r"^total +(\d+)", output, re.MULTILINE)[1])
    assert 0 < output.count("Group job ") < jobs / 8
