import importlib
import os

import pytest
from hypothesis import settings

from dwd._base.garbage import collect_seldom
from dwd._runner.client import use_one_thread

collect_seldom()
use_one_thread()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")
if os.getenv("PYTEST_XDIST_WORKER") == "gw1":  # with an empty cache, the workers then compile different kernels
    importlib.import_module("dwd._sample.chain")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The files that start other programs are the slowest. They go first, so that parallel workers end together."""
    items.sort(key=lambda item: not {"snakemake", "subprocess"} & vars(item.module).keys())
