"""Puts a unit's runs on the viewer's clock, though either machine's date may be wrong."""

import math
from typing import NamedTuple

_SLACK_S = 5.0  # runs may seem to overlap by this much before their times are called approximate
_DAY_S = 86_400


class Clocks(NamedTuple):
    """The viewer's own. `now` counts from the boot that `boot` names, and `date` is a timestamp."""

    boot: str
    now: float
    date: float
    date_is_sure: bool


class Run(NamedTuple):
    """Each time is that of the run's t = 0."""

    name: str
    length_s: float
    # The viewer's clocks, for a run that it has heard at first hand and not only as a backlog.
    boot: str | None
    origin: float | None
    date: float | None
    date_is_sure: bool
    # The unit's own date.
    own_date: float | None
    own_date_is_sure: bool


class Start(NamedTuple):
    # The viewer's clock at the run's t = 0.
    origin: float
    # False where it rests on a date that nothing has synchronised.
    sure: bool


def starts_of(runs: list[Run], clocks: Clocks) -> dict[str, Start]:
    """`runs` are oldest first. Whatever its date says, each ended before the next began."""
    heard = next((run for run in reversed(runs) if run.boot == clocks.boot), None)
    starts, end = {}, clocks.now
    for run in reversed(runs):
        origin, sure = start_of(run, heard, clocks)
        if run is not heard and origin > end - run.length_s:
            origin, sure = end - run.length_s, sure and origin - _SLACK_S < end - run.length_s
        starts[run.name], end = Start(origin, sure), origin
    return starts


def start_of(run: Run, heard: Run | None, clocks: Clocks) -> Start:
    """`heard` is the newest run that is known at first hand, and tells how far off the unit's date is."""
    booted = clocks.date - clocks.now
    if run.origin is not None and run.boot == clocks.boot:
        return Start(run.origin, True)
    if run.date is not None:
        return Start(run.date - booted, run.date_is_sure and clocks.date_is_sure)
    if run.own_date is None:
        return Start(math.inf, False)
    if run.own_date_is_sure and clocks.date_is_sure:
        return Start(run.own_date - booted, True)
    if heard and heard.own_date_is_sure and not run.own_date_is_sure:
        # The unit has learned the date since. Its old one came from a battery, or else may be days behind.
        return Start(run.own_date - booted if clocks.date - run.own_date < _DAY_S else math.inf, False)
    if heard and heard.origin is not None and heard.own_date is not None:
        both_sure = run.own_date_is_sure and heard.own_date_is_sure
        return Start(run.own_date + heard.origin - heard.own_date, both_sure)
    return Start(run.own_date - booted, False)
