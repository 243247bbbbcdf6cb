"""What a bed's own view and its hand-over sheet add to the tile: one stay's trends and log."""

import math

import numpy as np
from msgspec import Struct

from edge.conditions import CONDITIONS
from edge.signals.timebase import WINDOW_S
from edge.ward.beds.bed import Bed
from edge.ward.history.corrections import Corrections
from edge.ward.history.in_force import Limits, in_force
from edge.ward.history.past import MAX_EVENTS, Past, Stay
from edge.ward.history.rows import COLUMNS, Blinded, Configured
from edge.ward.views import display
from edge.ward.views.display import limits_of, printable
from edge.ward.views.log import Entry, entries
from hal.readings import Floats

MAX_POINTS = 1440
MAX_ENTRIES = 1000
_MAX_STAYS = 30
_MAX_CYCLE_POINTS = 200
_GAP_S = 25  # windows in standby that are further apart belong to two standbys


class Present(Struct):
    """What the bed's unit last said."""

    stay: str | None
    # Whether it has said at all which stay it has, or that it has none.
    told: bool
    # Of the latest window, from 0 to 100. Empty unless that is current.
    cycles: dict[str, list[int]]
    # By kind of alert.
    limits: Limits
    roles: list[str]
    zeroable: list[str]
    active_ids: set[str]
    # The name of each condition that the unit can be told of.
    conditions: dict[str, str]
    patient: dict[str, str]
    # What the last window's estimate rested on, such as a calibration, whether or not it is current.
    modes: list[str]
    blind: bool


class Detail(Struct):
    present: Present
    # The stay that the rest is of, and all that the bed has had, newest first.
    stay: Stay | None
    stays: list[Stay]
    # What each fact about that stay's patient does to the results.
    patient: dict[str, str]
    # A list for `at` and for each of the history's columns. NaN goes out as null.
    trend: dict[str, list[float]]
    # Over one window, each point is the window with the highest estimate in a step of this length.
    step_s: float
    standby: list[tuple[float, float]]
    history: list[Entry]
    history_is_whole: bool
    # From when each set of limits held, oldest first. The first has no time.
    limits: list[tuple[float, Limits]]
    # The points of the trend whose estimate an entry may have shifted from that of the one before.
    shifted: list[int]
    # As the unit is now, or for an earlier stay whether any of it was blinded.
    blind: bool


def present_of(bed: Bed, now: float) -> Present:
    status, cycles = bed.known, {}
    if bed.latest and bed.contact(now) == "live":
        cycles = {"abp": bed.latest.abp_cycle} | {name: s.fv_cycle for name, s in bed.latest.sides.items()}
    return Present(
        bed.stay,
        bed.mode is not None,
        {name: cycle[:_MAX_CYCLE_POINTS] for name, cycle in cycles.items() if cycle},
        limits_of(status.limits),
        list(status.roles or ()),
        list(status.zeroable or ()),
        {alert.id for alert in status.alerts or ()},
        {key: effect.name for key, effect in CONDITIONS.items() if "patient" in bed.accepts},
        display.patient(status.child, status.conditions),
        display.modes(bed.latest) if bed.latest else [],
        bed.blind,
    )


def detail_of(present: Present, past: Past, now: float, stay: str | None, span_s: float | None) -> Detail:
    """Of the present stay unless another is named, and of all of it unless a span is given."""
    stays = past.stays()
    for each in stays:
        each.label = each.label and printable(each.label, 40)
    if stay is None:
        stay = stays[0].id if stays and not present.told else present.stay
    stay = stay and past.whole(stay)
    shown = next((each for each in stays if each.id == stay), None)
    length_s = span_s or (shown.ended - shown.began if shown else 0)
    step_s = WINDOW_S * max(math.ceil(length_s / MAX_POINTS / WINDOW_S), 1)
    is_present, since = stay == present.stay, now - (span_s or math.inf)
    events = past.events(stay)
    corrections = Corrections(events)
    rows = past.windows(stay, COLUMNS, since, corrections.voids, step_s if step_s > WINDOW_S else 0)
    cuffs, standby = past.where_set(stay, "cuff", "standby")
    history = entries(events, corrections, cuffs, present.active_ids if is_present else set())
    # An older or trimmed history has no status of this stay.
    if is_present and not any(isinstance(event, Configured) for _, event in events):
        events.insert(0, (now, Configured(present.limits, "Child" in present.patient, [])))
    limits, child, conditions = in_force(events)
    # A sheet must count all that it has no room for.
    listed = history[:MAX_ENTRIES] if span_s else history
    return Detail(
        present,
        shown,
        stays[:_MAX_STAYS],
        present.patient if is_present else display.patient(child, conditions),
        dict(zip(("at", *COLUMNS), rows.round(2).T.tolist(), strict=True)),
        step_s,
        _spans(standby[:, 0]),
        listed,
        len(events) < MAX_EVENTS and len(listed) == len(history),
        limits,
        corrections.shifted(rows[:, 0]),
        present.blind if is_present else any(isinstance(event, Blinded) for _, event in events),
    )


def _spans(ends: Floats) -> list[tuple[float, float]]:
    """The stretches that these windows cover."""
    stretches = np.split(ends, np.flatnonzero(np.diff(ends) > _GAP_S) + 1)
    return [(float(each[0] - WINDOW_S), float(each[-1])) for each in stretches if len(each)]
