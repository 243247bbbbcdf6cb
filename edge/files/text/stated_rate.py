"""Reads a sampling rate or interval as people write it above a table."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from edge.errors import InputError
from edge.files.channels import units
from edge.files.text import cells

_VALUE = (
    r"(?P<value>(?:[1-9]\d{0,2}(?:[ '\u00a0\u202f\u2019]000)"
    r"|\d{1,3},\d{3}\.\d+|\d++(?:[.,]\d++)?+|\.\d++)(?:e[-+]?\d+)?)"
    r"(?:/(?P<over>[1-9]\d*))?"
)
_TIME = r"(?:[mµμu]|milli|micro)?s(?:ec(?:ond)?s?)?"
_UNIT = rf"k?hz|k(?:s(?:amples|a|ps)?)?(?: ?/ ?s(?:ec)?)?|{_TIME}"
_STATED = re.compile(
    r"(?:(?P<rate>(?:sampl\w*|acquisition)[ _-]?(?:rate|freq\w*)"
    r"|\b(?:fs|sfreq|srate|abtast(?:rate|frequenz))(?![a-z])"
    r"|chantillonnage|muestreo|amostragem|campionamento"
    r"|^\W*(?:rate|frequency)|(?:sampled|recorded|acquired) at(?= \S+ ?k?hz))"
    r"|sampl\w*[ _-]?(?:interval|period)|abtastintervall"
    r"|^\W*(?:interval|dt|delta[ _]?t|time[ _]?step)(?![a-z]))"
    rf"[\W_]{{0,9}}?(?:in )?(?P<before>{_UNIT})?[^\w.-]{{0,20}}{_VALUE}"
    r"(?![\s\",;]*(?:mhz|bpm|/ ?min|ml))[\s\",;]*"
    rf"(?P<after>(?:{_UNIT})\b(?! ?(?:/ ?s(?:ec)?\b|\^?-1)))?",
    re.IGNORECASE,
)
_BY_ITS_UNIT = re.compile(
    rf"(?<![\d.,]){_VALUE} ?(?:(?P<rate>(?P<kilo>k)?(?:samples ?(?:/|per) ?s(?:ec|econd)?|sps))"
    rf"|(?P<after>{_TIME}) ?(?:/|per) ?sample)\b",
    re.IGNORECASE,
)
_RESAMPLED = re.compile(
    rf"(?P<rate>(?:down|re|sub)-?sampled|decimated|exported) (?:to|at) {_VALUE} ?(?P<after>k?hz)",
    re.IGNORECASE,
)
_OF_ANOTHER = re.compile(
    r"\b(e[ckem]g|audio|video|spo2|pleth|resp\w*|original)\b|^\W*(rate|frequency)", re.IGNORECASE
)
_ONE_FOR_EACH = re.compile(
    r"\W*(?P<name>[a-z][^\d,;\t]*)(?P<mark>[,;\t])(?P<cells>[\d.]+(?:(?P=mark)[\d.]+)+)\W*", re.IGNORECASE
)
_MAX_SEARCHED_CHARS = 500


@dataclass(frozen=True)
class StatedRate:
    hz: float
    # The other reading of `1,000 Hz`, whose mark may group thousands.
    grouped_hz: float | None = None
    # It may be another signal's, or no sampling rate at all.
    doubtful: bool = False


def stated_rates(header: list[str]) -> list[StatedRate]:
    """Each rate once. A doubtful one counts only if there is no other."""
    found = [rate for line in header for rate in _rates_in(line[:_MAX_SEARCHED_CHARS])]
    sure = [rate for rate in found if not rate.doubtful]
    return list({round(rate.hz, 3): rate for rate in sure or found}.values())


def only_rate(stated: list[StatedRate], pulses_at: Callable[[float], bool]) -> float:
    """The rate of a file that has no times to hold it against."""
    if len(stated) > 1:
        raise InputError(
            f"its header gives {' and '.join(f'{rate.hz:g} Hz' for rate in stated[:4])}, and it has no times "
            "to choose by. Give the rate of its rows with --rate HZ."
        )
    rate = stated[0]
    return rate.grouped_hz if rate.grouped_hz and pulses_at(rate.grouped_hz) else rate.hz


def _rates_in(line: str) -> Iterator[StatedRate]:
    if each := _ONE_FOR_EACH.fullmatch(line):
        for cell in each["cells"].split(each["mark"]):
            yield from _rates_in(f"{each['name']}: {cell}")
        return
    start = 0
    for match in list(_BY_ITS_UNIT.finditer(line)) or [*_STATED.finditer(line), *_RESAMPLED.finditer(line)]:
        if rate := _rate(match.groupdict()):
            yield replace(rate, doubtful=bool(_OF_ANOTHER.search(line[start : match.end()])))
        start = match.end()


def _rate(parts: dict[str, str]) -> StatedRate | None:
    value = cells.number(parts["value"]) / int(parts["over"] or 1)
    unit = (parts["after"] or parts.get("before") or parts.get("kilo") or "").lower()
    grouped = re.fullmatch(r"[1-9]\d?[.,]\d{3}", parts["value"])
    if not 0 < value < 1e9:
        return None
    # A rate in a unit of time is an interval, but the S of `100 S/s` is for samples.
    if (scale := units.seconds_in(unit)) and not (parts["rate"] and unit == "s" and value >= 20):
        return StatedRate(1 / (value * scale), 1e-3 / (value * scale) if grouped else None)
    hz = value * (1000 if unit.startswith("k") else 1)
    return StatedRate(hz, hz * 1000 if grouped else None) if parts["rate"] else None
