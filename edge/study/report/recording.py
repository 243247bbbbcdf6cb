"""The report of one recording. It gives no label, no date unless asked, and of a header only channels."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from pathlib import PurePath
from typing import get_args

import numpy as np

from edge.conditions import CONDITIONS
from edge.elapsed import clock
from edge.files.cut import UNSYNCED
from edge.messages import Alert, Quality
from edge.signals import filters
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.reference import LEFT_OUT, NO_PULSE
from edge.study.cohort.run import Run
from edge.study.cohort.trend import ESTIMATES, Trend
from edge.study.cohort.waves import BASELINE_S, RISE_S, Wave, windows
from edge.study.report.bedside_tables import (
    exams_table,
    limits_table,
    readings_tables,
    screen_tables,
    staff_tables,
)
from edge.study.report.page import Block, Chart, Page, how_analysed, render
from edge.study.report.recording_charts import (
    INDICES,
    autoregulation_chart,
    cycles_chart,
    readings_in,
    trends_chart,
    wave_chart,
)
from edge.study.report.time_axis import MAX_COLUMNS, PAUSES, local_time, time_text
from edge.study.statistics.agreement import spread
from edge.study.table import UNKNOWN, Table, counted, first_rows, number, titled, with_interval
from edge.study.validation.detector import wave_result
from edge.study.validation.detector_tables import waves_table
from edge.study.validation.paper_tables import VARIABLES, variable
from edge.study.validation.phases import column
from edge.study.validation.scoring import provenance

_CHARTED_WAVES = 8  # at most
_LISTED_STRETCHES = 12  # of unusable signal, at most
# Under this share of its score at the alert, the detector had not yet seen the wave begin.
_RESTING_SCORE = 0.25
_INDICES_NOTE = (
    "Each is the correlation of that signal's slow waves with those of the pressure. A value that stays well "
    "above 0 suggests that autoregulation is impaired. nMx and nPRx use the estimate, so are partly circular."
)
_CYCLES_NOTE = "Each cycle is scaled from 0 to 1, and DI_dif is the mean of ABP minus FV over it."


def recording_page(*runs: Run) -> str:
    """Several only for a run of version 1 that holds several patients, who are then shown apart."""
    first, alone, warnings = runs[0], len(runs) == 1, provenance(runs)
    sections: dict[str, Sequence[Block]] = {}
    if not alone:
        warnings.append(f"This run holds {len(runs)} patients. Each has sections of their own.")
    for run in runs:
        prefix = "" if alone else f"Stay {run.stay}: "
        warnings += [prefix + caution for caution in _cautions(run)]
        sections |= {prefix + heading: blocks for heading, blocks in _sections(run).items()}
    if UNSYNCED in first.notes:
        warnings.append(UNSYNCED)
    page = Page(
        kind="Recording",
        title=f"Stay {first.stay}" if alone and first.stay else PurePath(first.name).name or first.name,
        simulated=any(run.simulated for run in runs),
        warnings=warnings,
        facts=_facts(first) if alone else {},
        sections=sections,
    )
    return render(page)


def _stretch(run: Run) -> str:
    """The time that the report covers, or nothing if that is the whole recording."""
    first, last = (time_text(t, run.start) for t in (run.trend["t"][0] - WINDOW_S, run.trend["t"][-1]))
    return f"{first} to {last}" if len(run.trend) < len(run.whole) else ""


def _marked_time(run: Run, t: float) -> str:
    side = "before" if t < run.trend["t"][0] - WINDOW_S else "after" if t > run.trend["t"][-1] else ""
    return time_text(t, run.start) + f" ({side} this stretch)" * bool(side and _stretch(run))


def _cautions(run: Run) -> Iterator[str]:
    if stretch := _stretch(run):
        yield f"This covers only {stretch}. Alerts and waves that reach into it count, and are shown whole."
    uncut = " This count is of the uncut recording." * bool(stretch)
    yield from (note + uncut for note in run.notes if note.startswith(LEFT_OUT))
    yield from (note for note in run.notes if note == NO_PULSE)
    if unwatched := (run.trend.pause == "spot_checks").sum():
        yield f"Nothing was watched for {clock(unwatched * WINDOW_S)}, as the unit was in spot checks."
    elif not run.trend.has("nicp"):
        yield "No window gave an estimate. The flags under Signal quality say why."
    elif (lacking := ((run.trend.quality != "unusable") & np.isnan(run.trend["nicp"])).sum()) >= windows(60):
        yield (
            f"A usable signal gave no estimate for {clock(lacking * WINDOW_S)}, as it does when flow is "
            "critical. The figures below leave that time out, and ICP may have been far higher in it."
        )
    if run.blind:
        yield "The unit was blinded. While it was, staff saw no estimate, and no alert about the patient."
    if run.child:
        yield "Staff entered the patient as a child, for some or all of the recording."
    for effect in (effect for name, effect in CONDITIONS.items() if name in run.conditions):
        result = "No estimate is given" if effect.withholds else "Normal flow does not reassure"
        yield f"{effect.name}, for some or all of the recording. {result} then: {effect.why}."
    if run.withdrawn:
        yield "Withdrawn entries are struck out, and their estimates left out. Alerts stay as raised."


def _facts(run: Run) -> dict[str, str]:
    trend = run.trend
    raised = [alert.kind for alert, _ in trend.episodes(with_carried=True)]
    estimated, watched = np.isfinite(trend["nicp"]), trend.quality[trend.pause == ""]
    estimate, low, high = (spread(trend[key][estimated]).median for key in ("nicp", "nicp_low", "nicp_high"))
    first_s = trend["t"][0] - WINDOW_S
    began = ""
    if run.start:
        began = f", from {local_time(first_s, run.start):%d %b %Y %H:%M %Z}"
    elif first_s:
        began = f", from {clock(first_s)}"
    usable = f"{(watched != 'unusable').mean():.1%}" if len(watched) else UNKNOWN
    interval = None if low is None or high is None else (low, high)
    facts = {
        f"Length, h:min:s{began}": clock(trend["t"][-1] - first_s),
        "Of windows usable" + ", while monitoring" * (len(watched) < len(trend)): usable,
        "Median estimate and 95% interval, mmHg": with_interval(estimate, interval, 0),
    }
    if trend.has("nicp_rise"):
        facts["Greatest estimated rise from baseline, mmHg"] = f"{np.nanmax(trend['nicp_rise']):+z.0f}"
    if run.exams:
        facts["Examinations"] = str(len(run.exams))
    if readings := readings_in(run):
        facts["Readings of ICP"] = str(len(readings))
    alerts = "Alerts active in this stretch" if _stretch(run) else "Alerts"
    facts[f"{alerts}, {raised.count('plateau_wave')} for a plateau wave"] = str(len(raised))
    if trend.has("icp"):
        facts["Waves in the invasive ICP"] = str(len(run.waves))
    return facts


def _sections(run: Run) -> dict[str, Sequence[Block]]:
    trend, title = run.trend, titled(_stretch(run) or "The whole recording", run.simulated)
    note = "One value for each 10 s."
    if len(trend) > MAX_COLUMNS:
        note = "Lines and bands keep the lowest and the highest of the 10 s values that share a place."
    indices: Block = "No index could be computed. Each needs some minutes of usable arterial pressure."
    if any(trend.has(panel.key) for panel in INDICES):
        chart = autoregulation_chart(run)
        indices = Chart(titled("Indices of autoregulation", run.simulated), chart, _INDICES_NOTE)
    channels = "; ".join(f"{role} = {name}" for role, name in run.channels.items())
    return {
        "Trends": [Chart(title, trends_chart(run), f"{note} A pulse is the band from diastole to systole.")],
        "Readings of ICP": readings_tables(run),
        "Examinations": [exams_table(run)] if trend.exams else [],
        "Alerts and limits": [_alerts_table(run), limits_table(run), *screen_tables([run])],
        "Marks and cuff pressures": staff_tables(run) if run.stay else [],
        "Autoregulation": [indices],
        "Plateau waves and pulse shapes": _wave_blocks(run),
        "Values": [_values_table(run)],
        "Signal quality": _quality_blocks(trend, run.start),
        "Source": [f"Channels: {channels or 'none'}.", *run.notes, how_analysed(run)],
    }


def _wave_blocks(run: Run) -> list[Block]:
    trend = run.trend
    blocks: list[Block] = []
    if waves := run.waves:
        results = [wave_result(run, wave) for wave in waves]
        blocks.append(waves_table(results, run.simulated, partial(_marked_time, run)))
    elif waves := [w for w in alerted_waves(run.whole) if run.in_cut(run.whole["t"][w.body]).any()]:
        lack = "The ICP was only read now and then" if run.readings else "There is no usable invasive ICP"
        lack = "Where it is usable, the invasive ICP shows no wave" if trend.has("icp") else lack
        blocks.append(f"{lack}, so these phases rest on the detector's alerts alone.")
    else:
        blocks.append("No plateau wave with a baseline before it was found.")
        if any(np.isfinite(cycles).any() for cycles in trend.cycles.values()):
            chart = cycles_chart(trend, "This stretch" if _stretch(run) else "Whole recording")
            blocks.append(Chart(titled("Averaged cycles", run.simulated), chart, _CYCLES_NOTE))
    for place, wave in enumerate(waves[:_CHARTED_WAVES], 1):
        outside = ", partly outside this stretch" * (not run.in_cut(run.whole["t"][wave.body]).all())
        title = f"{'Wave' if run.waves else 'Probable wave'} {place}{outside}, and its averaged cycles"
        chart = wave_chart(run.whole, wave, run.start)
        blocks.append(Chart(titled(title, run.simulated), chart, _CYCLES_NOTE if place == 1 else ""))
    if len(waves) > _CHARTED_WAVES:
        blocks.append(f"The first {_CHARTED_WAVES} of {len(waves)} waves are drawn.")
    return blocks


def alerted_waves(trend: Trend) -> list[Wave]:
    """The phases of each plateau alert, by the detector's own score."""
    waves: list[Wave] = []
    score, free = trend["wave_score"], 0
    for raised, cleared in trend.episodes():
        if raised.kind != "plateau_wave":
            continue
        start, stop = np.searchsorted(trend["t"], (raised.t, cleared.t if cleared else np.inf)).tolist()
        # A unit's recording may begin in a wave, with no baseline to show.
        if free < start < stop:
            resting = free + np.flatnonzero(score[free:start] < _RESTING_SCORE * score[start])
            held = start + np.flatnonzero(score[start:stop] >= score[start])
            onset = int(resting[-1]) + 1 if len(resting) else max(start - windows(RISE_S), free + 1)
            settled = max(onset - windows(60), free + 1)
            baseline = slice(max(settled - windows(BASELINE_S), free), settled)
            plateau = slice(start, int(held[-1]) + 1 if len(held) else stop)
            waves.append(Wave(baseline, plateau, plateau, slice(onset, stop)))
        free = stop
    return waves


