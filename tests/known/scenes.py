"""Bands whose chain is taken to have ended at the truth, and tables that list their binaries."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._base.settings_loader import load_settings
from dwd._formats.known import KnownBinary
from dwd._known.fit import fit_band
from dwd._known.results import measured
from dwd._physics.bends import to_bent_sources
from dwd._physics.noise import model_psd
from dwd._physics.waveform import optimal_snr
from tests.support import DURATION, SPAN

SETTINGS = load_settings({})
YEAR_SPAN = replace(SPAN, duration=DURATION / 2)


def ended_at(data, parameters=()):
    """A file of draws whose rows and last draw are these binaries, with the model's noise."""
    bent = to_bent_sources(np.array(parameters), data.span) if len(parameters) else np.empty((0, 12))
    sources, bends = bent[:, :8].copy(), bent[:, 8:].copy()
    snr = optimal_snr(data.span, sources, model_psd(sources[:, 0], data.span.instrument, "A"))
    noise = Noise(model_psd(data.frequencies, data.span.instrument, "A"))
    variables = {
        "sources": (("source", "parameter"), sources),
        "bends": (("source", "bend"), bends),
        "offsets": (("source", "draw", "parameter"), np.zeros((len(snr), 1, 8))),
        "snr": ("source", snr),
        "last_draw": (("drawn", "parameter"), sources),
        "last_bends": (("drawn", "bend"), bends),
        "last_snr": ("drawn", snr),
    }
    return xr.Dataset(variables | noise.variables())


def listing(parameters, span=SPAN, bins=0.3, row=1, **stated):
    """A table's row for a binary, whose frequency has an error of so many bins."""
    frequency, _, latitude, longitude = parameters[:4]
    return replace(KnownBinary(f"Star {row}", row, latitude, longitude, frequency, bins / span.duration), **stated)


def fitted(data, blind, binary, origin=None, seed=0):
    """The columns of one known binary, where the blind chain has ended with the binaries `blind`."""
    (fit,) = fit_band(
        data, ended_at(data, blind), [binary], origin, SETTINGS.model_copy(update={"seed": seed})
    ).values()
    return measured(fit, data.span)[1]
