"""Reads a list of ICP readings, such as a nurse keeps, and puts it on the time of a recording."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.elapsed import clock as elapsed
from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.channel import Channel, calibrated
from edge.files.channels.names import usual_role
from edge.files.channels.readings import TREND_STEP_S, add_readings
from edge.files.channels.roles import find_channel
from edge.files.examination_columns import key_of
from edge.files.recording import ICP_READING, Recording, last_time_s
from edge.files.text import cells, clock
from edge.files.text.clock import DAY_S
from edge.files.text.columns import is_time_name
from edge.files.text.typed_table import Table, named_rows, read_table
from edge.plain_text import printable
from hal.readings import Floats

MAX_ROWS = 2000

_LEAST_TREND_ROWS = 10  # a shorter file is always a list
_MARGIN_S = 30  # a reading this long before or after the recording still belongs to it
_UNIT = re.compile(r"(?<![a-z])(?:[cm]m|kpa|hpa|mbar|torr)[^\n\])]{0,12}", re.IGNORECASE)
_UNIT_COLUMN = re.compile(r"(icp.?)?(units?|einheit|unit[éà]|unidad)", re.IGNORECASE)
_STAMP = re.compile(r"(.*?)[ T_,]*(\d+:\d\d.*|$)")
_ZONE = re.compile(r"(z|utc|gmt|[-+]\d\d:?\d\d)$", re.IGNORECASE)
_DATE_FORMS = {
    "dates and times": ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
    "dates with the day first": ("%d %m %Y", "%d %m %y"),
    "dates with the month first": ("%m %d %Y", "%m %d %y"),
}
_CURE = (
    "For times from the recording's start, head the column `elapsed [s]`, `elapsed [min]` or, for h:mm, "
    "`elapsed`. If the recording has a clock, write times of day as 22:00 under `clock`, "
    "or as 2026-03-04 22:00."
)


class _Row(NamedTuple):
    number: int
    time: str  # the cell as written
    date: str  # such as "04/03/2026", or ""
    clock: str  # such as "22:00", or "" if the time is a plain number
    stamp: float  # the clock in seconds, or that number
    icp: float


class ReadingList(NamedTuple):
    time: Channel
    icp: Channel
    named: bool  # whether `icp` is the column that was asked for by name
    rows: list[_Row]
    notes: list[str]


def read_list(path: Path, name: str) -> ReadingList | None:
    """None for any other file, and for a trace or a trend of ICP. `name` is what was asked for, if any."""

    def icp_among(columns: list[Channel]) -> tuple[Channel | None, bool]:
        if name and (found := find_channel(columns, "icp", name)):
            return found, True
        usual = [c for c in columns if usual_role(_UNIT.sub("", c.name), means=True) in ("icp", ICP_READING)]
        return usual[0] if len(usual) == 1 else None, False

    def is_heading(row: list[str]) -> bool:
        return any(map(is_time_name, row)) and bool(icp_among([Channel(*c) for c in enumerate(row, 1)])[0])

    if not (table := read_table(path, is_heading, MAX_ROWS)) or len(table.rows) > MAX_ROWS:
        return None
    icp, named = icp_among(table.columns)
    if not icp or not (times := [column for column in table.columns if is_time_name(column.name)]):
        return None
    day = next((c for c in times if "dat" in c.name.lower()), None)
    time = next((c for c in times if c is not day), times[0])
    rows, date = [], ""
    for number, row in table.rows.items():
        written = _date_and_clock(text := row[time.number - 1])[1]
        # A chart gives the date only where it changes.
        date = _date_and_clock(row[day.number - 1] if day else text * bool(written))[0] or date
        # The prefix makes 10:15 read as hours and minutes, and not as minutes and seconds.
        seconds = clock.seconds(np.array([f"0 days {written}".encode("ascii", "replace")]))[0]
        value = cells.number(_UNIT.sub("", row[icp.number - 1])) if len(row) == len(table.columns) else np.nan
        rows.append(_Row(number, text, date, written, seconds if written else cells.number(text), value))
    if _is_trend(rows, time):
        return None
    _refuse_mixtures(table, icp)
    filled = [row for row in rows if table.rows[row.number][icp.number - 1]]
    notes = [f"{note} Every row counts, even if a drain was open." for note in table.unused([time, day, icp])]
    return ReadingList(time, icp, named, filled, notes)


def _refuse_mixtures(table: Table, icp: Channel) -> None:
    """A list is of one patient, and in the unit of its heading."""
    heading = [] if icp.any_unit or icp.scale else [icp.name]
    for column in table.columns:
        texts = sorted({row[column.number - 1].casefold() for row in table.rows.values()} - {""})
        if len(texts) > 1 and key_of(column.name) in (("patient", ""), ("id", "")):
            raise InputError(
                f'its column "{column.label}" names {len(texts)} patients, and a list goes with one '
                "recording. Make a list for each, or remove the column if they are one patient."
            )
        has_units = column.number == icp.number or _UNIT_COLUMN.fullmatch(column.name)
        for unit in _UNIT.findall("\n".join(heading + texts)) if has_units else ():
            if units.factor("icp", unit) != (units.factor("icp", icp.any_unit) or 1):
                raise InputError(
                    f'it has an ICP in "{printable(unit)}", and its heading does not clearly say so. Give '
                    "all in one unit, and head the column `ICP [mmHg]` or `ICP [cmH2O]`."
                )


def _is_trend(rows: list[_Row], time: Channel) -> bool:
    """Whether the rows come so often that they are a monitor's trend, which is read as a recording."""
    rows = [row for row in rows if np.isfinite(row.stamp)]
    if len(rows) < _LEAST_TREND_ROWS or len({row.date for row in rows}) > 2:
        return False
    step = float(np.median(np.abs(np.diff([row.stamp for row in rows]))))
    if rows[0].clock.count(":") == 1 and not rows[0].date and not re.search("h:m", time.name):
        # These were read as h:mm. In a trend they are m:ss, which start at zero or run past 24:00.
        from_zero = rows[0].stamp <= 60 or max(row.stamp for row in rows) > DAY_S
        return step <= 1 or (step <= 60 and from_zero)
    # A spreadsheet counts its dates in days.
    is_serial = rows[0].stamp > 2e4 and step < 1 and "dat" in time.name.lower()
    if unit_s := 1 if rows[0].clock else _unit_s(time) or is_serial * DAY_S:
        return step * unit_s <= TREND_STEP_S
    return step <= 1 or (step <= TREND_STEP_S and len(rows) > 10 * _LEAST_TREND_ROWS)


