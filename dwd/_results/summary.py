"""A few plain lines on what a run found."""

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._physics.match import MATCH_OVERLAP
from dwd._physics.parameters import COLUMNS
from dwd._results.columns import FLAGGED_MISFIT
from dwd._results.evaluate import LOUD_SNR

#: A warning is due where the run's own noise leaves less than this share of the nominal loud sources, less a few.
_LOUDER_THAN_NOMINAL, _FEW = 0.5, 3
#: A band's chain has not settled if, above this SNR, more than this share of its rows have so large a ProbabilityError.
_SURE_SNR, _UNSETTLED_SHARE, _UNSETTLED_ERROR = 20.0, 0.1, 0.1


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def describe_catalog(catalog: xr.Dataset) -> list[str]:
    bands, rows = catalog.band.values, catalog.Listed.values
    low, high = max(catalog.fmin, bands[0] * BAND_WIDTH), min(catalog.fmax, (bands[-1] + 1) * BAND_WIDTH)
    confident = f", {catalog.Confident.values[rows].sum():,} of them confident" if "Confident" in catalog else ""
    lines = [
        f"Found {_counted(rows.sum(), 'source')}{confident}, in {_counted(len(bands), 'band')} "
        f"from {low * 1e3:g} to {high * 1e3:.5g} mHz (method {catalog.method})."
    ]
    if len(unfinished := bands[~catalog.BandConverged.values]):
        lines.append(
            f"Warning: the iterations ran out while the bands at {_edges(unfinished)} mHz were still changing, "
            "so sources may be missing there. Raise `iterations` to go on from here."
        )
    if "ProbabilityError" in catalog and len(unsettled := _unsettled_bands(catalog)):
        lines.append(
            f"Warning: the chain did not settle in the bands at {_edges(unsettled)} mHz. Its cycles disagree on "
            f"sources above SNR {_SURE_SNR:g} there; see ProbabilityError in catalog.nc, or raise `sample.effort`."
        )
    if "Misfit" in catalog and (flagged := np.sum(catalog.Misfit.values[rows] > FLAGGED_MISFIT)):
        lines.append(
            f"Misfit is above {FLAGGED_MISFIT:g} for {_counted(flagged, 'source')}, around which the model does not "
            "fit the data. The report lists the worst."
        )
    return lines


def _edges(bands: Integers) -> str:
    """Their lower edges in mHz, with three or more in a row as a range."""
    runs = np.split(bands * BAND_WIDTH * 1e3, np.flatnonzero(np.diff(bands) > 1) + 1)
    return ", ".join(
        f"{run[0]:.1f} to {run[-1]:.1f}" if len(run) > 2 else ", ".join(f"{edge:.1f}" for edge in run) for run in runs
    )


def _unsettled_bands(catalog: xr.Dataset) -> Integers:
    is_loud = catalog.SNR.values > _SURE_SNR
    bands = (catalog.Frequency.values[is_loud] // BAND_WIDTH).astype(int)
    in_doubt = np.bincount(bands, catalog.ProbabilityError.values[is_loud] > _UNSETTLED_ERROR)
    allowed = np.maximum(_UNSETTLED_SHARE * np.bincount(bands), 1)  # one doubtful row is no fault of its band
    return np.flatnonzero(in_doubt > allowed)


def describe_transients(events: pd.DataFrame, pictures: xr.Dataset) -> list[str]:
    if len(events):
        line = f"Removed {_counted(len(events), 'transient')}, up to SNR {events.SNR.max():,.0f}; see transients.csv."
    else:
        line = "There were no transients to remove." if pictures.removal else "Removal of transients was switched off."
    return [line, pictures.warning] if pictures.warning else [line]


def describe_counts(counts: pd.DataFrame, has_own_noise: bool = True) -> list[str]:
    total = counts.sum()
    own = f", and {total.MatchedLoud:,} of the {total.InjectedLoud:,} against the noise that the run ended with"
    lines = [
        f"{total.Matched:,} match the key at a fitting factor of {MATCH_OVERLAP} or more "
        f"(purity {total.Matched / max(total.Reported, 1):.1%}), "
        f"among them {total.MatchedNominal:,} of its {total.InjectedNominal:,} sources above SNR {LOUD_SNR:g} "
        f"against the nominal noise and foreground{own * has_own_noise}."
    ]
    if total.InjectedLoud + _FEW < _LOUDER_THAN_NOMINAL * total.InjectedNominal:
        lines.append(
            "Warning: the run ended with far more noise than nominal. The cause may be transients that were "
            "left in, an instrument noisier than instrument.noise says, or a more crowded Galaxy."
        )
    return lines


def describe_trust(catalog: xr.Dataset, matches: pd.DataFrame) -> list[str]:
    """Whether the probabilities and the errors of the listed rows mean what they say."""
    matched, lines = matches.Matched.to_numpy(), []
    if "Probability" in catalog and "Confident" in catalog:
        confident, probability = catalog.Confident.values == 1, catalog.Probability.values
        lines.append(f"{matched[confident].sum():,} of the {confident.sum():,} confident rows match.")
        fifths = np.minimum(5 * probability, 4).astype(int)
        lines += [
            f"Probability {fifth / 5:.1f} to {(fifth + 1) / 5:.1f}: {np.sum(fifths == fifth):,} rows, "
            f"mean {probability[fifths == fifth].mean():.3f}, matched {matched[fifths == fifth].mean():.3f}."
            for fifth in np.unique(fifths)
        ]
    if (is_loud := matched & (catalog.SNR.values > 15)).any() and all(f"{name}Error" in catalog for name in COLUMNS):
        shares = (
            f"{name} {np.mean((matches[f'Delta{name}'].abs() < catalog[f'{name}Error'].values)[is_loud]):.0%}"
            for name in COLUMNS
        )
        lines.append(f"Within one sigma, for {is_loud.sum():,} matches above SNR 15: {', '.join(shares)}.")
    return lines


def describe_coverage(ranks: Floats) -> list[str]:
    """`ranks` (n, 8) are the shares of the draws below the truth."""
    if not len(ranks):
        return []
    held = np.mean((ranks >= 0.05) & (ranks < 0.95), axis=0)
    shares = ", ".join(f"{name} {share:.1%}" for name, share in zip(COLUMNS, held, strict=True))
    return [f"Within the central 90% of the draws, for {len(ranks):,} matches above SNR {LOUD_SNR:g}: {shares}."]
