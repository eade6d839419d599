"""The figure of one source that `dwd show` draws."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from dwd._base.arrays import Floats
from dwd._physics.parameters import COLUMNS, parameter_differences
from dwd._report.quantities import PAIRS, quantities_of, written
from dwd._report.sky_region import laid_flat, region_of_draws, region_of_errors
from dwd._report.source import Source, Spectrum, Surroundings, aligned
from dwd._report.style import BLUE, GREEN, GREY, ORANGE, RED

#: For whatever a user may have named: a pair of dollar signs would otherwise start a formula.
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
#: The layout, in inches. These are the figure's width, and that of the column of values.
_WIDTH, _VALUES = 16.0, 4.2
#: These are the heights of the heading, a line of text, the posterior, the sky, and each detector's spectrum.
_HEADING, _LINE, _POSTERIOR, _SKY, _SPECTRUM = 0.6, 0.2, 4.1, 4.0, 2.7
#: And these are the room around a part's axes: left, right, above and below.
_TEXT_MARGINS, _POSTERIOR_MARGINS = (0.3, 0, 0.35, 0), (0.7, 0.7, 1.05, 0.65)
_SKY_MARGINS, _SPECTRUM_MARGINS = (0.7, 0.1, 0.35, 0.65), (0.8, 1.3, 0.35, 0.65)
#: The power over the noise is shown from the first of these, and at least up to the second.
_POWER_RANGE = (0.03, 20)
#: This share of that range is added above it, for the neighbours' numbers.
_HEADROOM = 0.2
_HISTOGRAM_BINS = 24
#: In heights of the panel below it.
_ABOVE_HISTOGRAM = 1.27
#: A line of notes across the figure holds so many letters.
_NOTE_LETTERS = 170


def _titled(panel: Axes, title: str, y: float | None = None) -> None:
    panel.set_title(title, loc="left", y=y, fontsize="medium", fontweight="bold", **_AS_TEXT)


def _cell(
    figure: Figure, left: float, right: float, top: float, height: float, margins: Sequence[float]
) -> SubplotSpec:
    """In inches from the figure's upper left corner."""
    width, whole = figure.get_size_inches()
    return figure.add_gridspec(
        left=(left + margins[0]) / width,
        right=(right - margins[1]) / width,
        top=1 - (top + margins[2]) / whole,
        bottom=1 - (top + height - margins[3]) / whole,
    )[0]


def _split(cell: SubplotSpec, lines: int, columns: int, **spaces: Any) -> list[SubplotSpec]:
    grid = cell.subgridspec(lines, columns, **spaces)
    return [grid[index] for index in range(lines * columns)]


def _new_panel(figure: Figure, cell: SubplotSpec) -> Axes:
    panel = figure.add_subplot(cell)
    panel.grid(alpha=0.25)
    panel.set_axisbelow(True)
    return panel


def _text(figure: Figure, cell: SubplotSpec, title: str, lines: list[str], spacing: float = 1.5) -> None:
    panel = figure.add_subplot(cell)
    panel.axis("off")
    _titled(panel, title)
    panel.text(0, 1, "\n".join(lines), va="top", family="monospace", fontsize=8.5, linespacing=spacing, **_AS_TEXT)


def _unwrapped(row: xr.Dataset, draws: xr.Dataset) -> Floats:
    """The draws (n, 8), with each angle on the turn that is nearest to the row's."""
    centre = np.array([float(row[name]) for name in COLUMNS])
    return centre + parameter_differences(np.column_stack([draws[name].values for name in COLUMNS]), centre)


def _pair(panel: Axes, pair: tuple[str, str], row: xr.Dataset, drawn: Floats) -> None:
    centres, errors, points = [], [], []
    for name, axis in zip(pair, (panel.xaxis, panel.yaxis), strict=True):
        quantity = quantities_of(row)[name]
        origin, scale = 0.0, quantity.scale
        axis.set_label_text(f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label)
        if name == "Frequency":
            origin, scale = float(row.Frequency), 1e9
            axis.set_label_text("Frequency − row's (nHz)")
        centres.append(scale * (float(row[name]) - origin))
        errors.append(scale * float(row[f"{name}Error"]))
        points.append(scale * (drawn[:, COLUMNS.index(name)] - origin))
    panel.scatter(points[0], points[1], s=9, color=BLUE, alpha=0.5, linewidths=0)
    panel.errorbar(centres[0], centres[1], xerr=errors[0], yerr=errors[1], color=RED, marker=".")
    panel.margins(0.1)
    panel.locator_params(nbins=5)
    if not len(drawn):
        return
    style: dict[str, Any] = {"bins": _HISTOGRAM_BINS, "color": BLUE, "alpha": 0.35, "histtype": "stepfilled"}
    top = panel.inset_axes((0, 1.06, 1, 0.18), sharex=panel)
    top.hist(points[0], **style)
    side = panel.inset_axes((1.02, 0, 0.15, 1), sharey=panel)
    side.hist(points[1], orientation="horizontal", **style)
    for margin in (top, side):
        margin.axis("off")


def _posterior(figure: Figure, cell: SubplotSpec, row: xr.Dataset, draws: xr.Dataset | None) -> None:
    drawn = np.empty((0, len(COLUMNS))) if draws is None else _unwrapped(row, draws)
    panels = [_new_panel(figure, own) for own in _split(cell, 1, len(PAIRS), wspace=0.5)]
    for panel, pair in zip(panels, PAIRS, strict=True):
        _pair(panel, pair, row, drawn)
    title = f"Posterior: all {len(drawn):,} draws" if len(drawn) else "Posterior: no draws, only errors"
    _titled(panels[0], title, y=_ABOVE_HISTOGRAM)