def _alerts_table(run: Run) -> Table | str:
    rows = [
        [
            "before " * (raised in run.trend.carried) + _marked_time(run, raised.t),
            _marked_time(run, cleared.t) if cleared else UNKNOWN,
            raised.priority,
            raised.text,
            ending(run, raised, cleared),
        ]
        for raised, cleared in run.trend.episodes(with_carried=True)
    ]
    if not rows:
        return "There was no alert."
    # Where not all fit, the urgent ones stay.
    order = sorted(range(len(rows)), key=lambda i: rows[i][2] != "high")
    kept, note = first_rows(order, "alerts, those of high priority first; nicp analyze lists all")
    return Table(
        title=titled("As the bedside unit would have raised them", run.simulated),
        columns=["Raised", "Ended", "Priority", "Text", "How it ended"],
        rows=[rows[i] for i in sorted(kept)],
        note=note,
        words=(0, 1, 2, 3, 4),
    )


def ending(run: Run, raised: Alert, cleared: Alert | None) -> str:
    """A recording of any release is replayed by today's code, so its alerts have today's `ended_by`."""
    if not cleared:
        return "No recovery was seen. Still active when the recording ended."
    if "ended_by" in cleared.evidence:
        return f"No recovery was seen. {cleared.text}"
    was_calibrated = any(raised.t <= t <= cleared.t for t, _ in run.calibrations)
    if was_calibrated and raised.kind in ("icp_high", "cpp_low"):
        return f"A calibration moved the estimate, so this may be no recovery. {cleared.text}"
    return cleared.text


