"""The one figure style: the Okabe-Ito colours, and the same colour for each controller."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#888888"

CONTROLLER_COLOURS = {"si": BLUE, "lp": VERMILION, "limit": GREEN}
CONTROLLER_COLOURS |= {"wiener": ORANGE, "pair": PURPLE, "joint": BLACK}
CONTROLLER_NAMES = {"si": "Integrator", "lp": "Predictor", "limit": "Limit"}
CONTROLLER_NAMES |= {"wiener": "Wiener", "pair": "Pair", "joint": "Joint"}
CONTROLLER_LINES = {"si": "--", "lp": "-", "limit": ":", "wiener": "-.", "pair": "-", "joint": "-"}
#: For series that are not controllers.
SERIES_COLOURS = (BLACK, ORANGE, PURPLE, SKY, GREY)
MAP_COLOURS = "magma"
WIDTH = 7.5


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.8, **options: Any
) -> tuple[Figure, Any]:
    """A page-wide figure and its axes. It belongs to no pyplot state, so nothing leaks."""
    figure = _Figure(figsize=(WIDTH, height), dpi=110, layout="constrained", facecolor="white")
    axes = figure.subplots(rows, columns, **options)
    for ax in figure.axes:
        _dress(ax)
    return figure, axes


def controller_style(controller: str) -> dict[str, Any]:
    """Keyword arguments that draw a controller's line."""
    return {
        "color": CONTROLLER_COLOURS[controller],
        "linestyle": CONTROLLER_LINES[controller],
        "label": CONTROLLER_NAMES[controller],
    }


def label_log_axis(axis: Any, form: str = "g", at: tuple[int, ...] = (1, 3)) -> None:
    """Number these multiples of each power of ten, in this format."""
    axis.set_major_locator(LogLocator(subs=at))
    axis.set_major_formatter(FuncFormatter(lambda value, _: format(value, form)))
    axis.set_minor_formatter(NullFormatter())


def plain_text(text: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


class _Figure(Figure):
    """A figure that shows itself in a notebook without pyplot's inline backend."""

    def _repr_png_(self) -> bytes:
        from io import BytesIO

        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def _dress(ax: Axes) -> None:
    ax.set_prop_cycle(color=SERIES_COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
