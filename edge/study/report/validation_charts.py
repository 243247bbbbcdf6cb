"""The charts of a validation."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask
from edge.study.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, WIDE_IN, as_svg
from edge.study.results import Method, Roc
from edge.study.statistics.roc import curve
from edge.study.table import label
from edge.study.validation.scoring import pairs
from hal.readings import Floats

# Dashes as well as colours, for a print in grey.
_LINES = {
    "nicp": (INK, "-"),
    "nicp_bb": (VERMILION, "-"),
    "nicp_pi": (BLUE, "--"),
    "nicp_fvd": (GREEN, "-."),
    "nicp_crcp": (ORANGE, "-"),
    "nicp_aaslid": (PURPLE, "--"),
    "nicp_edouard": (SKY, "-."),
    "nicp_model": (GREY, ":"),
    "icp_probability": (VERMILION, ":"),
    "di_dif": (VERMILION, "-"),
    "di_abs": (GREEN, "-."),
    "di_rsq": (ORANGE, ":"),
    "pi": (BLUE, "--"),
}

# By key, each score with whether it should be positive, and the figures that came of them.
Scores = Mapping[str, tuple[Floats, Mask, Roc]]


@as_svg
def bland_altman_chart(width_in: float, runs: Sequence[Run], methods: Mapping[str, Method]) -> Figure:
    shown = {key: method for key, method in methods.items() if method.n}
    across, height_in = (4, 2.4) if width_in == WIDE_IN else (2, 1.7)
    rows = -(-len(shown) // across)
    figure = Figure((width_in, height_in * rows + 0.3))
    for place, (key, method) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, across, place, title=label(key))
        estimate, reference, _ = pairs(runs, key)
        # As a picture, every window fits in a few kilobytes.
        opacity = float(np.clip(15 / np.sqrt(method.n), 0.03, 0.8))
        means, errors = (estimate + reference) / 2, estimate - reference
        axes.plot(means, errors, "o", color=BLUE, ms=2.2, mew=0, alpha=opacity, rasterized=True)
        axes.axhline(0, color=GREY, lw=0.8)
        for value, dashes in ((method.bias, "-"), (method.limit_low, "--"), (method.limit_high, "--")):
            if value is not None:
                axes.axhline(value, color=VERMILION, ls=dashes, lw=1)
    figure.supxlabel("Mean of estimate and reference, mmHg", fontsize=9)
    figure.supylabel("Estimate minus reference, mmHg", fontsize=9)
    return figure


@as_svg
def roc_chart(width_in: float, panels: Mapping[str, Scores]) -> Figure:
    wide = width_in == WIDE_IN
    grid = (1, 3) if wide else (len(panels), 1)
    figure = Figure((width_in, 3.3 * grid[0]))
    for place, (title, scores) in enumerate(panels.items(), 1):
        _draw_curves(figure.add_subplot(*grid, place, title=title), scores, first=place == 1 or not wide)
    keys = {line.get_label(): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]}
    if len(panels) > 1 or not wide:
        figure.set_figheight(figure.get_figheight() + 0.3)
        figure.legend(
            handles=list(keys.values()), loc="outside lower center", ncols=5 if wide else 3, handlelength=2.6
        )
    else:
        figure.axes[0].legend(loc="upper left", bbox_to_anchor=(1.05, 1), handlelength=2.6).set_in_layout(
            False
        )
    return figure


def _draw_curves(axes: Axes, scores: Scores, *, first: bool) -> None:
    axes.plot((0, 1), (0, 1), color="#c9ced5", lw=0.8)
    for key, (score, positive, figures) in scores.items():
        _, false, true = curve(score, positive)
        colour, dashes = _LINES.get(key, (GREY, "-"))
        axes.plot(np.append(0, false), np.append(0, true), ls=dashes, color=colour, lw=1.3, label=label(key))
        if (best := figures.best) and best.sensitivity is not None and best.specificity is not None:
            axes.plot(1 - best.specificity, best.sensitivity, "o", color=colour, ms=4.5, mec="white", mew=0.6)
    axes.set(xlabel="1 - specificity", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.set_ylabel("Sensitivity" if first else "")
