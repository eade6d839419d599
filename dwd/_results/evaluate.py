"""Compare a catalogue with the injected sources."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._base.nesting import unnested
from dwd._physics.bends import STEADY, full_parameters, to_bent_sources, to_full_parameters
from dwd._physics.conventions import from_internal, to_internal
from dwd._physics.match import best_partners, is_matched
from dwd._physics.noise import nominal_psd
from dwd._physics.parameters import COLUMNS, FREQUENCY, parameter_differences
from dwd._physics.span import Span
from dwd._physics.waveform import optimal_snr

#: Completeness is counted among the injections above this SNR.
LOUD_SNR = 10.0


def _band_of(frequency: Floats) -> Integers:
    return np.floor(frequency / BAND_WIDTH).astype(int)


def evaluate(catalog: xr.Dataset, key: Iterable[Floats]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row per source of `catalog`, and one of counts by band.

    `key` yields pieces (n, 8) or (n, 12) of parameters in the internal convention, at the catalogue's epoch. The
    injections' SNRs are taken against the noise that the run ended with and its gaps, and for the nominal counts
    against `nominal_psd`, which no fault of the run can raise.
    """
    span, bands = Span.from_dataset(catalog), catalog.band.values
    parameters = full_parameters(catalog)
    found = to_bent_sources(to_internal(parameters, span.convention), span)
    factor, partner = np.zeros(len(found)), np.full(len(found), -1)
    truth, truth_snr = np.full((len(found), 8), np.nan), np.full(len(found), np.nan)
    is_nominal, (injected, loud, nominal), seen = np.zeros(len(found), bool), np.zeros((3, len(bands)), int), 0
    for piece in key:
        rows = np.flatnonzero(np.isin(_band_of(piece[:, FREQUENCY]), [bands - 1, bands, bands + 1]))
        sources = to_bent_sources(piece[rows], span)
        snr, nominal_snr = _key_snrs(catalog, span, sources[:, STEADY].copy())
        is_inside = (piece[rows, FREQUENCY] >= catalog.fmin) & (piece[rows, FREQUENCY] < catalog.fmax)
        injected += _count(bands, piece[rows[is_inside], FREQUENCY])
        loud += _count(bands, piece[rows[is_inside & (snr >= LOUD_SNR)], FREQUENCY])
        is_counted = is_inside & (nominal_snr >= LOUD_SNR)
        nominal += _count(bands, piece[rows[is_counted], FREQUENCY])
        new_factor, new_partner = best_partners(span, found, sources)
        is_better = new_factor > factor
        best = new_partner[is_better]
        factor[is_better], partner[is_better] = new_factor[is_better], seen + rows[best]
        truth[is_better], truth_snr[is_better] = to_full_parameters(sources[best], span)[:, STEADY], snr[best]
        is_nominal[is_better] = is_counted[best]
        seen += len(piece)
    matched = is_matched(factor, partner)
    errors = parameter_differences(parameters[:, STEADY], from_internal(truth, span.convention))
    matches = pd.DataFrame(
        {"Frequency": parameters[:, FREQUENCY], "SNR": catalog.SNR.values, "FittingFactor": factor, "Matched": matched}
        | {"KeyRow": partner, "KeySNR": truth_snr}
        | {f"Delta{name}": errors[:, index] for index, name in enumerate(COLUMNS)}
    )
    counts = pd.DataFrame({
        "Band": bands, "Injected": injected, "InjectedLoud": loud, "Reported": _count(bands, parameters[:, FREQUENCY]),
        "Matched": _count(bands, parameters[matched, FREQUENCY]),
        "MatchedLoud": _count(bands, truth[matched & (truth_snr >= LOUD_SNR), FREQUENCY]),
        "InjectedNominal": nominal, "MatchedNominal": _count(bands, truth[matched & is_nominal, FREQUENCY]),
    })  # fmt: skip
    return matches, counts


def _key_snrs(catalog: xr.Dataset, span: Span, sources: Floats) -> Floats:
    """(2, n) against the run's noise and against the nominal one. A network's detectors count as independent."""
    squares = np.zeros((2, len(sources)))
    for own, stored in zip(span.detectors, unnested(catalog), strict=True):
        noise = usual = nominal_psd(sources[:, FREQUENCY], own.instrument, span.duration) / own.coverage
        if "BandNoise" in stored:  # another code's catalogue has none
            noise = np.interp(sources[:, FREQUENCY], catalog.BandFrequency.values, stored.BandNoise.values)
            noise /= stored.attrs.get("duty", 1.0)
        squares += optimal_snr(own, sources, noise) ** 2 * [np.ones(len(sources)), noise / usual]
    return np.sqrt(squares)


def _count(bands: Integers, frequencies: Floats) -> Integers:
    return np.bincount(_band_of(frequencies), minlength=bands.max() + 1)[bands]


def truth_ranks(rows: xr.Dataset, posterior: xr.Dataset, matches: pd.DataFrame) -> Floats:
    """(n, 8): the share of the draws that lie below the truth, for each match above `LOUD_SNR`."""
    chosen = np.flatnonzero(matches.Matched.to_numpy(bool) & (rows.SNR.values > LOUD_SNR))
    centres = np.column_stack([rows[name].values for name in COLUMNS])
    truths = -matches[[f"Delta{name}" for name in COLUMNS]].to_numpy(float)
    columns, ranks = [posterior[name].values for name in COLUMNS], [np.empty((0, 8))]
    for piece in np.array_split(chosen, len(chosen) // 1000 + 1):
        draws = np.stack([column[piece] for column in columns], axis=-1)
        ranks.append(np.mean(parameter_differences(draws, centres[piece, None]) < truths[piece, None], axis=1))
    return np.vstack(ranks)
