"""Keep Python's garbage collector from searching the libraries' objects again and again."""

import atexit
import gc

#: New objects between two collections. Imports and compilation make millions, and Python's default is 700.
_THRESHOLD = 50_000


def collect_seldom() -> None:
    """For a process that is dwd's own. Call this before the libraries are imported."""
    gc.set_threshold(_THRESHOLD)
    atexit.register(gc.freeze)  # the last collections would only free what the system is about to
