"""Measurements of speed and accuracy. docs/performance.md and docs/accuracy.md quote them."""

from dwd._runner.client import use_one_thread

use_one_thread()
