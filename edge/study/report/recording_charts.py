"""The charts of one recording."""

from datetime import datetime
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge.messages import Exam
from edge.protocol.commands import Mark
from edge.protocol.wording import ALERT_NAMES
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Run
from edge.study.cohort.trend import CYCLE_POINTS, Mask, Trend, mean_of
from edge.study.cohort.waves import Wave
from edge.study.report import drawing
from edge.study.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, WIDE_IN, as_svg
from edge.study.report.time_axis import UNUSABLE, Columns, mark_time
from hal.readings import Floats

_PRIORITY_COLOURS = {"high": "#c1121f", "medium": ORANGE, "low": SKY}
_FLOW_COLOURS = {
    **dict.fromkeys(("no_diastole", "reversed", "spikes"), VERMILION),
    **dict.fromkeys(("poor", "little_pulse"), ORANGE),
    "fast": SKY,
}
_SIDE_MARKERS = {"left": "<", "right": ">"}


class _Panel(NamedTuple):
    title: str
    colour: str
    key: str
    height_in: float = 0.95
    band: tuple[str, str] | None = None
    limit: str | None = None  # the kind of alert whose limit is drawn


_PANELS = (
    _Panel("ICP, mmHg", BLUE, "nicp", 2.3, limit="icp_high"),
    _Panel("Estimated rise from baseline, mmHg", BLUE, "nicp_rise"),
    _Panel("Estimated CPP, mmHg", PURPLE, "ncpp", limit="cpp_low"),
    _Panel("ABP, mmHg: mean and pulse", VERMILION, "abp_mean", 1.2, ("abp_dia", "abp_sys")),
    _Panel("FV, cm/s: mean and pulse", GREEN, "fv_mean", 1.2, ("fv_dia", "fv_sys")),
    _Panel("Pulsatility index", INK, "pi"),
)
INDICES = (
    _Panel("Mx, of FV", GREEN, "mx"),
    _Panel("PRx, of invasive ICP", INK, "prx"),
    _Panel("nMx, estimated", BLUE, "nmx"),
    _Panel("nPRx, estimated", BLUE, "nprx"),
)


@as_svg
def trends_chart(width_in: float, run: Run) -> Figure:
    """Over the panels are lanes, with bars for alerts and quality, and points for examinations and marks."""
    trend, wide = run.trend, width_in == WIDE_IN
    extras = {
        "nicp": trend.has("icp") or bool(readings_in(run)),
        "abp_mean": bool(run.cuffs) or trend.has("cuff_mean"),
    }
    panels = [p for p in _PANELS if trend.has(p.key) or extras.get(p.key) or _examined(run, p.key)]
    columns, bars = Columns(trend, slice(None)), _lanes(trend)
    points = {
        "Examinations": [t / 60 for t, _ in run.exams],
        "Marks": [t / 60 for t, c in run.commands if isinstance(c, Mark) and c.id not in run.withdrawn],
    }
    names = [*bars, *filter(points.get, points)]
    heights = [0.1 + (0.19 if wide else 0.36) * len(names), *(panel.height_in for panel in panels)]
    figure = Figure((width_in, sum(heights) + 0.8 + 0.28 * len(heights)))
    lanes, *rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for i, name in enumerate(names):
        if name in bars:
            colour, mask = bars[name]
            spans = columns.bars(columns.share(mask) > 0)
            # The edge keeps a short alert in sight on a long axis.
            lanes.broken_barh(spans, (i - 0.3, 0.6) if wide else (i, 0.3), color=colour, lw=0.4)
        else:
            lanes.plot(points[name], [i if wide else i + 0.15] * len(points[name]), "v", color=INK, ms=5)
        # A phone has no room beside the lanes, so there each name stands over its own.
        if not wide:
            lanes.text(0.01, i - 0.08, name, fontsize=8, transform=lanes.get_yaxis_transform())
    lanes.set(title="Alerts and quality", xlim=columns.edges[[0, -1]], ylim=(len(names) - 0.4, -0.6))
    lanes.set_yticks(range(len(names)) if wide else [], names if wide else [])
    lanes.tick_params(axis="y", length=0)
    _draw_stack(figure, rows, panels, run)
    return figure


