"""A stay that is set aside after a power cut, until staff say whether its patient is still there.

It is kept out of the new stay's snapshot, since that goes into a recording which may be someone else's.
"""

from msgspec import Struct, structs

from edge.alerts import limits
from edge.alerts.table import TECHNICAL
from edge.conditions import in_order
from edge.inference.flow import ALERTING
from edge.inference.patient import Patient
from edge.messages import PRIORITIES, Priority, gravest
from edge.protocol.reports import Interrupted
from edge.settings import Analysis
from edge.snapshot import Snapshot
from edge.stay import ABSENCE_S

# Added to the age of a sick finding when no clock tells the downtime. No rule takes one so old for recent.
_UNKNOWN_DOWNTIME_S = 3600
_MAX_JOINED = 100
MAX_DOWNTIME_S = 600  # after longer than this, a stay never goes on by itself


class SetAside(Struct):
    state: Snapshot
    # The label that staff are asked about. After a second power cut, `state` may hold a later one.
    label: str | None
    # The stays that began and were cut short while the question stood.
    joined: list[str] = []

    @property
    def report(self) -> Interrupted:
        stay, alerts = self.state.stay, self.state.alerts.active
        alerts.sort(key=lambda alert: (PRIORITIES.index(alert.priority), alert.kind in TECHNICAL))
        kinds = dict.fromkeys(alert.kind for alert in alerts if alert.kind != "confirm_patient")
        return Interrupted(stay.id or "", self.label, [*kinds], stay.child, stay.conditions)

    def priority(self, blind: bool) -> Priority | None:
        """The question sounds as the gravest alert about the patient did, unless the unit is blinded.

        It is at least medium if the unit is now judging a child as an adult, or ignoring a condition.
        """
        alerts = [] if blind else self.state.alerts.active
        priorities = [alert.priority for alert in alerts if alert.kind not in TECHNICAL]
        if self.state.stay.child or self.state.stay.conditions:
            priorities.append("medium")
        return gravest(priorities)


def set_aside(
    last: Snapshot, downtime_s: float | None, earlier: SetAside | None, blind: bool = False
) -> SetAside | None:
    """None if nothing would be missed, so that an everyday start asks nothing. `earlier` is unanswered."""
    state = join(earlier.state, last) if earlier else last
    stay, patient, aside = state.stay, state.patient, SetAside(state, (earlier or last.stay).label)
    if earlier and last.stay.id:
        aside.joined = [*earlier.joined, last.stay.id][-_MAX_JOINED:]
    was_told = stay.label or stay.child or stay.conditions or stay.limits or patient.calibration
    was_in_use = state.entries.kept or (stay.presence.seen and stay.presence.absent_s < ABSENCE_S)
    # If a blinded unit asked only after an alert, the question would tell of it.
    may_be_brief = (downtime_s or 0) <= MAX_DOWNTIME_S
    is_worth_asking = was_told or aside.priority(blind) or (was_in_use and (blind or may_be_brief))
    if not stay.id or not (earlier or is_worth_asking):
        return None
    state.pass_time(downtime_s or 0)
    # Withdrawing a later cuff pressure must not bring back one of these.
    state.entries.kept = [entry for entry in state.entries.kept if not entry.cuff_mmhg]
    # One of each, however often the power fails.
    state.alerts.watches = [*{(w.kind, w.subject): w for w in state.alerts.watches[::-1] if w.alert}.values()]
    if downtime_s is None:
        # Good flow of unknown age says nothing. Sick flow holds its alert until that side is seen again.
        sick = {look.place for look in patient.looks(stay.profile, Analysis()) if look.flow in ALERTING}
        patient.screen = {place: findings for place, findings in patient.screen.items() if place in sick}
        patient.exams.done = [exam for exam in patient.exams.latest if exam.side in sick]
        for exam in patient.exams.done:
            # It would go into the ward's log at a time that is made up.
            exam.is_published = True
        patient.pass_time(_UNKNOWN_DOWNTIME_S)
    return aside


def join(old: Snapshot, new: Snapshot) -> Snapshot:
    """The old stay as one in standby, for `resume` to carry on with. What `new` knows replaces the old."""
    was, now = old.stay, new.stay
    for entry in new.entries.kept:
        old.entries.add(structs.replace(entry, at_s=was.age_s + entry.at_s))
    # A reminder from before the cut is due at once.
    due_at_s = was.age_s + now.due_at_s
    old.pass_time(now.age_s)
    stay = structs.replace(
        was,
        mode="standby",
        label=now.label or was.label,
        child=now.child or was.child,
        conditions=in_order(was.conditions + now.conditions),
        limits=limits.overlaid(was.limits, now.limits),
        remind_s=now.remind_s or was.remind_s,
        due_at_s=due_at_s,
    )
    old.alerts.doubt_acknowledgements()
    raised = {(watch.kind, watch.subject) for watch in old.alerts.watches}
    watches = old.alerts.watches + [
        structs.replace(watch, alert=watch.alert and structs.replace(watch.alert, stay=stay.id))
        for watch in new.alerts.watches
        if watch.alert or (watch.kind, watch.subject) not in raised
    ]
    return Snapshot(
        patient=_patient(old, new),
        alerts=structs.replace(new.alerts, watches=watches, silenced_s=0),
        stay=stay,
        pressure=new.pressure if new.pressure.source else old.pressure,
        cuff=new.cuff,
        entries=old.entries,
    )


def _patient(old: Snapshot, new: Snapshot) -> Patient:
    """The old baseline is the better, unless an alert or a calibration rests on the new one alone."""
    was, now = old.patient, new.patient
    keeps_old = was.reference.usual and (_in_wave(old) or not (_in_wave(new) or now.calibration))
    return structs.replace(
        was if keeps_old else now,
        screen=was.screen | {place: findings for place, findings in now.screen.items() if findings.values},
        exams=structs.replace(now.exams, done=was.exams.done + now.exams.done),
        placement=now.placement,
        calibration=was.calibration if keeps_old else now.calibration or was.calibration,
    )


def _in_wave(state: Snapshot) -> bool:
    return any(alert.kind in ("plateau_wave", "cushing") for alert in state.alerts.active)
