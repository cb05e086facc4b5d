"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
GREY = "#6B6B6B"

_STYLE: Any = {
    "text.parse_math": False,  # a `$` in a user's name stays a `$`
    "text.usetex": False,
    "font.size": 9.5,
    "figure.titlesize": 12,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}
_DRAWING = threading.Lock()


def panels(
    title: str, rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (5.0, 3.2), **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of panels, each `size` inches, listed row by row."""
    width = max(size[0] * columns, 6.5)
    figure = Figure(figsize=(width, size[1] * rows + 0.4), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(width * 10), max_lines=3))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def stacked_panels(title: str, heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Panels over one x axis, with room for legends on the right. Fixed margins save a second pass of drawing."""
    gap, above, below = 0.2, 0.5, 0.55
    height = sum(heights) + gap * (len(heights) - 1) + above + below
    figure = Figure(figsize=(11, height))
    figure.suptitle(textwrap.shorten(title, 110), y=1 - 0.12 / height)
    margins = {"left": 0.085, "right": 0.81, "top": 1 - above / height, "bottom": below / height}
    grid = margins | {"height_ratios": heights, "hspace": gap * len(heights) / sum(heights)}
    return figure, list(figure.subplots(len(heights), sharex=True, squeeze=False, gridspec_kw=grid).flat)


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def to_png(plot: Callable[[], Figure]) -> bytes:
    """Build a figure in the shared style and render it."""
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = plot()
        _allow_math_in_log_ticks(figure)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return image.getvalue()


def _allow_math_in_log_ticks(figure: Figure) -> None:
    """Logarithmic axes write their powers of ten as mathtext, which the style turns off for users' text."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() != "linear":
                for tick in (*axis.get_major_ticks(), *axis.get_minor_ticks()):
                    tick.label1.set_parse_math(True)
