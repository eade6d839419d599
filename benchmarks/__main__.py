"""`make bench`, or `python -m benchmarks [NAME ...]`."""

import importlib
import sys

NAMES = (
    "waveform",
    "scan",
    "one_source",
    "sampling",
    "sensitivity",
    "chirps",
    "third_bodies",
    "growth",
    "long_file",
    "transients",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(NAMES):
        sys.exit(f"the benchmarks are: {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        importlib.import_module(f"benchmarks.{name}").run()