def _values_table(run: Run) -> Table | str:
    rows = []
    for key in dict.fromkeys(("icp", *ESTIMATES, "nicp_rise", *VARIABLES, "mx", "prx")):
        values = column(run.trend, key)
        if len(values := values[np.isfinite(values)]):
            name, digits = variable(key)
            centiles = np.quantile(values, (0.05, 0.5, 0.95))
            rows.append([name, *(number(value, digits) for value in centiles), f"{len(values):,}"])
    columns = ["Variable", "5th centile", "Median", "95th centile", "Windows"]
    title = titled(f"Over {_stretch(run) or 'the whole recording'}", run.simulated)
    return Table(title=title, columns=columns, rows=rows) if rows else "Nothing could be measured."


def _quality_blocks(trend: Trend, start: datetime | None) -> list[Block]:
    def times(first: int, stop: int) -> list[str]:
        # The rows of a restart are not 10 s apart, so its neighbours tell its ends.
        from_s = trend["t"][first - 1] if first else trend["t"][0] - WINDOW_S
        to_s = trend["t"][stop] - WINDOW_S if stop < len(trend) else trend["t"][-1]
        return [time_text(from_s, start), time_text(to_s, start), clock(to_s - from_s)]

    pauses = [
        (span, name)
        for key, (name, _) in PAUSES.items()
        for span in filters.runs(trend.pause == key).tolist()
    ]
    paused, paused_note = first_rows([[name, *times(*span)] for span, name in sorted(pauses)], "are listed")

    spans = filters.runs((trend.quality == "unusable") & (trend.pause == "")).tolist()
    longest = sorted(spans, key=lambda span: span[0] - span[1])[:_LISTED_STRETCHES]
    lost = [times(*span) for span in sorted(longest)]
    lost_note = f"The {len(lost)} longest of {len(spans)}." if len(spans) > len(lost) else ""

    watched = trend.quality[trend.pause == ""]
    flags = [[flag, f"{n:,}", f"{n / len(watched):.1%}"] for flag, n in Counter(trend.flags).most_common()]
    tables = (
        Table(title="Not monitored", columns=["Why", "From", "To", "Length"], rows=paused, note=paused_note),
        Table(title="Unusable stretches", columns=["From", "To", "Length"], rows=lost, note=lost_note),
        Table(title="Flags", columns=["Flag", "Windows", "Share"], rows=flags),
    )
    blocks: list[Block] = [table for table in tables if table.rows]
    if len(watched):
        shares = ", ".join(f"{(watched == name).mean():.1%} {name}" for name in get_args(Quality))
        blocks.insert(0, f"Of {counted(len(watched), 'window')} of 10 s: {shares}.")
    return blocks
