"""The charts of a validation."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask
from edge.study.report import drawing
from edge.study.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, WIDE_IN, as_svg
from edge.study.results import Method, Roc
from edge.study.statistics.roc import curve
from edge.study.table import label
from edge.study.validation.scoring import pairs
from hal.readings import Floats

_COLOURS = (INK, VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY, GREY)
_DASHES = ("-", "--", "-.")  # for a print in grey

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
    rows, across = (1, 3) if wide else (len(panels), 1)
    figure = Figure((width_in, 3.3 * rows + 0.3))
    keys = dict.fromkeys(key for scores in panels.values() for key in scores)
    styles = dict(zip(keys, zip(cycle(_COLOURS), cycle(_DASHES)), strict=False))
    for place, (title, scores) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, across, place, title=title, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        axes.set(xlabel="1 - specificity", ylabel="Sensitivity")
        axes.plot((0, 1), (0, 1), color=GREY, lw=0.5)
        for key, (score, positive, figures) in scores.items():
            _, false, true = curve(score, positive)
            colour, dashes = styles[key]
            axes.plot(np.append(0, false), np.append(0, true), ls=dashes, color=colour, label=label(key))
            if (best := figures.best) and best.sensitivity is not None and best.specificity is not None:
                axes.plot(1 - best.specificity, best.sensitivity, "o", c=colour, ms=4.5, mec="white", mew=0.6)
    drawing.add_legend(figure, "outside lower left", 5 if wide else 3)
    return figure
