"""The cache of compiled kernels, tried on toy kernels."""

import importlib
import math
import os
import random
import subprocess
import sys

import pytest

from dwd._base import jit
from dwd._runner.client import search_path

CONSTANTS = """
import enum
from typing import NamedTuple
import numpy as np

PLAIN = 1.0
BASE = 2.0
DOTTED = 3.0
HELPED = 4.0
INNER = 5.0
DEFAULT = 6.0
ENCLOSED = 7.0
TABLE = np.zeros(2000)
TABLE[1000] = 8.0

class Pair(NamedTuple):
    first: float
    second: float

class Given(NamedTuple):
    left: float
    right: float

class Kind(enum.IntEnum):
    ONLY = 9

PAIR = Pair(10.0, 0.0)
UNREAD = 0.0
"""
KERNELS = """
import numba
import toy_constants
from dwd._base.jit import helper, kernel
from toy_constants import BASE, DEFAULT, ENCLOSED, HELPED, INNER, PAIR, PLAIN, TABLE, Given, Kind

DERIVED = BASE**2

@helper
def helped(default=DEFAULT):
    return HELPED + default

def enclose(value):
    return helper(lambda: value)

enclosed = enclose(ENCLOSED)

@kernel("float64()")
def callee():
    return PLAIN + 0.5

@kernel(numba.float64(numba.typeof(Given(0.0, 0.0))))
def total(given):
    def inner():
        return INNER

    named = callee() + DERIVED + toy_constants.DOTTED + helped() + inner() + enclosed()
    return named + TABLE[1000] + Kind.ONLY.value + PAIR.first + given.left
"""
TOTAL = 1.5 + 2**2 + 3 + (4 + 6) + 5 + 7 + 8 + 9 + 10 + 100
TWICE = """
from dwd._base.jit import NEWLY_COMPILED, kernel

@kernel("float64(float64)")
def twice(x):
    return 2 * x

print(twice(2.0), len(NEWLY_COMPILED))
"""
#: The callee is too long to be inlined. A compilation prints the helper's address and how the caller has the callee.
NESTED = f"""
import re
from math import sin
from dwd._base.jit import NEWLY_COMPILED, helper, kernel

@helper
def halved(x):
    return x / 2

@kernel("float64(float64)")
def callee(x):
    return {" + ".join(f"sin({n} * x)" for n in range(1, 80))}

@kernel("float64(float64)")
def caller(x):
    return callee(halved(x))

print(caller(2.0), len(NEWLY_COMPILED), halved(2.0))
if halved.overloads:
    engine = caller.targetctx.codegen()._engine
    print(*(engine.get_function_address(result.fndesc.mangled_name) for result in halved.overloads.values()))
    print(*(re.search(r"^(define|declare) .*callee", caller.inspect_llvm(caller.signatures[0]), re.MULTILINE).groups()))
"""


def write_toys(folder, old="", new=""):
    folder.mkdir(exist_ok=True)
    (folder / "toy_constants.py").write_text(CONSTANTS.replace(old, new))
    (folder / "toy_kernels.py").write_text(KERNELS.replace(old, new))
    return folder


def import_toys(folder, cache):
    """The sum that the kernel returns, and how many kernels had to be compiled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "cache_root", lambda: cache)
        patch.setattr(jit, "NEWLY_COMPILED", [])
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.syspath_prepend(folder)
        try:
            toys = importlib.import_module("toy_kernels")
            (compiled,) = toys.total.overloads.values()  # the dispatcher would recall an earlier import's `Given`
            return compiled.entry_point(toys.Given(left=100.0, right=200.0)), len(jit.NEWLY_COMPILED)
        finally:
            for name in ("toy_kernels", "toy_constants"):
                sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert import_toys(write_toys(tmp_path_factory.mktemp("toys")), folder) == (TOTAL, 2)
    return folder


@pytest.mark.parametrize(
    ("old", "new", "change", "compiled"),
    [
        ("PLAIN = 1.0", "PLAIN = 2.0", 1, 2),
        ("PLAIN + 0.5", "PLAIN - 0.5", -1, 2),
        ("BASE = 2.0", "BASE = 3.0", 5, 1),
        ("DOTTED = 3.0", "DOTTED = 4.0", 1, 1),
        ("HELPED = 4.0", "HELPED = 5.0", 1, 1),
        ("INNER = 5.0", "INNER = 6.0", 1, 1),
        ("DEFAULT = 6.0", "DEFAULT = 7.0", 1, 1),
        ("ENCLOSED = 7.0", "ENCLOSED = 8.0", 1, 1),
        ("TABLE[1000] = 8.0", "TABLE[1000] = 9.0", 1, 1),
        ("ONLY = 9", "ONLY = 10", 1, 1),
        ("Pair(10.0", "Pair(11.0", 1, 1),
        ("first: float\n    second: float", "second: float\n    first: float", -10, 1),
        ("left: float\n    right: float", "right: float\n    left: float", 0, 1),
        ("UNREAD = 0.0", "UNREAD = 1.0", 0, 0),
        ("import numba\n", "import numba\n\n# A remark.\n", 0, 0),
    ],
)
def test_an_edit_in_another_checkout_compiles_just_the_kernels_that_it_changes(
    cache, tmp_path, old, new, change, compiled
):
    assert old in CONSTANTS + KERNELS
    assert import_toys(write_toys(tmp_path, old, new), cache) == (TOTAL + change, compiled)


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: random.Random(0).randbytes(len(stored)),
        lambda stored: stored[:1000] + bytes([stored[1000] ^ 1]) + stored[1001:],
    ],
    ids=["empty", "cut", "garbage", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(cache, tmp_path, damage):
    for path in cache.glob("*/toy_kernels.callee*"):
        path.write_bytes(damage(path.read_bytes().ljust(2000)))
    assert import_toys(write_toys(tmp_path), cache) == (TOTAL, 1)
    assert import_toys(tmp_path, cache) == (TOTAL, 0)


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert import_toys(write_toys(tmp_path), tmp_path / "file") == (TOTAL, 2)


def start_job(folder, **variables):
    environment = os.environ | {"DWD_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": search_path()} | variables
    return subprocess.Popen([sys.executable, "job.py"], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def test_jobs_that_start_together_compile_once_for_each_kind_of_processor(tmp_path):
    (tmp_path / "job.py").write_text(TWICE)
    kinds = [{}, {}, {}, {"NUMBA_CPU_NAME": "generic"}]
    jobs = [start_job(tmp_path, **kind) for kind in kinds]
    *same, other = (job.communicate()[0] for job in jobs)
    assert sorted(same) == ["4.0 0\n", "4.0 0\n", "4.0 1\n"]
    assert other == "4.0 1\n"
    assert len({path.parent for path in tmp_path.glob("cache/*/*.nbc")}) == 2
    assert not list(tmp_path.glob("__pycache__/*.nb*"))  # nothing is written beside the source


def test_a_kernels_code_is_made_once_and_its_callers_find_it_whoever_made_it(tmp_path):
    (tmp_path / "job.py").write_text(NESTED)
    total, *rest = start_job(tmp_path, PYTHONHASHSEED="1").communicate()[0].split()
    assert float(total) == pytest.approx(math.sin(39.5) * math.sin(40) / math.sin(0.5))
    assert rest == ["2", "1.0", "0", "declare"]
    (callee,) = tmp_path.glob("cache/*/*.callee-*.nbc")
    callee.unlink()
    assert start_job(tmp_path, PYTHONHASHSEED="2").communicate()[0].split() == [total, "1", "1.0"]