def _sky(panel: Axes, row: xr.Dataset, draws: xr.Dataset | None) -> None:
    if draws is None:
        points = np.empty((0, 2))
        region = region_of_errors(row)
        _titled(panel, "Sky: 90% ellipse of the errors")
    else:
        points = laid_flat(row, draws)
        region = region_of_draws(points, float(row.SkyArea))
        _titled(panel, f"Sky: 90% in {written(quantities_of(row)['SkyArea'], row)}")
    scale, unit = (60, "arcmin") if region.axis[-1] < 1 else (1, "°")
    axis = scale * region.axis
    panel.contourf(axis, axis, region.density, [region.level, 2 * region.density.max()], colors=BLUE, alpha=0.2)
    panel.scatter(scale * points[:, 0], scale * points[:, 1], s=9, color=BLUE, alpha=0.5, linewidths=0)
    panel.plot(0, 0, "o", color=RED, markersize=5)
    panel.set(xlim=(axis[-1], axis[0]), aspect="equal", anchor="N")
    panel.set(xlabel=f"East of the row, in RA ({unit})", ylabel=f"North of the row, in Dec ({unit})")


def _spectrum(panel: Axes, spectrum: Spectrum, around: Surroundings) -> None:
    power = spectrum.power
    microhertz = 1e6 * (power.frequency - around.middle)
    panel.axhline(1, color=ORANGE, label="Noise")
    panel.plot(microhertz, power.data / power.noise, color=GREY, label="Data")
    panel.plot(microhertz, power.residual / power.noise, color=BLUE, linewidth=0.7, label="Residual")
    panel.plot(microhertz, spectrum.neighbours / power.noise, color=GREEN, linewidth=0.9, label="Neighbours")
    if spectrum.own is None:
        panel.axvline(0, color=RED, label="This source")
    else:
        panel.plot(microhertz, spectrum.own / power.noise, color=RED, label="This source")
    loudest = max(_POWER_RANGE[1], np.max(power.data / power.noise))
    highest = loudest * (loudest / _POWER_RANGE[0]) ** _HEADROOM
    panel.set(xlim=(microhertz[0], microhertz[-1]), ylim=(_POWER_RANGE[0], highest), yscale="log")
    panel.set(ylabel="Power over the noise")
    # The numbers take turns on two lines, as near ones would overlap.
    for turn, index in enumerate(np.argsort(around.offsets).tolist()):
        place = (1e6 * around.offsets[index], 0.95 - 0.07 * (turn % 2))
        panel.annotate(
            str(index + 1),
            place,
            xycoords=panel.get_xaxis_transform(),
            color=GREEN,
            ha="center",
            va="center",
            annotation_clip=True,
        )
    _titled(panel, "Spectrum" if spectrum.detector is None else f"Spectrum in {spectrum.detector}")


def _spectra(figure: Figure, cell: SubplotSpec, around: Surroundings) -> None:
    panels = [_new_panel(figure, own) for own in _split(cell, len(around.spectra), 1, hspace=0.3)]
    for panel, spectrum in zip(panels, around.spectra, strict=True):
        _spectrum(panel, spectrum, around)
    panels[-1].set(xlabel=f"Frequency − {1e3 * around.middle:.6f} mHz (µHz)")
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", handlelength=1.2)


def draw_source(source: Source) -> Figure:
    """The values stand on the left, and the other parts below one another on the right."""
    row, around = source.row, source.surroundings
    notes = [line for note in source.notes for line in textwrap.wrap(note, _NOTE_LETTERS)]
    posterior_top = _HEADING + _LINE * len(notes)
    spectra_top = posterior_top + (0 if row is None else _POSTERIOR)
    spectra_height = max(_SKY, _SPECTRUM * len(around.spectra))
    tables_top = spectra_top + spectra_height
    tables_height = _HEADING + _LINE * max(len(around.neighbours), len(source.history or []))
    figure = Figure(figsize=(_WIDTH, tables_top + tables_height), dpi=140)
    heading = figure.add_subplot(_cell(figure, 0, _WIDTH, 0.1, posterior_top, _TEXT_MARGINS))
    heading.axis("off")
    heading.set_title(source.name, loc="left", fontsize="xx-large", fontweight="bold", **_AS_TEXT)
    heading.text(0, 1, "\n".join(notes), va="top", linespacing=1.4, **_AS_TEXT)

    left = spectra_left = 0.0 if row is None else _VALUES
    if row is not None:
        cell = _cell(figure, 0, left, posterior_top, _POSTERIOR, _TEXT_MARGINS)
        _text(figure, cell, "Values, with one-sigma errors", aligned(source.facts), spacing=2.2)
        _posterior(
            figure, _cell(figure, left, _WIDTH, posterior_top, _POSTERIOR, _POSTERIOR_MARGINS), row, source.draws
        )
    if row is not None and "SkyArea" in row:
        spectra_left += _SKY
        _sky(_new_panel(figure, _cell(figure, left, spectra_left, spectra_top, _SKY, _SKY_MARGINS)), row, source.draws)
    if around.spectra:
        _spectra(figure, _cell(figure, spectra_left, _WIDTH, spectra_top, spectra_height, _SPECTRUM_MARGINS), around)
    first, second = _split(_cell(figure, left, _WIDTH, tables_top, tables_height, _TEXT_MARGINS), 1, 2, wspace=0)
    _text(figure, first, "The nearest neighbours", aligned(around.neighbours))
    if source.history is not None:
        _text(figure, second, "History", aligned(source.history))
    return figure
