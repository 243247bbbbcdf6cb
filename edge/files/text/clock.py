"""Reads clock times, with or without dates.

A date counts only if its year comes first. Of others only the time of day is used, and midnight is found
where it wraps, so it never matters whether the day or the month comes first.
"""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from edge.files.text.cells import Texts
from hal.readings import Floats

DAY_S = 86400.0

# Matched against a stamp whose digits are all 0, so that one match serves every row of the same shape.
_SHAPE = re.compile(
    rb"[ \[']*(?P<date>(?P<iso>(?P<year>0000)[-./](?P<month>00?)[-./](?P<day>00?))[ t_,]+"
    rb"|0{8}[ t_]|0+ days?,? "
    rb"|(?:[a-z]{3,9},? )?(?:0{1,4}|[a-z]{3,9})[-./ ]+(?:0{1,2}|[a-z]{3,9})[-./, ]+0{1,4}\.?[ t_,]+)?"
    rb"(?P<first>0{1,3}):(?P<second>00?)(?::(?P<third>00?))?(?:(?P<mark>[.,:])(?P<fraction>0{1,9}))?"
    rb"[ ?]*(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>00):?(?P<minutes>00)?)?"
    rb"(?: 0+[-./]0+[-./]0+)?[ a-z\]']*",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-./])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}")
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)


def is_clock(cell: str) -> bool:
    return _match(cell) is not None


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def wrap_s(cell: str) -> float:
    """After how long such stamps start again: a spreadsheet's mm:ss.0 does so every hour."""
    match = _match(cell)
    if match and match["iso"]:
        return math.inf
    return DAY_S if match and _has_hours(match) else 3600.0


def utc_of(cell: str) -> datetime | None:
    """Only for an ISO stamp that gives its zone."""
    try:
        return moment.astimezone(UTC) if (moment := as_written(cell)) and moment.tzinfo else None
    except (ValueError, OverflowError):
        return None


def as_written(cell: str) -> datetime | None:
    """Only for a stamp whose year comes first. It has a zone if it gives one."""
    with suppress(ValueError):
        dashed = re.sub(r"^(\d{4})[./](\d\d)[./]", r"\1-\2-", cell.strip())
        return datetime.fromisoformat(re.sub(r" ?(UTC|GMT|z)$", "Z", dashed))
    return None


def seconds(texts: Texts) -> Floats:
    """NaN where a stamp cannot be read."""
    shapes = np.frombuffer(texts.tobytes().translate(_ZEROED), texts.dtype)
    letters = texts.view(np.uint8).reshape(len(texts), texts.itemsize)
    found = np.full(len(texts), np.nan)
    # Nearly always the rows are alike, and need not be listed one by one.
    for shape in {*shapes[:1].tolist(), *shapes[shapes != shapes[:1]].tolist()}:
        if match := _SHAPE.fullmatch(shape):
            rows = shapes == shape
            found[rows] = _seconds(letters[rows], match)
    return found


def unpacked(stamps: Floats) -> Floats:
    """Seconds of the day from numbers such as 101530.25 for 10:15:30.25. A date before it is dropped."""
    return stamps % 1e6 // 1e4 * 3600 + stamps % 1e4 // 100 * 60 + stamps % 100


def is_packed(stamps: Floats) -> bool:
    """Whether such numbers are seen to leap from second 59 to the next minute."""
    stamps = stamps[np.isfinite(stamps)]
    if not (leaps := np.abs(np.diff(stamps)) >= 40).any():
        return False
    valid = (stamps % 100 < 60) & (stamps % 1e4 < 6000) & (stamps % 1e6 < 24e4) & (stamps >= 0)
    return bool(valid.mean() > 0.999 and (leaps & (np.diff(unpacked(stamps)) % DAY_S <= 1.5)).any())


def _seconds(letters: np.ndarray, match: re.Match[bytes]) -> Floats:
    def field(name: str) -> Floats:
        start, end = match.span(name)
        value: Floats = (letters[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1]
        return value

    # DWL writes hundredths after a colon, at times without the leading zero.
    fraction = field("fraction") / 10.0 ** max(len(match["fraction"] or b""), 2 * (match["mark"] == b":"))
    if not _has_hours(match):
        return field("first") * 60 + field("second") + fraction
    hours = field("first")
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == b"p")
    zone_s = (field("hours") * 3600 + field("minutes") * 60) * (-1 if match["sign"] == b"-" else 1)
    if match["iso"]:
        hours = hours + 24 * _days(*(field(name).astype(int) for name in ("year", "month", "day")))
    return hours * 3600 + field("second") * 60 + field("third") + fraction - zone_s


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """Counted from a recent day, which leaves digits for the microseconds."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days: Floats = (months.astype("datetime64[D]") - np.datetime64("2025-01-01")).astype(float) + day - 1
    return days


def _has_hours(match: re.Match[bytes]) -> bool:
    return bool(match["third"] or match["date"] or match["half"])


def _match(cell: str) -> re.Match[bytes] | None:
    return _SHAPE.fullmatch(cell[:48].encode("ascii", "replace").translate(_ZEROED)) if ":" in cell else None
