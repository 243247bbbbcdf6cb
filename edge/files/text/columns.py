"""Judges what each column holds, and from that which heading stands over it."""

import math
import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import combinations_with_replacement

import numpy as np

from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.names import squashed, usual_role
from edge.files.text import cells, clock

_TIME_NAME = re.compile(
    r"(elapsed|rel(ative)?|abs(olute)?|unix|epoch|posix|utc|local|excel|sample|date)*"
    r"(t|ts|time(stamp)?|date|elapsed|epoch|unix|clock|(uhr)?zeit|temps|tiempo|tempo|tijd|tid|czas|cas|время)"
    r"(stamp|utc|unix|epoch|elapsed|rel|hhmmss)?"
)


class Kind(Enum):
    empty = auto()
    text = auto()
    date = auto()
    clock = auto()
    count = auto()  # a row number
    rising = auto()  # a time
    steady = auto()  # a marker or a setting
    pulsing = auto()  # a smooth wave with a large swing
    varied = auto()  # any other numbers


# How well each kind of column suits a heading. Kinds that are not listed score 0.
_UNDER_TIME = {Kind.clock: 4, Kind.rising: 4, Kind.date: 3, Kind.count: 3, Kind.pulsing: -4}
_UNDER_SIGNAL = {
    Kind.pulsing: 2,
    Kind.varied: 1,
    **dict.fromkeys((Kind.text, Kind.rising, Kind.count), -2),
    **dict.fromkeys((Kind.clock, Kind.date), -4),
}
# Columns that are empty in most rows.
_REMARKS = re.compile(r"note|comment|remark|mark|event|annot|label|flag|cuff|n\w?bp|region", re.IGNORECASE)
_MAX_GAP_PLACE = 40  # a column without a heading is looked for among the first so many

Places = list[int | None]


def is_time_name(name: str) -> bool:
    return bool(
        _TIME_NAME.fullmatch(clock_word(name)) or (len(name) > 1 and units.seconds_in(name)) or name == "s"
    )


def clock_word(name: str) -> str:
    """A time column's heading, without the number or the signal that tells it from its like."""
    key = squashed(re.sub(r"[\[(].*", "", units.split_unit(name)[0])).rstrip("0123456789")
    of_signal = re.fullmatch("time(.+)|(.+)time", key)
    return "time" if key == "t" or (of_signal and usual_role(of_signal[1] or of_signal[2])) else key


def kinds_of(rows: list[list[str]], width: int) -> list[Kind]:
    """`rows` follow one another."""
    return [
        _kind([row[i] for row in rows if i < len(row) and not cells.is_missing(row[i])]) for i in range(width)
    ]


def _kind(column: list[str]) -> Kind:
    if not column:
        return Kind.empty
    for kind, fits in ((Kind.clock, clock.is_clock), (Kind.date, clock.is_date)):
        if sum(map(fits, column[:9])) > len(column[:9]) / 2:
            return kind
    values = np.array([x for x in map(cells.number, column) if math.isfinite(x) and abs(x) < 1e20])
    if len(values) < len(column) / 2:
        return Kind.text
    steps = np.diff(values)
    if int(np.sum(steps > 0)) > max(20 * int(np.sum(steps < 0)), min(len(steps) - 1, 7)):
        counts = (values % 1 == 0).all() and (values[0] == 1 or np.median(steps) == 1)
        return Kind.count if counts else Kind.rising
    if len(np.unique(values)) < 8:
        return Kind.steady
    low, high = np.quantile(values, (0.05, 0.95))
    smooth = np.median(np.abs(steps)) < 0.15 * (high - low)
    return Kind.pulsing if smooth and low >= 0 and high > 1.2 * low else Kind.varied


def places_of(names: list[str], kinds: list[Kind], *, padded: bool) -> Places:
    """For each column, which of the names is its own.

    `padded` says that heading and rows are equally long, counting empty cells. Where names and values differ
    in number, every way to pair them is scored, and the best must agree on where the signals and times are.
    """
    written: Places = [*range(len(names)), *[None] * (len(kinds) - len(names))]
    signals = [i for i, name in enumerate(names) if usual_role(name, means=True)]
    scores = {i: _UNDER_TIME for i, name in enumerate(names) if is_time_name(name)}
    scores |= dict.fromkeys(signals, _UNDER_SIGNAL)

    def score(way: Places) -> int:
        return sum(scores[i].get(kind, 0) for i, kind in zip(way, kinds, strict=False) if i in scores)

    def meaning(way: Places) -> tuple[int | None, ...]:
        # With no signal's name that is known, the user will choose among them all.
        return tuple(
            way.index(i) if i in way[: len(kinds)] else None for i in (scores if signals else written)
        )

    over_stamps = any(kinds[i] in (Kind.clock, Kind.date) for i in signals if i < len(kinds))
    # Or a date has the time's heading, and its clock has the next.
    over_stamps |= any(
        kinds[i - 1 : i + 1] == [Kind.date, Kind.clock] and name and i not in scores
        for i, name in enumerate(names)
    )
    if len(names) == len(kinds) and not over_stamps:
        return written
    filled: Places = [i for i, name in enumerate(names) if name]
    if len(names) > len(kinds) and not over_stamps:
        # Blank cells may only line the heading up. Which name has lost its column cannot be known.
        if len(filled) >= len(kinds) and score(filled) >= score(written) + (len(filled) > len(kinds)):
            return filled
        rivals = [way for way in _without_a_name(names, kinds, signals) if meaning(way) != meaning(written)]
        beaten = score(written) + all(map(_REMARKS.search, names[len(kinds) :]))
        ways = [written, *(way for way in rivals if score(way) >= beaten)]
    else:
        ways = [
            written,
            filled,
            *_with_gaps(written[: len(names)], len(kinds)),
            *_with_gaps(filled, len(kinds)),
        ]
        ways = [way for way in ways if len(way) >= len(kinds)]
        best = max(map(score, ways))
        ways = [way for way in ways if score(way) == best]
        if any(i is not None and names[i] and not _REMARKS.search(names[i]) for i in ways[0][len(kinds) :]):
            ways = []  # a column is missing as well
        elif padded and ways[0] is written:
            return written
    if len(set(map(meaning, ways))) != 1:
        raise InputError(
            f"its rows do not fit its heading: they have {len(kinds)} cells under {len(names)} names. "
            "Give each column one heading, and each heading one column."
        )
    return ways[0]


def _with_gaps(every: Places, columns: int) -> Iterator[Places]:
    """Each way to leave the spare columns, or one, without a heading: together or in two places."""
    spare = max(columns - len(every), 1)
    for one, other in combinations_with_replacement(range(min(len(every), _MAX_GAP_PLACE) + 1), 2):
        for count in range(1, min(spare, 4) + 1):
            if count < spare or one == other:
                yield (
                    every[:one] + [None] * count + every[one:other] + [None] * (spare - count) + every[other:]
                )


def _without_a_name(names: list[str], kinds: list[Kind], signals: list[int]) -> Iterator[Places]:
    """Each way to drop one other name that leaves every signal over a wave."""
    for at in set(range(len(names))) - set(signals):
        way: Places = [i for i in range(len(names)) if i != at]
        under = [kinds[i - (i > at)] for i in signals if i - (i > at) < len(kinds)]
        if all(kind is Kind.pulsing for kind in under):
            yield way
