"""A bed at a glance: all that a viewer may show of it, and how urgent it is."""

import time
from typing import get_args

import numpy as np
from msgspec import Struct

from edge.messages import Alert, Priority
from edge.signals.timebase import WINDOW_S
from edge.ward.beds.bed import Bed, Contact
from edge.ward.feed.inbox import MAX_ACTIVE, MAX_TEXT
from edge.ward.history.keeper import Glance
from edge.ward.views import wording
from edge.ward.views.examinations import Examinations, SideFlow, examinations_of, flows_of
from edge.ward.views.headline import UNREADABLE_S, Headline, headline_of
from edge.ward.views.reading import Reading, labels_of, reading_of
from edge.ward.views.wording import printable

PRIORITIES: tuple[Priority, ...] = get_args(Priority)
HEADLINES: dict[Contact, str] = {
    "live": "",
    "waiting": "Waiting for data",
    "stalled": "No current data",
    "silent": "Unit silent",
    "missing": "Unit not connected",
    "offline": "Unit offline",
    "stopped": "Unit stopped",
    "conflict": "Two units share this name",
    "no_broker": "No broker",
}
_SPARK_STEP_S, _SPARK_STEPS = 30, 60
_RECENT_S = 3600
_WRONG_CLOCK_S = 60
_PULSE_IN_STANDBY = ("confirm_patient", "standby")


class ActiveAlert(Struct):
    id: str
    kind: str
    title: str
    text: str
    priority: Priority
    acknowledged: bool
    raised_at: int | None
    # An explained alert asks for no acknowledgement. It is listed under an explanation that is active.
    explained: bool
    under: str | None


class Tile(Struct, kw_only=True):
    """Times are on the viewer's clock, so that a tile stays the same while nothing happens."""

    name: str
    # As last known. A sender of the first release has no mode and no label.
    stay: str | None
    label: str | None
    mode: str | None
    child: bool
    conditions: list[str]
    # 0 is the most urgent.
    rank: int
    contact: Contact
    headline: str
    # What to say if there is no alert. None unless the unit's word is current.
    lead: Headline | None
    heard_at: int | None
    loss_acknowledged: bool
    # None unless it is current.
    reading: Reading | None
    flows: list[SideFlow]
    examinations: Examinations | None
    alerts: list[ActiveAlert]
    # False where `alerts` are only the last known.
    alerts_current: bool
    sound: Priority | None
    silenced: bool
    labels: list[str]
    notes: list[str]
    # The last half hour as estimate, low and high.
    spark: list[tuple[int, ...] | None]


def tile_of(bed: Bed, glance: Glance, now: float, *, broker_up: bool) -> Tile:
    contact = bed.contact(now) if broker_up else "no_broker"
    current = broker_up and bed.status_holds(now)
    alerts = _alerts(bed)
    flows = flows_of(bed) if current else []
    lead = headline_of(bed, flows, now) if contact == "live" else None
    summary = bed.latest if contact == "live" and not bed.is_between_checks else None
    sounds = [bed.status.sounding if bed.status and current else None, _loss_sound(bed, contact, alerts)]
    return Tile(
        name=bed.name,
        stay=bed.stay,
        label=printable(bed.status.label, 40) if bed.status and bed.status.label and bed.stay else None,
        mode=bed.mode and printable(bed.mode, 30),
        child=bool(bed.status and bed.status.child),
        conditions=[*((bed.status and bed.status.conditions) or ())],
        rank=_rank(contact, alerts, lead, current=current, loss_acknowledged=bed.loss_acknowledged),
        contact=contact,
        headline=HEADLINES[contact],
        lead=lead,
        heard_at=round(bed.heard_at) if bed.heard_at is not None and not current else None,
        loss_acknowledged=bed.loss_acknowledged,
        reading=reading_of(summary, bed.had) if summary else None,
        flows=flows,
        examinations=examinations_of(bed) if current else None,
        alerts=alerts,
        alerts_current=current,
        sound=next((priority for priority in PRIORITIES if priority in sounds), None),
        silenced=bool(current and bed.status and bed.status.silenced_s),
        labels=labels_of(bed, now),
        notes=_notes(bed, glance, now, current=current),
        spark=_spark(bed, glance, now),
    )


def _rank(
    contact: Contact,
    alerts: list[ActiveAlert],
    lead: Headline | None,
    *,
    current: bool,
    loss_acknowledged: bool,
) -> int:
    lost = contact not in ("live", "waiting", "stopped")
    active = {(alert.priority, alert.acknowledged or alert.explained) for alert in alerts if current}
    conditions = (
        ("high", False) in active,
        any(alert.priority == "high" for alert in alerts) and (current or not loss_acknowledged),
        lost and not loss_acknowledged,
        ("medium", False) in active,
        ("medium", True) in active,
        bool(active),
        lead is not None and lead.look == "concern",
        contact in ("live", "waiting") and not (lead and lead.look == "idle"),
        contact == "live",
        True,
    )
    return conditions.index(True)