@as_svg
def autoregulation_chart(width_in: float, run: Run) -> Figure:
    panels = [panel for panel in INDICES if run.trend.has(panel.key)]
    figure = Figure((width_in, (0.95 if width_in == WIDE_IN else 1.3) * len(panels) + 0.7))
    figure.subplots(len(panels), sharex=True, subplot_kw={"ylim": (-1.05, 1.05), "yticks": (-1, 0, 1)})
    _draw_stack(figure, figure.axes, panels, run)
    return figure


def _draw_stack(figure: Figure, rows: list[Axes], panels: list[_Panel], run: Run) -> None:
    columns, shades, wide = Columns(run.trend, slice(None)), [], figure.get_figwidth() == WIDE_IN
    for axes, panel in zip(rows, panels, strict=True):
        axes.set_title(panel.title)
        shades = columns.shade(axes)
        _draw_panel(axes, panel, run, columns)
    mark_time(figure.axes[-1], 12 if wide else 6, run.start)
    # A phone or a printed page may show only part of the chart.
    for axes in figure.axes:
        axes.tick_params(labelbottom=True)
    drawing.add_legend(figure, "outside upper right", 7 if wide else 3, shades)


def _draw_panel(axes: Axes, panel: _Panel, run: Run, columns: Columns) -> None:
    if panel.key == "nicp":
        _draw_icp(axes, run.trend, columns)
        for t, mmhg in readings_in(run):
            axes.plot(t / 60, mmhg, "o", color=INK, mfc="white", markersize=5, zorder=3, label="ICP reading")
    else:
        columns.line(axes, panel.key, panel.colour)
    if panel.band:
        columns.band(axes, panel.band, panel.colour)
    if panel.limit and run.trend.has(f"{panel.limit}_limit"):
        columns.limit(axes, f"{panel.limit}_limit")
    for end_s, exam in _examined(run, panel.key):
        marker, label = _SIDE_MARKERS[exam.side], f"Examined {exam.side}"
        axes.plot(end_s / 60, getattr(exam, panel.key), marker, color=INK, markersize=4.5, label=label)
        if ends := ("nicp_low", "nicp_high") if panel.key == "nicp" else panel.band:
            axes.plot([end_s / 60] * 2, [getattr(exam, key) for key in ends], color=panel.colour)
    if panel.key == "abp_mean" and run.cuffs:
        t, mean = np.array([cuff[:2] for cuff in run.cuffs if cuff.id not in run.withdrawn]).reshape(-1, 2).T
        axes.plot(t / 60, mean, "D", color=INK, markersize=3.5, label="Cuff mean")
    elif panel.key == "abp_mean" and run.trend.has("cuff_mean"):
        columns.line(axes, "cuff_mean", GREY, "Cuff mean")


def readings_in(run: Run) -> list[tuple[float, float]]:
    return [(t, mmhg) for t, mmhg in run.readings if run.counts(np.array([t]))[0]]


def _examined(run: Run, key: str) -> list[tuple[float, Exam]]:
    return [(t, exam) for t, exam in run.exams if getattr(exam, key, None) is not None]


def _lanes(trend: Trend) -> dict[str, tuple[str, Mask]]:
    lanes: dict[str, tuple[str, Mask]] = {}
    for raised, cleared in trend.episodes(with_carried=True):
        empty = (_PRIORITY_COLOURS[raised.priority], np.zeros(len(trend), dtype=bool))
        active = lanes.setdefault(ALERT_NAMES.get(raised.kind, raised.kind), empty)[1]
        active |= (trend["t"] >= raised.t) & (trend["t"] <= (cleared.t if cleared else np.inf))
    for (side, flows), (flow, colour) in product(trend.flow.items(), _FLOW_COLOURS.items()):
        if (mask := flows == flow).any():
            lanes[f"{side.capitalize()}: {flow.replace('_', ' ')}"] = (colour, mask)
    for screen, colour in (("abnormal", VERMILION), ("uncertain", ORANGE)):
        if (mask := trend.screen == screen).any():
            lanes[f"Screen {screen}"] = (colour, mask)
    return lanes | {
        "Degraded": (UNUSABLE, trend.quality == "degraded"),
        "Unusable": (GREY, (trend.quality == "unusable") & (trend.pause == "")),
    }


