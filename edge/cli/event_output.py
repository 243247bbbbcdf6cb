"""Prints summaries and alerts as they come: JSON lines, CSV or a table."""

import csv
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from itertools import chain, islice

import msgspec

from edge.elapsed import clock
from edge.messages import Alert, Event, Exam, Side, Summary
from edge.plain_text import printable, spreadsheet_cell
from edge.signals.timebase import WINDOW_S

# Scripts count on the places of these columns, so a key that a summary gains goes after them all.
# Before it is released, add its columns to the end of _FIRST_COLUMNS. One in _PROBE_KEYS would move others.
_PROBE_KEYS = (
    *("fv_mean", "fv_sys", "fv_dia", "pi", "ri", "fv_amp", "lag_s", "crcp", "cvr", "ca", "tau"),
    *("di_dif", "di_abs", "di_rsq", "mx", "sx", "dx", "nicp_pi", "nicp_fvd", "nicp_crcp", "nicp_aaslid"),
    *("nicp_edouard", "nicp_model", "nicp_bb", "nicp_bb_amp", "icp_probability"),
)
_SIDES = ("left", "right")
_FIRST_COLUMNS = (
    *("t", "time", "quality", "flags", "abp_mean", "abp_sys", "abp_dia", "abp_amp", "cuff_mean", "hr"),
    *_PROBE_KEYS,
    *("nicp", "nicp_low", "nicp_high", "nicp_offset", "ncpp", "nmx", "nprx", "icp", "icp_amp", "prx", "rap"),
    "wave_score",
    *(f"{side}_{key}" for side in _SIDES for key in ("quality", "flags", *_PROBE_KEYS)),
    *("alerts", "stay", "nicp_rise", "screen", "screen_reasons", "etco2"),
)
_NOT_IN_CSV = ("v", "device", "run", "seq", "clock_synced", "sides")
_SUMMARY_KEYS = [k for k in Summary.__struct_fields__ if k not in _NOT_IN_CSV and not k.endswith("_cycle")]
_SIDE_KEYS = [key for key in Side.__struct_fields__ if not key.endswith("_cycle")]

_WIDTH = 80
_ROW = "{:>8} {:8} {:>14} {:>4} {:10} {:>4} {:>3} {:>3} {:>3} {:>4} {:>5}"
_HEADINGS = ("time", "quality", "nICP (95%)", "rise", "screen", "nCPP", "ABP", "HR", "FV", "PI", "Mx")
_ROWS_A_PAGE = 60
_LEGEND = (
    "nICP is the estimate of ICP, and rise is its change from the patient's baseline. screen is what the "
    "velocities alone suggest. Pressures are in mmHg and FV in cm/s; - is unknown."
)
_IDLE = {"in standby": "standby", "between examinations": "nothing is watched"}
_OPTIONAL = {
    "ICP": "ICP is the invasive one.",
    "model": "model is --model's ICP, or its chance of raised ICP.",
}


def print_jsonl(events: Iterable[Event]) -> None:
    encode = msgspec.json.Encoder().encode
    for event in events:
        sys.stdout.buffer.write(encode(event) + b"\n")


def print_csv(events: Iterable[Event]) -> None:
    """One row a summary, with the alerts that its window raised or cleared."""
    sides = [f"{side}_{key}" for side in _SIDES for key in _SIDE_KEYS]
    columns = list(dict.fromkeys([*_FIRST_COLUMNS, *_SUMMARY_KEYS, *sides]))
    writer = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
    writer.writeheader()
    row: dict[str, object] = {}
    alerts: list[str] = []
    # An alert follows its window's summary, so a row waits for the next summary or the end.
    for event in chain(events, [None]):
        if isinstance(event, Alert):
            alerts.append(f"{event.kind} {event.state}: {event.text}")
            continue
        if row:
            writer.writerow(row | {"alerts": _cell(" | ".join(alerts))})
            alerts.clear()
        if event:
            row = {key: _cell(getattr(event, key)) for key in _SUMMARY_KEYS}
            row["screen_reasons"] = _cell(" | ".join(event.screen_reasons))
            for name, side in event.sides.items():
                row |= {f"{name}_{key}": _cell(getattr(side, key)) for key in _SIDE_KEYS}


def print_table(events: Iterable[Event]) -> None:
    table, events = _Table(), iter(events)
    while page := list(islice(events, _ROWS_A_PAGE)):
        table.print_page(page)
    table.print_sums()


