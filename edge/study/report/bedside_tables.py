"""What matters at the bedside: the time beyond each limit, the screen, and what staff did and found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from edge.messages import Exam, Screen
from edge.protocol.commands import Acknowledge, Admit, Cuff, Mark, Reference, Silence
from edge.protocol.wording import command_text
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.pairs import CALIBRATED_S, scored_rows
from edge.study.cohort.run import Run
from edge.study.cohort.trend import Mask
from edge.study.report.time_axis import time_text
from edge.study.statistics.resampling import known
from edge.study.table import UNKNOWN, Table, first_rows, number, titled, with_interval

# What is measured, its key, the alert whose limit applies, the side that is too far, and the unit.
_LIMITED = (
    ("Estimated ICP", "nicp", "icp_high", "above", " mmHg"),
    ("Invasive ICP", "icp", "icp_high", "above", " mmHg"),
    ("Estimated CPP", "ncpp", "cpp_low", "below", " mmHg"),
    ("Wave score", "wave_score", "plateau_wave", "above", ""),
)
_RAISED_MMHG = 20  # of the invasive ICP, in the screen's table
_NEXT_PATIENT = "The next patient was admitted"  # an admission is recorded in the stay that it ends
_READING_KEYS = ("t", "icp", "nicp", "nicp_low", "nicp_high")
_EXAM_NOTE = (
    "Velocities are systolic/diastolic (mean). A change is against that side's examination before, and is "
    "unclear within the error of a repeated look. Where the flow is not normal, ICP may be far above the "
    "estimate, so read the range."
)
_READINGS_NOTE = (
    "The estimate is the mean of the minute around the reading, or that of an examination near it. Estimates "
    f"from the {CALIBRATED_S // 60} minutes after a calibration are not used, since they only repeat it."
)


def _minutes(windows: Mask) -> str:
    return f"{windows.sum() * WINDOW_S / 60:,.1f}"


def limits_table(run: Run) -> Table | str:
    rows = []
    for name, key, kind, side, unit in _LIMITED:
        values, limits = run.trend[key], run.trend[f"{kind}_limit"]
        for limit in dict.fromkeys(limits[np.isfinite(values + limits)].tolist()):
            known = np.isfinite(values) & (limits == limit)
            beyond = known & (values > limit if side == "above" else values < limit)
            share = f"{beyond.sum() / known.sum():.0%}"
            rows.append([f"{name} {side} {limit:g}{unit}", _minutes(beyond), _minutes(known), share])
    table = Table(
        title=titled("Minutes beyond each limit", run.simulated),
        columns=["Limit", "Minutes", "Of minutes known", "Share"],
        rows=rows,
        note="Each limit counts while it was in force, and time with no value is left out. "
        "An alert also weighs the estimate's quality and waits out a delay, so its times differ from these.",
    )
    return table if rows else "Nothing that has a limit was watched without a break."


def screen_tables(runs: Sequence[Run]) -> list[Table]:
    screens = np.concatenate([run.trend.screen for run in runs])
    icp = np.concatenate([run.trend["icp"] for run in runs])
    referenced = bool(np.isfinite(icp).any())
    rows = []
    for screen in get_args(Screen):
        known = icp[(screens == screen) & np.isfinite(icp)]
        raised = f"{(known >= _RAISED_MMHG).mean():.0%}" if len(known) else number(None)
        median = number(float(np.median(known)) if len(known) else None, 0)
        rows.append([screen, _minutes(screens == screen), *[median, raised] * referenced])
    table = Table(
        title=titled("The screen", any(run.simulated for run in runs)),
        columns=["Screen", "Minutes", *["Median ICP, mmHg", f"ICP ≥ {_RAISED_MMHG}"] * referenced],
        rows=rows,
        note="The screen is what published thresholds make of the velocities alone."
        + " The ICP is the invasive one." * referenced,
    )
    return [table] if (screens != "").any() else []


def exams_table(run: Run) -> Table:
    columns = ["Side", "Source", "FV, cm/s", "PI", "Flow", "Screen", "Change", "ICP and 95% range, mmHg"]
    entries = [(t, exam.id, _exam_cells(run, t, exam)) for t, exam in run.trend.exams]
    title = titled("Each examination", run.simulated)
    return _timed_table(run, title, columns, entries, (0, 1, 2, 5, 6, 7, 8), _EXAM_NOTE)


def _exam_cells(run: Run, t: float, exam: Exam) -> list[str]:
    change = (exam.change or UNKNOWN) + ("" if exam.pi_change is None else f", PI {exam.pi_change:+z.2f}")
    is_against_withdrawn = any(
        other.id in run.withdrawn and other.side == exam.side and abs(t - then - exam.since_last_s) < WINDOW_S
        for then, other in run.trend.exams
        if then < t and exam.since_last_s is not None
    )
    velocities = f"{number(exam.fv_sys, 0)}/{number(exam.fv_dia, 0)} ({number(exam.fv_mean, 0)})"
    span = None if exam.nicp_low is None or exam.nicp_high is None else (exam.nicp_low, exam.nicp_high)
    return [
        exam.side,
        exam.source,
        UNKNOWN if exam.fv_sys is None else velocities,
        number(exam.pi),
        (exam.flow or ("not judged" if exam.fv_sys else "no usable signal")).replace("_", " "),
        exam.screen or UNKNOWN,
        UNKNOWN if is_against_withdrawn else change,
        exam.nicp_withheld or with_interval(exam.nicp, span, 0),
    ]


def readings_tables(run: Run) -> list[Table]:
    # Unlike `run.scored`, this also pairs a reading that was taken beside a continuous trace.
    untraced = replace(run.whole, columns=run.whole.columns | {"icp": np.full(len(run.whole), np.nan)})
    rows = scored_rows(untraced, run.readings, run.calibrations, run.withdrawn)
    rows = rows.take(run.counts(rows["t"]))
    typed = {(t, c.icp_mmhg): c.id for t, c in run.commands if isinstance(c, Reference)}
    entries = [
        (t, id, [f"{icp:g}", UNKNOWN, UNKNOWN]) for (t, icp), id in typed.items() if id in run.withdrawn
    ]
    for t, icp, nicp, low, high, screen in zip(*(rows[k] for k in _READING_KEYS), rows.screen, strict=True):
        estimate = with_interval(known(nicp), (low, high) if np.isfinite(low + high) else None, 0)
        entries.append((t, typed.get((t, icp), ""), [f"{round(icp, 1):g}", estimate, screen or UNKNOWN]))
    title = titled("Each reading, mmHg", run.simulated)
    columns = ["ICP", "Estimate and 95% interval", "Screen"]
    return [_timed_table(run, title, columns, sorted(entries), (0, 3), _READINGS_NOTE)] if entries else []


def staff_tables(run: Run) -> list[Table | str]:
    marks = [(t, c.id, [c.text]) for t, c in run.commands if isinstance(c, Mark)]
    cuffs = [
        (c.t, c.id, [number(value, 0) for value in (c.systolic, c.diastolic, c.mean)]) for c in run.cuffs
    ]
    entered = {key: each.entry for key, each in run.withdrawn.items()}
    worded = [
        ((t, c.id, [_NEXT_PATIENT if isinstance(c, Admit) else command_text(c, entered)]), type(c))
        for t, c in run.commands
    ]
    # These can be many, so they have a table of their own.
    quieting = [entry for entry, kind in worded if kind in (Acknowledge, Silence)]
    others = [entry for entry, kind in worded if kind not in (Acknowledge, Silence, Cuff, Mark, Reference)]
    blocks: list[Table | str] = [
        _timed_table(run, title, columns, entries, words)
        for title, columns, entries, words in (
            ("Marks", ["Text"], marks, (0, 1)),
            ("Cuff pressures, mmHg", ["Systolic", "Diastolic", "Mean"], cuffs, (0,)),
            ("Other commands", ["Command"], others, (0, 1)),
            ("Acknowledgements and silences", ["Command"], quieting, (0, 1)),
        )
        if entries
    ]
    return blocks or ["There are no marks, cuff pressures or other commands."]


def _timed_table(
    run: Run,
    title: str,
    columns: list[str],
    entries: Sequence[tuple[float, str | None, list[str]]],
    words: tuple[int, ...],
    note: str = "",
) -> Table:
    """Each entry is a time, its command's id and its cells. The id is None for a patient monitor's."""
    senders = {None: "patient monitor"} | {c.id: c.by or UNKNOWN for _, c in run.commands}
    kept, more = first_rows([*entries], "are listed; choose a shorter time with --from and --to")
    return Table(
        title=title,
        columns=["Time", *columns, "By"],
        rows=[
            [time_text(t, run.start) + " withdrawn" * (id in run.withdrawn), *row, senders.get(id, UNKNOWN)]
            for t, id, row in kept
        ],
        note=f"{more} {note}".strip(),
        words=(*words, len(columns) + 1),
        struck=[place for place, (_, id, _) in enumerate(kept) if id in run.withdrawn],
    )
