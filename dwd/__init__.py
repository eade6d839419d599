"""Find Galactic double white dwarfs in TDI data.

The names in `__all__` are the whole Python API. They load on first use, so that jobs start fast.
"""

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "open_catalog",
    "open_noise",
    "open_posterior",
    "open_residual",
    "open_subtracted",
    "signal",
    "waveform",
]

TYPE_CHECKING = False  # importing typing would slow every job down
if TYPE_CHECKING:
    from dwd._api import (
        InputError,
        open_catalog,
        open_noise,
        open_posterior,
        open_residual,
        open_subtracted,
        signal,
        waveform,
    )


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'dwd' has no attribute {name!r}")
    from dwd import _api

    return getattr(_api, name)
