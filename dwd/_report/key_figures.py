"""Figures that compare a catalogue with its key."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dwd._report.result_figures import band_steps, frequency_axis, marker_size
from dwd._report.style import BLUE, GREY, ORANGE, RED, new_figure
from dwd._results.evaluate import LOUD_SNR
from dwd._results.match import MATCH_OVERLAP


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
