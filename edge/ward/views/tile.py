"""A bed at a glance: all that a viewer may show of it, and how urgent it is."""

import time

from msgspec import Struct

from edge.messages import PRIORITIES, Alert, Priority, gravest
from edge.ward.beds.bed import Bed, Contact
from edge.ward.beds.sent_commands import State
from edge.ward.feed.inbox import MAX_ACTIVE, MAX_TEXT
from edge.ward.history.recent import ENDED_S, NO_RECENT, Recent
from edge.ward.views import display
from edge.ward.views.display import printable
from edge.ward.views.examinations import Examinations, SideFlow, examinations_of, flows_of
from edge.ward.views.headline import UNREADABLE_S, Headline, headline_of
from edge.ward.views.reading import Reading, labels_of, reading_of

_CONTACT_WORDS: dict[Contact, str] = {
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
_MAX_COMMANDS = 10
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


class Given(Struct):
    """A command that was given through this server."""

    id: str
    type: str
    state: State
    text: str
    at: int


class SetAside(Struct):
    """The stay that a restart cut short, while the unit asks whether this is its patient."""

    stay: str
    label: str | None
    # The titles of the alerts that were active in it, and the names of what was known of its patient.
    alerts: list[str]
    patient: list[str]


class Tile(Struct, kw_only=True):
    """Times are on the viewer's clock, so that a tile stays the same while nothing happens."""

    name: str
    # As last known.
    stay: str | None
    label: str | None
    mode: str | None
    blind: bool
    child: bool
    conditions: list[str]
    interrupted: SetAside | None
    retired: bool
    # Whether the server was told to miss it.
    expected: bool
    # The types of command that its release takes, and those of the last minutes, oldest first.
    accepts: tuple[str, ...]
    commands: list[Given]
    # 0 is the most urgent.
    rank: int
    contact: Contact
    # What is wrong with the contact, in words. Empty while it is live.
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


def tile_of(bed: Bed, recent: Recent, now: float, *, broker_up: bool) -> Tile:
    contact = bed.contact(now) if broker_up else "no_broker"
    current = broker_up and bed.status_holds(now)
    # A blinded stay may have had estimates and alerts before it was blinded.
    recent = recent if recent.stay == bed.stay and not bed.blind else NO_RECENT
    alerts = _alerts(bed)
    flows = flows_of(bed) if current else []
    headline = headline_of(bed, flows, now) if contact == "live" else None
    summary = bed.latest if contact == "live" and not bed.is_between_checks else None
    unit_sound = bed.known.sounding if current else None
    return Tile(
        name=bed.name,
        stay=bed.stay,
        label=printable(bed.known.label, 40) if bed.known.label and bed.stay else None,
        mode=bed.mode and printable(bed.mode, 30),
        blind=bed.blind,
        child=bool(bed.known.child),
        conditions=[*(bed.known.conditions or ())],
        interrupted=_set_aside(bed),
        retired=bed.retired,
        expected=bed.expected,
        accepts=bed.accepts,
        commands=_commands(bed, now),
        rank=_rank(bed, contact, alerts, headline, current=current),
        contact=contact,
        headline=_CONTACT_WORDS[contact],
        lead=headline,
        heard_at=round(bed.heard_at) if bed.heard_at is not None and not current else None,
        loss_acknowledged=bed.loss_acknowledged,
        reading=reading_of(summary, bed.had) if summary else None,
        flows=flows,
        examinations=examinations_of(bed) if current else None,
        alerts=alerts,
        alerts_current=current,
        sound=gravest([unit_sound, _loss_sound(bed, contact, alerts, current=current)]),
        silenced=current and bool(bed.known.silenced_s),
        labels=labels_of(bed, now, current=current),
        notes=_notes(bed, recent, now, current=current),
        spark=recent.spark(bed.clock.origin or 0.0, now),
    )


def _rank(
    bed: Bed, contact: Contact, alerts: list[ActiveAlert], headline: Headline | None, *, current: bool
) -> int:
    """An alert that is only the last known counts as one that has been acknowledged."""
    if bed.retired:
        return 0
    active = {(alert.priority, alert.acknowledged or alert.explained or not current) for alert in alerts}
    conditions = (
        ("high", False) in active,
        ("high", True) in active,
        contact not in ("live", "waiting", "stopped") and not bed.loss_acknowledged,
        ("medium", False) in active,
        ("medium", True) in active,
        bool(active),
        headline is not None and headline.look == "concern",
        contact in ("live", "waiting") and not (headline and headline.look == "idle"),
        contact == "live",
        True,
    )
    return conditions.index(True)


def _loss_sound(bed: Bed, contact: Contact, alerts: list[ActiveAlert], *, current: bool) -> Priority | None:
    """A lost broker sounds once for all."""
    if contact in ("live", "no_broker") or bed.loss_acknowledged or bed.retired or not bed.loss_matters:
        return None
    if contact == "stopped" and (bed.replay or bed.mode == "empty"):
        return None
    # Losing a unit must not quieten its alarm, and a silence that was under way cannot end by itself.
    if not current and any(a.priority == "high" and not (a.acknowledged or a.explained) for a in alerts):
        return "high"
    return None if contact == "waiting" else "low" if contact == "stopped" else "medium"


def _set_aside(bed: Bed) -> SetAside | None:
    if not (old := bed.known.interrupted):
        return None
    titles = [display.title(kind) for kind in old.alerts[:MAX_ACTIVE]]
    patient = [*display.patient(old.child, old.conditions)]
    return SetAside(old.stay, old.label and printable(old.label, 40), titles, patient)


def _commands(bed: Bed, now: float) -> list[Given]:
    given = []
    for sent in bed.commands.recent(now):
        # An empty bed still shows the discharge that emptied it.
        if sent.time and (sent.stay == bed.stay or (not bed.stay and sent.fields["type"] == "discharge")):
            state, text = sent.answer(now)
            given.append(Given(sent.id, str(sent.fields["type"]), state, printable(text), round(sent.at)))
    return given[-_MAX_COMMANDS:]


def _alerts(bed: Bed) -> list[ActiveAlert]:
    acknowledged = set(bed.known.acknowledged or ())
    explained = bed.known.explained or {}
    unexplained = {alert.id for alert in bed.known.alerts or ()} - explained.keys()
    alerts = [
        ActiveAlert(
            alert.id,
            alert.kind,
            "Standby: resume?" if (alert.kind, bed.mode) == _PULSE_IN_STANDBY else display.title(alert.kind),
            printable(alert.text, MAX_TEXT),
            alert.priority,
            alert.id in acknowledged,
            _raised_at(bed, alert),
            alert.id in explained,
            _explanation(alert.id, explained, unexplained),
        )
        for alert in bed.known.alerts or ()
    ]
    # A tile names only the first, so the newest of equals leads.
    return sorted(
        alerts,
        key=lambda a: (PRIORITIES.index(a.priority), a.explained, a.acknowledged, -(a.raised_at or 0)),
    )


def _explanation(alert_id: str, explained: dict[str, str], unexplained: set[str]) -> str | None:
    """An alert that explains another may be explained in turn."""
    for _ in range(min(len(explained), MAX_ACTIVE)):
        if (alert_id := explained.get(alert_id, "")) in unexplained:
            return alert_id
    return None


def _raised_at(bed: Bed, alert: Alert) -> int | None:
    clock, run = bed.clock, bed.known.run
    if run != bed.run or clock.origin is None:
        return None
    if bed.replay or alert.id.startswith(run):
        return round(clock.origin + alert.t)
    # It has outlived the run that its `t` counts from.
    if alert.time and clock.skew is not None and (at := clock.skew + alert.time.timestamp()) < clock.origin:
        return round(at)
    return None


def _notes(bed: Bed, recent: Recent, now: float, *, current: bool) -> list[str]:
    notes = []
    if any(now - at < UNREADABLE_S for at in bed.unreadable_at.values()):
        notes.append("Sends messages that this release cannot read")
    left_out = {"confirm_patient", *(alert.kind for alert in bed.known.alerts or ())}
    for at, alert in recent.ended:
        was_grave = alert.priority == "high" and not alert.retracted
        if was_grave and alert.kind not in left_out and now - at < ENDED_S:
            ending = "was still active" if alert.unwatched else "ended"
            notes.append(f"{display.title(alert.kind)} {ending} {max(now - at, 0) // 60:.0f} min ago")
            break
    if current and bed.health:
        notes += display.problems(bed.health)
    ahead_s = 0 if bed.clock.skew is None else now - bed.clock.skew - time.time()
    if current and abs(ahead_s) > _WRONG_CLOCK_S:
        notes.append(f"Its clock is {display.duration(abs(ahead_s))} {'ahead' if ahead_s > 0 else 'behind'}")
    return notes
