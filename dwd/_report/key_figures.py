"""Figures that compare a catalogue with its key."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dwd._base.arrays import Floats
from dwd._physics.match import MATCH_OVERLAP
from dwd._physics.parameters import COLUMNS
from dwd._report.result_figures import band_steps, frequency_axis, marker_size
from dwd._report.style import BLUE, GREY, ORANGE, RED, new_figure
from dwd._results.evaluate import LOUD_SNR


def fitting_factors(catalog: xr.Dataset, matches: pd.DataFrame) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    factor = matches.FittingFactor.to_numpy(float).clip(0, 1)
    left.hist(factor, 50, range=(0, 1), color=BLUE)
    left.axvline(MATCH_OVERLAP, color=RED, linewidth=1)
    left.set(ylim=(0.7, 2 * len(factor) + 10), yscale="log", xlabel="Fitting factor", ylabel="Sources")
    right.scatter(1e3 * matches.Frequency, factor, s=marker_size(4 * len(factor)), color=BLUE, alpha=0.5, linewidths=0)
    right.axhline(MATCH_OVERLAP, color=RED, linewidth=1)
    right.set(ylim=(-0.02, 1.02), ylabel="Fitting factor")
    frequency_axis(right, catalog.band.values)
    return figure


def found_against_injected(counts: pd.DataFrame) -> Figure:
    figure, (panel,) = new_figure()
    bands = counts.Band.to_numpy()
    band_steps(panel, bands, counts.Injected.to_numpy(), fill=True, color=GREY, alpha=0.4, label="In the key")
    band_steps(panel, bands, counts.Matched.to_numpy(), fill=True, color=BLUE, label="Matched")
    band_steps(panel, bands, counts.Reported.to_numpy(), color=ORANGE, linewidth=1.5, baseline=None, label="Reported")
    band_steps(
        panel,
        bands,
        counts.InjectedNominal.to_numpy(),
        color="k",
        baseline=None,
        label=f"In the key, nominal SNR ≥ {LOUD_SNR:g}",
    )
    panel.set(
        ylim=(0.7, 2 * max(counts.Injected.max(), counts.Reported.max(), 5)), yscale="log", ylabel="Sources per band"
    )
    frequency_axis(panel, bands)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def parameter_errors(catalog: xr.Dataset, matches: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 4, height=4.8)
    true_amplitude = catalog.Amplitude.values - matches.DeltaAmplitude
    errors = {
        "Δf (bins)": matches.DeltaFrequency * catalog.duration,
        "Δ drift (bins)": matches.DeltaFrequencyDerivative * catalog.duration**2,
        "Δ latitude (rad)": matches.DeltaEclipticLatitude,
        "Δ longitude (rad)": matches.DeltaEclipticLongitude,
        "Δ amplitude / amplitude": matches.DeltaAmplitude / true_amplitude,
        "Δ inclination (rad)": matches.DeltaInclination,
        "Δ polarisation (rad)": matches.DeltaPolarization,
        "Δ phase (rad)": matches.DeltaInitialPhase,
    }
    for panel, (label, values) in zip(panels, errors.items(), strict=True):
        shown = values.to_numpy(float)[matches.Matched.to_numpy(bool)]
        limit = np.quantile(np.abs(shown), 0.97) if len(shown) else 1
        panel.hist(shown, 41, range=(-limit, limit), color=BLUE)
        panel.set(xlabel=label)
    figure.supylabel("Matched sources", fontsize="medium")
    return figure


def calibration(catalog: xr.Dataset, matches: pd.DataFrame, ranks: Floats) -> Figure:
    """`ranks` (n, 8) are the shares of the draws below the truth."""
    figure, (left, right) = new_figure(1, 2, height=4.4)
    table = pd.DataFrame({"said": catalog.Probability.values, "seen": matches.Matched.to_numpy(float)})
    tenths = table.groupby(np.minimum(10 * table.said, 9).astype(int))
    said, seen = tenths.said.mean(), tenths.seen.mean()
    left.errorbar(said, seen, np.sqrt(said * (1 - said) / tenths.size()), fmt="o", color=BLUE)
    left.set(xlabel="Probability", ylabel="Share that match")
    levels = np.linspace(0, 1, 101)
    scatter = 2 * np.sqrt(levels * (1 - levels) / max(len(ranks), 1))
    right.fill_between(levels, levels - scatter, levels + scatter, color=GREY, alpha=0.3, linewidth=0)
    for name, own in zip(COLUMNS, np.sort(ranks.T), strict=True):
        right.plot(own, (np.arange(len(own)) + 0.5) / len(own), linewidth=1, label=name)
    right.set(xlabel="Share of the draws below the truth", ylabel=f"Share of the matches above SNR {LOUD_SNR:g}")
    right.legend(frameon=False, fontsize="small")
    for panel in (left, right):
        panel.plot([0, 1], [0, 1], "k--", linewidth=0.8)
        panel.set(xlim=(0, 1.02), ylim=(0, 1.02))
    return figure
