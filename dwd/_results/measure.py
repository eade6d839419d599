"""A band's final word: its sources with their errors, its residual and its noise."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dwd._band.groups import closest
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.population import Population
from dwd._band.residual import EVERYWHERE, Residual, source_table
from dwd._band.state import BandState, is_within, open_ended, standing_sources
from dwd._base.bands import BAND_WIDTH
from dwd._base.netcdf import split_complex
from dwd._base.settings import Settings
from dwd._fine.fit import LocalProblem
from dwd._physics.waveform import T_ALONE
from dwd._prepare.downsample import BandData
from dwd._results.features import FEATURES, trust_features
from dwd._results.uncertainty import crowding_factor, error_columns, joint_precision

_NEIGHBOURS, _LEAST_COUPLING = 7, 0.02


def measure(data: BandData, states: Sequence[BandState], settings: Settings) -> xr.Dataset:
    """`states` are the last iteration of this band and of its neighbours."""
    layout, own = data.layout, next(state for state in states if state.band == data.band)
    sources, snrs, _ = standing_sources(states, layout)
    residual, null_channel = Residual(data, own.noise), Residual(data, own.noise, T_ALONE)
    residual.subtract(sources, snrs)
    null_channel.subtract(sources, snrs)
    searched = [state.band for state in states]
    residual.cleared = open_ended(EVERYWHERE, layout.subtracted, layout, searched)
    entries = residual.between(*open_ended(layout.core, EVERYWHERE, layout, searched))
    population = Population.of_band(residual, layout.active, settings) if settings.method == "global" else None
    prior, mixture = (population.prior, population.fdot_mixture) if population else (FLAT_PRIOR, None)
    crowding = crowding_factor(np.array([entry.snr for entry in entries]), BAND_WIDTH * residual.duration)
    precisions, features = [], []
    for entry in entries:
        near, couplings = closest(residual, entry.source, _NEIGHBOURS, _LEAST_COUPLING)
        problem = LocalProblem(residual, prior, [entry, *near])
        precisions.append(joint_precision(problem, mixture, crowding))
        if population:
            features.append(trust_features(problem, couplings, precisions[-1], population, settings.fine.model_error))
    table = source_table(entries)
    columns = {
        "SNR": np.array([precision.snr for precision in precisions]),
        "TwoF": np.array([precision.two_f for precision in precisions]),
    } | error_columns(data.span, table, precisions, np.random.default_rng([settings.seed, data.band]))
    in_core = is_within(data.frequencies, layout.core)
    left = np.vstack([residual.spectrum, null_channel.spectrum[:1]])
    measured = (
        data.span.to_dataset()
        .assign({name: ("source", values) for name, values in columns.items()})
        .assign(
            sources=(("source", "parameter"), table),
            data=(("channel", "frequency", "part"), split_complex(data.spectrum[:, in_core])),
            residual=(("channel", "frequency", "part"), split_complex(left[:, in_core])),
            noise=("frequency", own.noise.psd[in_core]),
            modulation=(("element", "harmonic"), own.noise.modulation),
        )
        .assign_coords(channel=list("AET"), frequency=data.frequencies[in_core])
        .assign_attrs(band=data.band, converged=int(own.has_converged), rounds=len(own.rounds), duty=residual.duty)
    )
    return (
        measured.assign(TrustFeatures=(("source", "feature"), np.reshape(features, (-1, len(FEATURES)))))
        if population
        else measured
    )