class _Table:
    def __init__(self) -> None:
        self._qualities: Counter[str] = Counter(good=0, degraded=0, unusable=0)
        self._flags: Counter[str] = Counter()
        self._raised: Counter[str] = Counter()
        self._optional: set[str] = set()
        self._last: Summary | None = None
        self._scored = 0
        self._withheld: str | None = None

    def print_page(self, events: list[Event]) -> None:
        """A column that few recordings fill is shown from the first page that has a value for it."""
        summaries = [event for event in events if isinstance(event, Summary)]
        self._optional |= {key for each in summaries for key, text in _optional(each).items() if text != "-"}
        shown = [key for key in _OPTIONAL if key in self._optional]
        heading = " ".join([_ROW.format(*_HEADINGS), *shown])
        for event in events:
            lines = self._alert_lines(event) if isinstance(event, Alert) else self._rows(event, shown)
            if isinstance(event, Summary) and event.exam:
                lines += _wrapped(event.t, f"examination: {event.exam.text}")
            if lines:
                print(*filter(None, [heading, *lines]), sep="\n")
                heading = ""

    def _alert_lines(self, alert: Alert) -> list[str]:
        self._raised.update([alert.kind] if alert.state == "raised" else [])
        title = f"ALERT ({alert.priority})" if alert.state == "raised" else "cleared"
        return _wrapped(alert.t, f"{title} {alert.kind}: {alert.text}")

    def _rows(self, summary: Summary, shown: list[str]) -> list[str]:
        last, self._last, lines = self._last, summary, []
        if last and summary.t - last.t > WINDOW_S:
            lines.append(f"{'':8} nothing was recorded for {clock(summary.t - last.t - WINDOW_S)}")
        if idle := _idle(summary):
            self._qualities[idle] += 1
            begins = not (last and _idle(last) == idle)
            return lines + [f"{clock(summary.t):>8} {_IDLE[idle]}, until the next row"] * begins
        self._qualities[summary.quality] += 1
        self._flags.update(summary.flags)
        self._scored += summary.wave_score is not None
        optional = _optional(summary)
        lines.append(" ".join([_row(summary), *(optional[key].rjust(len(key)) for key in shown)]))
        if summary.nicp_withheld not in (None, self._withheld):
            lines += _wrapped(summary.t, f"no estimate: {summary.nicp_withheld}.")
        if summary.quality != "unusable":
            self._withheld = summary.nicp_withheld
        return lines

    def print_sums(self) -> None:
        counts = ", ".join(f"{count} {quality}" for quality, count in self._qualities.items())
        kinds = ", ".join(f"{count} {kind}" for kind, count in self._raised.items())
        print(f"\nWindows of 10 s: {counts}.")
        print(textwrap.fill(f"Alerts raised: {self._raised.total()}{f' ({kinds})' * bool(kinds)}.", _WIDTH))
        watched = self._qualities.total() - sum(self._qualities[idle] for idle in _IDLE)
        if blind := watched - self._scored:
            print(f"Windows not watched for a plateau wave, with no baseline or signal: {blind}.")
        print("Flags, with the windows that carried each:" if self._flags else "No window carried a flag.")
        for flag, count in self._flags.most_common():
            print(f"{count:8} {count / watched:4.0%}  {flag}")
        legend = [_LEGEND, *(text for key, text in _OPTIONAL.items() if key in self._optional)]
        print(f"\n{textwrap.fill(' '.join(legend), _WIDTH)}\nResearch software: not for clinical decisions.")


def _idle(summary: Summary) -> str | None:
    if summary.quality == "unusable" and "spot_checks" in summary.flags:
        return "between examinations"
    return "in standby" if "standby" in summary.flags else None


def _wrapped(t: float, text: str) -> list[str]:
    return textwrap.wrap(f"{clock(t):>8} {printable(text)}", _WIDTH, subsequent_indent=" " * 11)


def _shown(value: float | None, form: str = "z.0f") -> str:
    return "-" if value is None else format(value, form)


def _row(summary: Summary) -> str:
    estimate = ncpp = "-"
    if None not in (summary.nicp, summary.nicp_low, summary.nicp_high):
        estimate = f"{_shown(summary.nicp)} ({_shown(summary.nicp_low)} to {_shown(summary.nicp_high)})"
        ncpp = _shown(summary.ncpp)
    pressure = summary.cuff_mean if summary.abp_mean is None else summary.abp_mean
    return _ROW.format(
        *(clock(summary.t), summary.quality, estimate, _shown(summary.nicp_rise, "+z.0f")),
        *(summary.screen or "-", ncpp, *map(_shown, (pressure, summary.hr, summary.fv_mean))),
        *(_shown(summary.pi, "z.2f"), _shown(summary.mx, "z.2f")),
    )


def _optional(summary: Summary) -> dict[str, str]:
    chance = summary.icp_probability
    return {
        "ICP": _shown(summary.icp),
        "model": _shown(summary.nicp_bb) if chance is None else f"{chance:.0%}",
    }


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Exam):
        value = value.text
    if isinstance(value, list):
        value = " ".join(value)
    return spreadsheet_cell(value) if isinstance(value, str) else value