def _draw_icp(axes: Axes, trend: Trend, columns: Columns) -> None:
    if trend.has("icp"):
        columns.line(axes, "icp", INK, "Invasive ICP")
    if trend.has("nicp"):
        columns.line(axes, "nicp", BLUE, "Estimate")
        columns.band(axes, ("nicp_low", "nicp_high"), BLUE, "95% interval")


@as_svg
def wave_chart(width_in: float, trend: Trend, wave: Wave, start: datetime | None) -> Figure:
    wide = width_in == WIDE_IN
    figure = Figure((width_in, 2.7 if wide else 4.6))
    panels = figure.subplot_mosaic("cbp" if wide else "cc;bp", width_ratios=(1.7, 1, 1) if wide else None)
    course, *phases = (panels[key] for key in "cbp")
    columns = Columns(trend, slice(wave.baseline.start, wave.whole.stop + 12))
    course.set_title("ICP, mmHg")
    columns.shade(course)
    mark_time(course, 7, start)
    _draw_icp(course, trend, columns)
    low, high = course.get_ylim()
    course.set_ylim(low, high + 0.16 * (high - low))
    for axes, name, phase in zip(phases, ("Baseline", "Plateau"), (wave.baseline, wave.plateau), strict=True):
        ends = (trend["t"][phase][[0, -1]] - (WINDOW_S, 0)) / 60
        across = course.get_xaxis_transform()
        course.plot(ends, (0.9, 0.9), "|-", color=GREY, transform=across)
        course.text(ends.mean(), 0.93, name, ha="center", transform=across)
        _draw_cycles(axes, trend, phase, name)
    return figure


@as_svg
def cycles_chart(width_in: float, trend: Trend, name: str) -> Figure:
    figure = Figure((width_in, 2.5))
    _draw_cycles(figure.add_subplot(1, 2 if width_in == WIDE_IN else 1, 1), trend, slice(None), name)
    return figure


def _averaged_cycle(trend: Trend, signal: str, phase: slice) -> Floats | None:
    """Scaled from 0 to 1 again, since averaging blunts the peak."""
    cycles = trend.cycles[signal][phase].astype(np.float64)
    cycles = cycles[np.isfinite(cycles[:, 0])]
    if not len(cycles) or not np.ptp(mean := cycles.mean(axis=0)):
        return None
    return np.asarray((mean - mean.min()) / np.ptp(mean))


def _draw_cycles(axes: Axes, trend: Trend, phase: slice, name: str) -> None:
    percent = np.arange(CYCLE_POINTS) * 100 / CYCLE_POINTS
    abp, fv = _averaged_cycle(trend, "abp", phase), _averaged_cycle(trend, "fv", phase)
    for cycle, signal, colour, dashes in ((abp, "ABP", VERMILION, "--"), (fv, "FV", GREEN, "-")):
        if cycle is not None:
            axes.plot(percent, cycle, dashes, color=colour, lw=1.6, label=signal)
    if abp is not None and fv is not None:
        axes.fill_between(percent, abp, fv, color=GREY, alpha=0.25, lw=0)
    if abp is None and fv is None:
        axes.text(50, 0.5, "No usable pulses", ha="center")
    else:
        axes.legend(loc="upper right")
    index = mean_of(trend["di_dif"][phase])
    title = name if np.isnan(index) else f"{name}: DI_dif {index:z.3f}"
    axes.set(title=title, xlabel="% of the heart cycle", xlim=(0, 100), ylim=(0, 1.05), yticks=(0, 0.5, 1))
