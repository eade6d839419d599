import pytest
from hypothesis import settings

from dwd._base.garbage import collect_seldom
from dwd._runner.client import use_one_thread

collect_seldom()
use_one_thread()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")