def add_list(recording: Recording, listed: ReadingList) -> None:
    """Its times are taken in the one way that puts them within the recording."""
    written = sum(bool(row.clock) for row in listed.rows) > len(listed.rows) / 2
    choice = calibrated(ICP_READING, listed.icp, recording.notes)
    recording.notes.extend(listed.notes)
    values = choice.convert(np.array([row.icp for row in listed.rows]))
    timed = np.array([np.isfinite(row.stamp) and bool(row.clock) == written for row in listed.rows], bool)
    if not (timed & np.isfinite(values)).any():
        raise InputError(f"no row has both a time and an ICP that can be read. {_CURE}")
    rows, end_s = [row for row, ok in zip(listed.rows, timed, strict=True) if ok], last_time_s(recording)
    inside = partial(_inside, end_s=end_s)
    found = (_as_clocks if written else _as_numbers)(rows, listed.time, recording, end_s)
    ways = sorted((way for way in found if inside(way[1]).any()), key=lambda way: -inside(way[1]).sum())
    if not ways:
        start = _start(recording, rows)
        form = "%Y-%m-%d %H:%M:%S %Z" if recording.start or recording.written_start else "%H:%M:%S"
        began = f"begins at {start:{form}}".strip() if start else "has no clock"
        raise InputError(
            f"no reading lies in the recording, which lasts {elapsed(end_s)} and {began}. {_CURE}"
        )
    how, best = ways[0]
    for other, rival in ways[1:]:
        if 2 * inside(rival).sum() >= inside(best).sum() and not np.allclose(rival, best, 0, 1, True):
            raise InputError(f"its times could be {how}, or {other}. {_CURE}")
    t = np.full(len(values), np.nan)
    t[timed] = best
    read = np.isfinite(t + values)
    recording.notes.append(f"The times of the ICP readings are taken as {how}.")
    for out, why in ((~read, "the time or ICP cannot be read"), (read & ~inside(t), "outside the recording")):
        if numbers := np.compress(out, [row.number for row in listed.rows]).tolist():
            recording.notes.append(f"ICP readings left out ({why}): {named_rows(numbers)}.")
    kept = read & inside(t)
    readings = list(zip(t[kept].clip(0, end_s).tolist(), values[kept].tolist(), strict=True))
    add_readings(recording, f"with:{listed.icp.label}", readings)


def _inside(t: Floats, end_s: float) -> np.ndarray:
    return (t >= -_MARGIN_S) & (t <= end_s + _MARGIN_S)


# Each thing that the times could mean, with the seconds from the recording's start that it gives.
_Ways = Iterator[tuple[str, Floats]]


