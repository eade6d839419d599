"""Figures of a catalogue and its residual."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dwd._band.noise import Noise
from dwd._base.arrays import Floats
from dwd._base.bands import BAND_WIDTH
from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._report.power import Power
from dwd._report.style import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from dwd._results.catalog import listed

_POINTS_PER_BAND = 24
#: The spectrum is shown down to this share of the lowest noise.
_DEEPEST = 0.1
_NOISE_COLUMNS = 400
_SUN_TO_CENTRE = 8.2  # kpc


def frequency_axis(panel: Axes, bands: Floats) -> None:
    """An axis in mHz over the searched bands, logarithmic if they span a decade."""
    low, high = bands[0] * BAND_WIDTH * 1e3, (bands[-1] + 1) * BAND_WIDTH * 1e3
    if high > 10 * low:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
    panel.set(xlim=(low, high), xlabel="Frequency (mHz)")


def band_steps(panel: Axes, bands: Floats, values: Floats, **style: object) -> None:
    """One step per band, broken where bands were skipped."""
    every = np.full(bands[-1] - bands[0] + 1, 0.0 if style.get("fill") else np.nan)
    every[bands - bands[0]] = values
    panel.stairs(every, np.arange(bands[0], bands[-1] + 2) * BAND_WIDTH * 1e3, **style)  # type: ignore[arg-type]


def marker_size(count: int) -> float:
    return float(np.clip(2e4 / max(count, 1), 1.5, 20))


def _binned_spectra(power: Power) -> Floats:
    """The parts of `power` (4, point). They are NaN in the bands that were not searched, which breaks the lines."""
    per_hertz = _POINTS_PER_BAND / BAND_WIDTH
    means = power.averaged((power.frequency * per_hertz).astype(int))
    points = (means.frequency * per_hertz).astype(int)
    binned = np.full((len(means), points[-1] + 1), np.nan)
    binned[:, points] = means
    return binned


def spectrum(residual: xr.Dataset, power: Power) -> Figure:
    figure, (panel,) = new_figure()
    frequency, data, left, noise = _binned_spectra(power)
    nominal = instrument_psd(frequency, Span.from_dataset(residual).instrument, "A")
    millihertz = 1e3 * frequency
    panel.plot(millihertz, data, color=GREY, linewidth=0.8, label="Data")
    panel.plot(millihertz, left, color=BLUE, linewidth=0.8, label="Residual")
    panel.plot(millihertz, noise, color=ORANGE, label="Noise, with the foreground")
    panel.plot(millihertz, nominal, "k--", linewidth=1, label=f"Instrument noise ({residual.noise_levels} levels)")
    panel.set(yscale="log", ylabel="PSD of A and E (1/Hz)")
    # The last band may reach past the Nyquist frequency, where the data are next to nothing.
    lowest = max(np.nanmin([left, noise, nominal]), np.nanmin([noise, nominal]) * _DEEPEST)
    panel.set_ylim(lowest / 2, 2 * np.nanmax([data, noise, nominal]))
    frequency_axis(panel, residual.band.values)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def spectrograms(pictures: xr.Dataset) -> Figure:
    figure, panels = new_figure(2, height=5.6, sharex=True, sharey=True)
    days = (pictures.start + np.linspace(0, pictures.duration, pictures.sizes["column"] + 1)) / 86400
    for panel, name in zip(panels, ("before", "after"), strict=True):
        mesh = panel.pcolormesh(
            days,
            1e3 * pictures.frequency_edges,
            pictures[name].clip(1e-3),
            norm="log",
            vmin=0.5,
            vmax=100,
            cmap="magma",
        )
        panel.set(yscale="log", ylabel="Frequency (mHz)", title=name.capitalize())
        panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.grid(False)
    panels[1].set(xlabel="Time (days)")
    figure.colorbar(mesh, ax=panels, label="Power over its median, without the loud binaries", extend="both")
    return figure


def noise_over_time(residual: xr.Dataset, lines: Floats) -> Figure:
    """`lines` (n,) are the frequencies of the instrumental lines, Hz."""
    figure, (top, panel) = new_figure(2, height=5.6, sharex=True, height_ratios=[1, 6])
    bands, span = residual.band.values, Span.from_dataset(residual)
    times = span.times(_NOISE_COLUMNS) + span.duration / (2 * _NOISE_COLUMNS)
    levels = np.full((bands[-1] - bands[0] + 1, len(times)), np.nan)
    changes = residual[["modulation", "drift", "knot_time"]].load()
    for index, band in enumerate(bands):
        own = Noise.of(np.empty(0), changes.isel(band=index))
        levels[band - bands[0]] = own.covariance(times)[:2].mean(axis=0)
    days = (span.start + np.linspace(0, span.duration, len(times) + 1)) / 86400
    edges = np.arange(bands[0], bands[-1] + 2) * BAND_WIDTH * 1e3
    mesh = panel.pcolormesh(days, edges, levels.clip(0.1), norm="log", vmin=1 / 3, vmax=3, cmap="RdBu_r")
    shown = 1e3 * lines[(1e3 * lines > edges[0]) & (1e3 * lines < edges[-1])]
    if len(shown):
        panel.hlines(shown, days[0], days[-1], color="black", linewidth=0.5, label="Instrumental lines, removed")
        figure.legend(loc="outside upper center", frameon=False)
    panel.set(xlabel="Time (days)", ylabel="Frequency (mHz)")
    if edges[-1] > 10 * edges[0]:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.grid(False)
    observed = residual.observed.values
    top.stairs(observed, np.linspace(days[0], days[-1], len(observed) + 1), fill=True, color=GREY)
    top.set(ylim=(0, 1.05), ylabel="Observed")
    label = "Noise of A and E over its mean in time"
    figure.colorbar(mesh, ax=panel, label=label, extend="both", ticks=[0.5, 1, 2], format="%g").minorticks_off()
    return figure


def sky_map(catalog: xr.Dataset) -> Figure:
    figure, (panel,) = new_figure(height=4.6, subplot_kw={"projection": "mollweide"})
    rows = listed(catalog).sortby("SNR")
    turn = np.linspace(0, 2 * np.pi, 720)
    x, y, z = GALACTIC_AXES.T @ [np.cos(turn), np.sin(turn), 0 * turn]
    panel.scatter(np.arctan2(y, x) % (2 * np.pi) - np.pi, np.arcsin(z), s=0.3, color=GREY, linewidths=0)
    points = panel.scatter(
        rows.EclipticLongitude - np.pi, rows.EclipticLatitude, c=rows.SNR, s=marker_size(rows.SNR.size),
        norm="log", vmin=5, vmax=200, linewidths=0,
    )  # fmt: skip
    panel.set_xticks(np.radians([-120, -60, 0, 60, 120]), [f"{degrees}°" for degrees in (60, 120, 180, 240, 300)])
    panel.set(xlabel="Ecliptic longitude (dotted: the Galactic plane)", ylabel="Ecliptic latitude")
    figure.colorbar(points, label="SNR", shrink=0.7, extend="max")
    return figure


def galaxy_from_above(catalog: xr.Dataset) -> Figure:
    figure, (panel,) = new_figure(height=6.5)
    rows = listed(catalog)
    rows = rows.isel(source=np.flatnonzero(np.isfinite(rows.Distance.values)))
    ahead, aside, _ = GALACTIC_AXES @ direction(rows.EclipticLatitude.values, rows.EclipticLongitude.values)
    distance, sun = rows.Distance.values, -_SUN_TO_CENTRE
    points = panel.scatter(
        sun + ahead * distance, aside * distance, c=100 * rows.DistanceError.values / distance,
        s=marker_size(len(distance)), vmin=0, vmax=30, linewidths=0,
    )  # fmt: skip
    for x, marker, label in ((sun, "*", "The Sun"), (0, "+", "The Galactic centre")):
        panel.plot(x, 0, marker, color=RED, markersize=10, label=label)
    panel.set(xlim=(-20, 20), ylim=(-16, 16), aspect="equal", xlabel="x (kpc)", ylabel="y (kpc), along the rotation")
    panel.set(title=f"{len(distance):,} sources, if radiation alone drives their chirps")
    panel.legend(frameon=False)
    figure.colorbar(points, label="Error of the distance (%)", extend="max", shrink=0.7)
    return figure


def snr_by_frequency(catalog: xr.Dataset) -> Figure:
    figure, (panel,) = new_figure()
    rows = listed(catalog)
    colour = (
        {"c": rows.Probability, "vmin": 0, "vmax": 1, "cmap": "viridis_r"} if "Probability" in rows else {"color": BLUE}
    )
    points = panel.scatter(1e3 * rows.Frequency, rows.SNR, s=marker_size(rows.SNR.size), linewidths=0, **colour)
    if "Probability" in rows:
        figure.colorbar(points, label="Probability")
    panel.set(ylim=(3, 1.5 * rows.SNR.values.max(initial=60)), yscale="log", ylabel="SNR")
    frequency_axis(panel, catalog.band.values)
    return figure


def counts_by_band(catalog: xr.Dataset) -> Figure:
    figure, (top, bottom) = new_figure(2, height=5.2, sharex=True, height_ratios=[2, 1])
    bands, band_of = catalog.band.values, (catalog.Frequency.values // BAND_WIDTH).astype(int)
    groups = [("All rows", np.ones(len(band_of), bool), GREY), ("Listed", catalog.Listed.values, BLUE)]
    groups += [("Confident", catalog.Confident.values & catalog.Listed.values, GREEN)] if "Confident" in catalog else []
    for label, is_in, colour in groups:
        band_steps(
            top,
            bands,
            np.bincount(band_of[is_in], minlength=bands[-1] + 1)[bands],
            fill=True,
            color=colour,
            label=label,
        )
    top.set(ylabel="Sources per band")
    top.legend(frameon=False)
    is_done = catalog.BandConverged.values
    for label, is_in, colour in (("Converged", is_done, BLUE), ("Still changing", ~is_done, RED)):
        band_steps(bottom, bands, catalog.BandRounds.values * is_in, fill=True, color=colour, label=label)
    bottom.set(ylabel="Rounds")
    bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    bottom.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 0.97))
    frequency_axis(bottom, bands)
    return figure
