"""One look for all figures."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dwd._base.atomic import atomic

# From the Okabe–Ito set, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#9a9a9a"


def new_figure(rows: int = 1, columns: int = 1, height: float = 4.2, **options: object) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, height), dpi=140, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())  # type: ignore[call-overload]
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, panels


def save(figure: Figure, path: Path) -> None:
    with atomic(path) as scratch:
        FigureCanvasAgg(figure).print_png(scratch)  # savefig would draw everything twice