def _loss_sound(bed: Bed, contact: Contact, alerts: list[ActiveAlert]) -> Priority | None:
    """A loss sounds if this viewer saw it happen, or expects the bed. A lost broker sounds once for all."""
    if (
        contact in ("live", "no_broker")
        or bed.loss_acknowledged
        or (bed.heard_at is None and not bed.expected)
    ):
        return None
    if contact == "stopped" and (bed.replay or bed.mode == "empty"):
        return None
    # Losing a unit must not quieten its alarm.
    if contact != "waiting" and bed.status and bed.status.sounding == "high" and alerts:
        return "high"
    return None if contact == "waiting" else "low" if contact == "stopped" else "medium"


def _alerts(bed: Bed) -> list[ActiveAlert]:
    if bed.status is None:
        return []
    acknowledged = set(bed.status.acknowledged or ())
    explained = bed.status.explained or {}
    leading = {alert.id for alert in bed.status.alerts or ()} - explained.keys()
    alerts = [
        ActiveAlert(
            alert.id,
            alert.kind,
            "Standby: resume?" if (alert.kind, bed.mode) == _PULSE_IN_STANDBY else wording.title(alert.kind),
            printable(alert.text, MAX_TEXT),
            alert.priority,
            alert.id in acknowledged,
            _raised_at(bed, bed.status.run, alert),
            alert.id in explained,
            _leader(alert.id, explained, leading),
        )
        for alert in bed.status.alerts or ()
    ]
    # A tile names only the first, so the newest of equals leads.
    return sorted(
        alerts,
        key=lambda a: (PRIORITIES.index(a.priority), a.explained, a.acknowledged, -(a.raised_at or 0)),
    )


def _leader(alert_id: str, explained: dict[str, str], leading: set[str]) -> str | None:
    """An alert that explains another may be explained in turn."""
    for _ in range(min(len(explained), MAX_ACTIVE)):
        if (alert_id := explained.get(alert_id, "")) in leading:
            return alert_id
    return None


def _raised_at(bed: Bed, run: str, alert: Alert) -> int | None:
    clock = bed.clock
    if run != bed.run or clock.origin is None:
        return None
    if bed.replay or alert.id.startswith(run):
        return round(clock.origin + alert.t)
    # It has outlived the run that its `t` counts from.
    if alert.time and clock.skew is not None and (at := clock.skew + alert.time.timestamp()) < clock.origin:
        return round(at)
    return None


def _notes(bed: Bed, glance: Glance, now: float, *, current: bool) -> list[str]:
    notes = []
    if any(now - at < UNREADABLE_S for at in bed.unreadable_at.values()):
        notes.append("Sends messages that this release cannot read")
    active = {alert.kind for alert in bed.status.alerts or ()} if bed.status else set()
    for at, alert in glance.ended:
        if (
            alert.priority == "high"
            and not alert.retracted
            and alert.kind not in active
            and now - at < _RECENT_S
        ):
            ending = "was still active" if alert.unwatched else "ended"
            notes.append(f"{wording.title(alert.kind)} {ending} {max(now - at, 0) // 60:.0f} min ago")
            break
    if current and (health := bed.health):
        notes += [printable(problem, 200) for problem in health.problems[:4]]
        if health.under_voltage:
            notes.append("The unit's power supply is weak")
    if current and (skew := bed.clock.skew) is not None:
        ahead_s = now - skew - time.time()
        if abs(ahead_s) > _WRONG_CLOCK_S:
            notes.append(
                f"Its clock is {wording.duration(abs(ahead_s))} {'ahead' if ahead_s > 0 else 'behind'}"
            )
    return notes


def _spark(bed: Bed, glance: Glance, now: float) -> list[tuple[int, ...] | None]:
    """Steps are cut on the run's own clock, so that the line slides and does not shimmer."""
    rows, origin = glance.rows, bed.clock.origin or 0.0
    last_step = (now - origin - WINDOW_S / 2) // _SPARK_STEP_S
    steps = (rows[:, 0] - origin - WINDOW_S / 2) // _SPARK_STEP_S - last_step + _SPARK_STEPS - 1
    shown = (steps >= 0) & ~np.isnan(rows[:, 1])
    index = steps[shown].clip(max=_SPARK_STEPS - 1).astype(int)
    counts = np.bincount(index, minlength=_SPARK_STEPS)
    sums = np.array([np.bincount(index, rows[shown, column], _SPARK_STEPS) for column in (1, 2, 3)])
    means = (sums / counts.clip(min=1)).round().astype(int).T.tolist()
    return [tuple(mean) if count else None for mean, count in zip(means, counts.tolist(), strict=True)]
