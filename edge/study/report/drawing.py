"""The look of every chart, and its way into a page."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
INK = "#1c2530"
GREY = "#8a939e"

WIDE_IN = 9.4  # a chart's width on a page
NARROW_IN = 4.1  # and on a phone
_STRIP_PAD_IN = 0.04  # under each panel of a stack

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.2,
    "figure.constrained_layout.use": True,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
}

Arguments = ParamSpec("Arguments")


def as_svg(draw: Callable[Concatenate[float, Arguments], Figure]) -> Callable[Arguments, str]:
    """Gives `draw` a width in inches, once for a page and once for a phone. The page's style shows one."""

    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> str:
        return "".join(
            _inline(partial(draw, width_in, *args, **kwargs), name)
            for name, width_in in (("wide", WIDE_IN), ("narrow", NARROW_IN))
        )

    return drawn


def add_legend(figure: Figure, place: Any, most_columns: int, more: Sequence[Artist] = ()) -> None:
    """One for the whole figure, in which each label stands once."""
    drawn = {key.get_label(): key for axes in figure.axes for key in axes.get_legend_handles_labels()[0]}
    if keys := [*drawn.values(), *more]:
        figure.legend(handles=keys, loc=place, ncols=min(len(keys), most_columns))


def _inline(draw: Callable[[], Figure], name: str) -> str:
    """In our style, whatever the user's own matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        # Ids then follow from what they name, so the same input gives the same page.
        matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": name})
        figure = draw()
        return "".join(_svg(figure, box, name) for box in (_strips(figure) if name == "wide" else [None]))


def _strips(figure: Figure) -> Iterator[Bbox | None]:
    """Cuts a stack of panels into one picture for each, so that a printed page can end between them."""
    if len(figure.axes) == 1 or len({axes.get_position().x0 for axes in figure.axes}) > 1:
        yield None
        return
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    bottoms = [(axes.get_tightbbox() or axes.bbox).y0 / figure.dpi - _STRIP_PAD_IN for axes in figure.axes]
    for axes, top, bottom in zip(figure.axes, [figure.get_figheight(), *bottoms], bottoms, strict=False):
        for part in (*figure.axes, *figure.legends):
            part.set_visible(part is axes or (part in figure.legends and axes is figure.axes[0]))
        yield Bbox([[0, bottom], [figure.get_figwidth(), top]])


def _svg(figure: Figure, box: Bbox | None, name: str) -> str:
    output = io.StringIO()
    figure.savefig(output, format="svg", dpi=170, bbox_inches=box)
    svg = output.getvalue()
    svg = f'<svg class="{name}"{svg.partition("<svg")[2]}'
    svg = re.sub(r'(?s)<metadata>.*?</metadata>| xmlns(:\w+)?="[^"]*"', "", svg)
    # Every chart has the same group ids, and the page's own font serves for the text.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r"font-family: [^;\"]*;?", "", svg)
    return re.sub(r"\s+", " ", re.sub(r"(?<=\d\.\d{3})\d{3}(?=\s+[-\dLMzC\"])", "", svg))
