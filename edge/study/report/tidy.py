"""A cohort as one table for R or pandas, and the dictionary of its columns."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

import numpy as np
from msgspec import structs

from edge.methods.table import METHODS
from edge.plain_text import spreadsheet_cell
from edge.study.cohort.assembly import Cohort
from edge.study.cohort.pairs import CALIBRATED
from edge.study.cohort.run import Run
from edge.study.cohort.subjects import snake_case
from edge.study.cohort.trend import ALERT_COLUMNS, NUMBERS, Trend
from edge.study.table import short_names

# By name, the unit and the meaning of each column that every table has, in their order.
COLUMNS: dict[str, list[str]] = json.loads(files(__package__).joinpath("tidy_columns.json").read_bytes())
# A method that the file does not describe goes after them all, so that no column moves.
COLUMNS |= {key: ["mmHg", f"Estimate {each.label}."] for key, each in METHODS.items() if key not in COLUMNS}
# In the name of each folder that a unit records to.
_STAMP = re.compile(r"-\d{8}T\d{6}Z")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")


def dictionary(cohort: Cohort) -> list[list[str]]:
    """The groups come last, so the other columns keep their places."""
    groups = [
        [name, "", f"The column '{heading}' of --subjects."] for heading, name in _groups(cohort).items()
    ]
    return [["name", "unit", "meaning"], *([name, *about] for name, about in COLUMNS.items()), *groups]


def tidy_rows(cohort: Cohort) -> Iterator[list[str]]:
    groups, names = _groups(cohort), short_names([run.name for run in cohort.runs])
    names = {name: _STAMP.sub("", short) for name, short in names.items()}
    yield (columns := [*COLUMNS, *groups.values()])
    for run in cohort.runs:
        shared = {groups[heading]: value for heading, value in (run.groups or {}).items()}
        shared |= {"recording": names[run.name], "patient": names.get(run.patient, run.patient)}
        for row in _rows(run):
            row |= shared | {"simulated": run.simulated}
            yield [_cell(row.get(column)) for column in columns]


def _groups(cohort: Cohort) -> dict[str, str]:
    names: dict[str, str] = {}
    for heading in cohort.groups:
        name = snake_case(heading)
        while name in COLUMNS or name in names.values() or not name[0].isalpha():
            name = f"group_{name}"
        names[heading] = name
    return names


def _rows(run: Run) -> Iterator[dict[str, Any]]:
    windows, scored, paired = run.trend.copy(), run.scored, run.judged()
    is_reading = scored["is_reading"] == 1
    traced = np.searchsorted(windows["t"], scored["t"][~is_reading])
    # The scored rows lack the estimates that only repeat a calibration.
    for key in CALIBRATED:
        windows[key][traced] = scored[key][~is_reading]
    is_scored = np.isin(np.arange(len(windows)), traced[paired[~is_reading]])
    in_wave = np.where(np.isfinite(windows["icp"]) & (not run.is_table), 0.0, np.nan)
    for wave in run.all_waves:
        in_wave[np.isin(windows["t"], run.whole["t"][wave.body]) & (windows.pause != "left_out")] = 1
    kind = "examination" if run.is_table else "window"
    yield from _trend_rows(windows, kind, {"scored": is_scored, "in_wave": in_wave})
    yield from _trend_rows(scored.take(is_reading), "reading", {"scored": paired[is_reading]})
    for t, exam in [] if run.is_table else run.exams:
        row = {"row_kind": "examination", "t": t, "left_out": 0, "scored": 0, f"flow_{exam.side}": exam.flow}
        yield structs.asdict(exam) | row


def _trend_rows(trend: Trend, kind: str, more: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    # A reading is paired with a minute, which has no one quality or pause.
    of_window = {"quality": trend.quality, "flags": trend.row_flags, "pause": trend.pause}
    columns = {
        **{key: trend[key] for key in NUMBERS},
        **{f"alert_{kind}": trend[kind] for kind in ALERT_COLUMNS},
        **{f"flow_{side}": flows for side, flows in trend.flow.items()},
        **({} if kind == "reading" else of_window),
        **more,
        "screen": trend.screen,
        "left_out": (trend.pause == "left_out") & (kind != "reading"),
    }
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True), row_kind=kind)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value if _NEGATIVE.fullmatch(value) else spreadsheet_cell(value)
    return "" if value is None or math.isnan(value) else f"{float(value):z.12g}"