def _as_numbers(rows: list[_Row], time: Channel, recording: Recording, end_s: float) -> _Ways:
    """With no unit they are seconds, unless they would also fit as times of day or as minutes."""
    stamps, unit_s, start = np.array([row.stamp for row in rows]), _unit_s(time), _start(recording, rows)
    origin_s = 0.0 if _is_elapsed(time) else recording.first_stamp_s
    if not unit_s:
        hhmm = clock.unpacked(100 * stamps)
        fits = _inside((hhmm - (_time_of_day_s(start) if start else hhmm[0])) % DAY_S, end_s)
        fits &= (stamps >= 100) & (stamps % 100 < 60) & (stamps < 2400) & bool(start or len(rows) > 1)
        if fits.mean() > 0.5 or any(re.match(r"0\d", row.time) for row in rows):
            raise InputError(f"its times could be times of day that lack a colon, such as 0905. {_CURE}")
        if stamps.any() and _inside(60 * stamps[stamps != 0] - origin_s, end_s).mean() >= 0.5:
            raise InputError(f"its times could be seconds from the start, or minutes from it. {_CURE}")
    where = "on the recording's own column of times" if origin_s else "from the recording's start"
    yield f"{time.any_unit or time.label if unit_s else 'seconds'} {where}", stamps * (unit_s or 1) - origin_s


def _as_clocks(rows: list[_Row], time: Channel, recording: Recording, end_s: float) -> _Ways:
    """A time such as 1:30 may count from the start, or be a time of day on any of several days."""
    stamps, start = np.array([row.stamp for row in rows]), _start(recording, rows)
    dated = any(row.date for row in rows)
    if re.search(r"(?<!:)mm:ss", time.name):
        yield "minutes and seconds from the recording's start", stamps / 60
        return
    of_day = dated or "clock" in time.name.lower() or any(re.search("[A-Za-z+]", row.clock) for row in rows)
    if _is_elapsed(time) or not (of_day or (np.diff(stamps) < -DAY_S / 2).any()):
        if not (start or _is_elapsed(time)) and stamps[0] >= DAY_S / 4 and stamps.max() < DAY_S:
            raise InputError(f"its times look like times of day, and the recording has no clock. {_CURE}")
        yield "times from the recording's start", stamps
    if not start or _is_elapsed(time):
        return
    zone = f" in the zone {start:%Z}" * bool(start.tzinfo)
    days = {how: _days(rows, forms, start) for how, forms in _DATE_FORMS.items()} if dated else {}
    for how, day in days.items() or [("times of day", np.cumsum(np.diff(stamps, prepend=0) < 0))]:
        t, shifts = day * DAY_S + stamps - _time_of_day_s(start), {0.0}
        if not (dated and (recording.start or recording.written_start)):
            # The first reading may be on any day of the recording, and the recording on any day of the list.
            own = (t[np.isfinite(t)] + _MARGIN_S) // DAY_S
            shifts = {*(-own).tolist(), *(np.arange(end_s // DAY_S + 1) - own[:1].sum()).tolist()}
        for shift in sorted(shifts):
            moved = _past_summer_time(t + shift * DAY_S, start, recording)
            yield f"{how}{zone}, with the first at {moved[0] / 3600:+.2f} h from the start", moved


def _start(recording: Recording, rows: list[_Row]) -> datetime | None:
    """The recording's start on the list's clock. Where the recording gives no date, any will do."""
    written = recording.written_start
    if recording.start and _ZONE.search(rows[0].clock):
        return recording.start.astimezone(UTC)
    if recording.start:
        return written if written and written.utcoffset() else recording.start.astimezone()
    if recording.time_of_day_s is None:
        return None
    return written or datetime(2000, 1, 1) + timedelta(seconds=recording.time_of_day_s)


def _past_summer_time(t: Floats, start: datetime, recording: Recording) -> Floats:
    """A list that is read in this computer's zone follows its changes of the clock."""
    if start.tzinfo is None or start.tzinfo is UTC or start is recording.written_start:
        return t
    local = start.replace(tzinfo=None)
    return np.array(
        [(local + timedelta(0, s)).timestamp() - start.timestamp() if abs(s) < 1e8 else s for s in t]
    )


def _time_of_day_s(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def _date_and_clock(text: str) -> tuple[str, str]:
    match = _STAMP.fullmatch(text[:60])
    return (match[1], match[2]) if match else ("", "")


def _is_elapsed(time: Channel) -> bool:
    return bool(re.search("elapsed|rel", time.name, re.IGNORECASE))


def _unit_s(time: Channel) -> float | None:
    return units.seconds_in(time.any_unit) or units.seconds_in(time.name)


def _days(rows: list[_Row], forms: tuple[str, ...], start: datetime) -> Floats:
    """From the date of the start, and NaN for a date in none of these forms."""
    known = {}
    for date in {row.date for row in rows}:
        for form in forms:
            with suppress(ValueError):
                day = datetime.strptime(" ".join(re.findall(r"\w+", date)), form)
                known[date] = (day.date() - start.date()).days
    return np.array([known.get(row.date, np.nan) for row in rows])
