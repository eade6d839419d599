"""A band's final word: its sources with their errors, its residual and its noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from dwd._band.estimate import estimate_noise
from dwd._band.noise import Noise
from dwd._band.residual import Residual, source_table
from dwd._band.state import BandState, is_within, open_ended, standing_sources
from dwd._band.stream import Stream
from dwd._base.arrays import Floats
from dwd._base.nesting import nested, unnested
from dwd._base.netcdf import join_complex, split_complex
from dwd._physics.bends import own_chirps
from dwd._physics.waveform import T_ALONE
from dwd._prepare.downsample import BandData, steadied
from dwd._prepare.layout import EVERYWHERE
from dwd._results.errors import errors_from_draws
from dwd._results.extras import with_extra_columns
from dwd._results.fisher import fisher_columns
from dwd._results.misfit import misfits
from dwd._results.posterior import drawn_sources, with_bends

#: The share of the time that is observed is given at so many moments.
_MOMENTS = 1024


def measure_draws(data: BandData, states: Sequence[BandState], sampled: xr.Dataset) -> xr.Dataset:
    """For the global method. `states` are the last iteration of this band and of its neighbours."""
    span, sampled = data.span, with_bends(sampled)
    residual = Residual(data, Noise.from_dataset(sampled))
    for stream, own in zip(residual.streams, unnested(sampled), strict=True):
        stream.spectrum = join_complex(own.residual)
    sources, snr, bends = sampled.sources.values, sampled.snr.values, sampled.bends.values
    columns = {"SNR": snr, "TwoF": sampled.two_f.values, "Probability": sampled.probability.values}
    columns |= {"ProbabilityError": sampled.disagreement.values}
    columns |= errors_from_draws(span, own_chirps(np.hstack([sources, bends]), span), drawn_sources(sampled, span), snr)
    columns = with_extra_columns(columns, sampled, span)
    last = sampled.last_draw.values, sampled.last_snr.values, sampled.last_bends.values
    # The mean residual lies below the noise in a crowd, whereas that of one draw does not.
    drawn = Residual(data, residual.noise)
    drawn.cleared = open_ended(EVERYWHERE, data.layout.subtracted, data.layout, [state.band for state in states])
    rows = drawn.subtract(sources, snr, bends)
    drawn.restore(rows)
    drawn.subtract(*last)
    columns["Misfit"] = misfits(drawn, rows, is_fitted=False)
    return _dataset(residual, states, sources, columns, last).assign(bends=sampled.bends)


def measure_fits(data: BandData, states: Sequence[BandState], seed: int) -> xr.Dataset:
    """For the paper's method."""
    layout, searched = data.layout, [state.band for state in states]
    residual = Residual(data, next(state.noise for state in states if state.band == data.band))
    standing = standing_sources(states, layout).where()
    residual.subtract(*standing)
    residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, searched)
    entries = residual.between(*open_ended(layout.core, EVERYWHERE, layout, searched))
    columns = fisher_columns(residual, entries, np.random.default_rng([seed, data.band]))
    # The paper's fixed noise need not be that of the data, and every row would be blamed for the difference.
    judged = residual.holding([])
    judged.set_noise(estimate_noise(residual, layout.active, with_modulation=True, is_fitted=False))
    columns["Misfit"] = misfits(judged, entries, is_fitted=True)
    return _dataset(residual, states, source_table(entries), columns, standing)


def _dataset(
    residual: Residual,
    states: Sequence[BandState],
    sources: Floats,
    columns: dict[str, Floats],
    model: tuple[Floats, Floats, Floats],
) -> xr.Dataset:
    """`model` holds the sources that are to be taken out of T, with their SNRs and bends."""
    data = residual.data
    own = next(state for state in states if state.band == data.band)
    variables: dict[str, Any] = {name: ("source", values) for name, values in columns.items()}
    variables["sources"] = ("source", "parameter"), sources
    if data.partners:
        variables["detector_snr"] = ("detector", "source"), [stream.snrs(sources) for stream in residual.streams]
    spectra = nested([_spectra(stream, model) for stream in residual.streams])
    return spectra.assign(variables).assign_attrs(
        band=data.band, converged=int(own.has_converged), rounds=len(own.rounds)
    )


def _spectra(stream: Stream, model: tuple[Floats, Floats, Floats]) -> xr.Dataset:
    """One detector's span, data, residual and noise."""
    data, noise = stream.data, stream.noise
    null_channel = Residual(data, noise, T_ALONE)
    null_channel.subtract(*model)
    in_core = is_within(data.frequencies, data.layout.core)
    spectra = data.spectrum, np.vstack([stream.spectrum, null_channel.streams[0].spectrum[:1]])
    whole, left = (steadied(spectrum, data.span, undo=True) for spectrum in spectra)
    return (
        data.span.to_dataset()
        .assign(
            data=(("channel", "frequency", "part"), split_complex(whole[:, in_core].astype(np.complex64))),
            residual=(("channel", "frequency", "part"), split_complex(left[:, in_core].astype(np.complex64))),
            noise=("frequency", noise.psd[in_core]),
            observed=("moment", stream.noise_weights(_MOMENTS).clip(0, 1)),
            **noise.changes(),
        )
        .assign_coords(channel=list("AET"), frequency=data.frequencies[in_core])
        .assign_attrs(duty=stream.duty, band=data.band)
    )
