"""The report of one recording. It gives no label, no date unless asked, and of a header only channels."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import PurePath

import numpy as np

from edge.conditions import CONDITIONS
from edge.elapsed import clock
from edge.files.cut import UNSYNCED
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
from edge.study.report.page import Chart, Page, Section, how_analysed, render
from edge.study.report.recording_charts import (
    autoregulation_chart,
    cycles_chart,
    has_indices,
    readings_in,
    trends_chart,
    wave_chart,
)
from edge.study.report.time_axis import MAX_COLUMNS, PAUSES, local_time, time_text
from edge.study.report.wording import ending
from edge.study.statistics.agreement import spread
from edge.study.table import UNKNOWN, Table, counted, first_rows, number, titled, with_interval
from edge.study.validation.detector import wave_result
from edge.study.validation.detector_tables import waves_table
from edge.study.validation.paper_tables import VARIABLES, variable
from edge.study.validation.phases import column
from edge.study.validation.scoring import provenance

_CHARTED_WAVES = 8
_LISTED_STRETCHES = 12
# Under this share of its score at the alert, the detector had not yet seen the wave begin.
_RESTING_SCORE = 0.25
_INDICES_NOTE = (
    "Each is the correlation of that signal's slow waves with those of the pressure. A value that stays well "
    "above 0 suggests that autoregulation is impaired. nMx and nPRx use the estimate, so are partly circular."
)
_CYCLES_NOTE = "Each cycle is scaled from 0 to 1, and DI_dif is the mean of ABP minus FV over it."


def recording_page(*runs: Run) -> str:
    """Several only for a run of version 1 that holds several patients, who are then shown apart."""
    first, warnings = runs[0], provenance(runs)
    if len(runs) > 1:
        warnings.append(f"This run holds {len(runs)} patients. Each has sections of their own.")
        warnings += [f"Stay {run.stay}: {caution}" for run in runs for caution in _cautions(run)]
    else:
        warnings += _cautions(first)
    if UNSYNCED in first.notes:
        warnings.append(UNSYNCED)
    alone = len(runs) == 1
    page = Page(
        kind="Recording",
        title=f"Stay {first.stay}" if alone and first.stay else PurePath(first.name).name or first.name,
        simulated=any(run.simulated for run in runs),
        warnings=warnings,
        facts=_facts(first) if alone else [],
        sections=[
            section if alone else Section(f"Stay {run.stay}: {section.heading}", section.blocks)
            for run in runs
            for section in _sections(run)
        ],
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


def _facts(run: Run) -> list[tuple[str, str]]:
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
    facts = [
        (clock(trend["t"][-1] - first_s), f"Length, h:min:s{began}"),
        (
            f"{(watched != 'unusable').mean():.1%}" if len(watched) else number(None),
            "Of windows usable" + ", while monitoring" * (len(watched) < len(trend)),
        ),
        (
            with_interval(estimate, None if low is None or high is None else (low, high), 0),
            "Median estimate and 95% interval, mmHg",
        ),
    ]
    if trend.has("nicp_rise"):
        facts.append(
            (f"{np.nanmax(trend['nicp_rise']):+z.0f}", "Greatest estimated rise from baseline, mmHg")
        )
    if run.exams:
        facts.append((str(len(run.exams)), "Examinations"))
    if readings := readings_in(run):
        facts.append((str(len(readings)), "Readings of ICP"))
    alerts = "Alerts active in this stretch" if _stretch(run) else "Alerts"
    facts.append((str(len(raised)), f"{alerts}, {raised.count('plateau_wave')} for a plateau wave"))
    return facts + [(str(len(run.waves)), "Waves in the invasive ICP")] * trend.has("icp")


def _sections(run: Run) -> list[Section]:
    trend = run.trend
    note = "One value for each 10 s."
    if len(trend) > MAX_COLUMNS:
        note = "Lines and bands keep the lowest and the highest of the 10 s values that share a place."
    note += " A pulse is the band from diastole to systole."
    channels = "; ".join(f"{role} = {name}" for role, name in run.channels.items())
    alerts = _alerts_table(run) if trend.episodes(with_carried=True) else "There was no alert."
    indices: Chart | str = "No index could be computed. Each needs some minutes of usable arterial pressure."
    if has_indices(trend):
        chart = autoregulation_chart(trend, run.start)
        indices = Chart(titled("Indices of autoregulation", run.simulated), chart, _INDICES_NOTE)
    title, readings = titled(_stretch(run) or "The whole recording", run.simulated), readings_tables(run)
    return [
        Section("Trends", [Chart(title, trends_chart(run), note)]),
        *([Section("Readings of ICP", readings)] if readings else []),
        *([Section("Examinations", [exams_table(run)])] if trend.exams else []),
        Section("Alerts and limits", [alerts, limits_table(run), *screen_tables([run])]),
        *([Section("Marks and cuff pressures", staff_tables(run))] if run.stay else []),
        Section("Autoregulation", [indices]),
        Section("Plateau waves and pulse shapes", _wave_blocks(run)),
        Section("Values", [_values_table(run)]),
        Section("Signal quality", _quality_blocks(trend, run.start)),
        Section("Source", [f"Channels: {channels or 'none'}.", *run.notes, how_analysed(run)]),
    ]


def _wave_blocks(run: Run) -> list[Table | Chart | str]:
    trend = run.trend
    blocks: list[Table | Chart | str] = []
    if waves := run.waves:
        blocks.append(
            waves_table([wave_result(run, wave) for wave in waves], run.simulated, partial(_marked_time, run))
        )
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
        blocks.append(
            Chart(
                titled(title, run.simulated),
                wave_chart(run.whole, wave, run.start),
                _CYCLES_NOTE * (place == 1),
            )
        )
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


def _alerts_table(run: Run) -> Table:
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


def _quality_blocks(trend: Trend, start: datetime | None) -> list[Table | Chart | str]:
    def times(first: int, stop: int) -> list[str]:
        # The rows of a restart are not 10 s apart, so its neighbours tell its ends.
        from_s = trend["t"][first - 1] if first else trend["t"][0] - WINDOW_S
        to_s = trend["t"][stop] - WINDOW_S if stop < len(trend) else trend["t"][-1]
        return [time_text(from_s, start), time_text(to_s, start), clock(to_s - from_s)]

    watched = trend.quality[trend.pause == ""]
    blocks: list[Table | Chart | str] = []
    if len(watched):
        shares = ", ".join(
            f"{(watched == name).mean():.1%} {name}" for name in ("good", "degraded", "unusable")
        )
        blocks.append(f"Of {counted(len(watched), 'window')} of 10 s: {shares}.")
    if pauses := sorted(
        (span, name)
        for key, (name, _) in PAUSES.items()
        for span in filters.runs(trend.pause == key).tolist()
    ):
        rows, note = first_rows([[name, *times(*span)] for span, name in pauses], "are listed")
        blocks.append(
            Table(title="Not monitored", columns=["Why", "From", "To", "Length"], rows=rows, note=note)
        )
    if lost := filters.runs((trend.quality == "unusable") & (trend.pause == "")).tolist():
        longest = sorted(sorted(lost, key=lambda span: span[0] - span[1])[:_LISTED_STRETCHES])
        rows = [times(*span) for span in longest]
        note = f"The {len(rows)} longest of {len(lost)}." if len(lost) > len(rows) else ""
        blocks.append(
            Table(title="Unusable stretches", columns=["From", "To", "Length"], rows=rows, note=note)
        )
    if trend.flags:
        flags = sorted(trend.flags.items(), key=lambda item: -item[1])
        rows = [[flag, f"{count:,}", f"{count / len(watched):.1%}"] for flag, count in flags]
        blocks.append(Table(title="Flags", columns=["Flag", "Windows", "Share"], rows=rows))
    return blocks
