"""Turns one sender's messages into today's form, so that a bed knows one dialect.

Past here every status lists its alerts, a last will too, and has a mode unless nothing but a will has come.
Whatever is of a patient names their stay.
"""

from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct, field, structs

from edge.messages import Alert, Summary, gravest
from edge.protocol.reports import Health, Response, Status
from edge.ward.feed.inbox import AnyAlert, AnyResponse, AnyStatus, AnySummary, Incoming
from edge.ward.feed.inferred_status import Queued, at_death, inferred, is_followed, mode_of
from edge.ward.feed.outgoing import Release, release_of

# A window is current for this long after its end: one missed summary, and the 2.5 s that the next may take.
CURRENT_S = 23.0
_MAX_QUEUED = 100
_MAX_POWER_CUTS = 4


class Translator(Struct):
    release: Release = "no_status"
    # The last that listed the alerts, and the last will if one has come since.
    status: AnyStatus | None = None
    will: AnyStatus | None = None
    # The last of each stay that the unit has set aside, oldest first.
    set_aside: list[AnyStatus] = []
    # The newest summary of each run, the newest word on each alert, and the responses, since that status.
    queued: dict[str, AnySummary | AnyAlert | AnyResponse] = field(default={}, name="letters")
    # Of a sender with no status: the alerts that came late or were acknowledged here, which do not sound.
    quiet: dict[str, Literal["late", "acknowledged"]] = {}

    def take(self, message: Incoming, *, fresh: bool) -> Status | None:
        """Gives the unit's status as it is now known, if the message bears on it. Fills in a missing stay."""
        if isinstance(message, Status | Health) and self.release == "no_status":
            self.release, self.status = "present", None
        if isinstance(message, Status):
            return self._take_status(message)
        if isinstance(message, Health) and fresh:
            self.will = None
        if not isinstance(message, Queued):
            return None
        # Only of today's units does a response with no stay mean an empty bed.
        if not isinstance(message, Response) or self.release in ("no_status", "no_stays"):
            message.stay = message.stay or self._unnamed_stay(message)
        if not fresh or not is_followed(message):
            return None
        self._keep(message)
        if self.release == "no_status":
            return self._make_status(message)
        return self._known() if self.will or self.release == "no_stays" else None

    def acknowledge(self, alert_id: str) -> Status | None:
        """Only for a sender with no status, which could never confirm an acknowledgement."""
        if self.release != "no_status" or not self.status:
            return None
        if alert_id in [alert.id for alert in self._known().alerts or ()]:
            self.quiet[alert_id] = "acknowledged"
        return self._known()

    def _take_status(self, status: Status) -> Status:
        if status.alerts is None:
            self.will = status
            return self._known()
        self.release = release_of(status)
        if status.mode != "empty":
            status.stay = status.stay or unnamed_stay(status.run, status.new_patient_t)
        if not (last := self.status) or last.run != status.run or (status.t or 0) >= (last.t or 0):
            self.status, self.will, self.set_aside = status, None, _set_aside(status, [*self.set_aside, last])
            self.queued = {key: each for key, each in self.queued.items() if _may_follow(each, status)}
        return self._known()

    def _known(self) -> Status:
        status, queued = self.status, [*self.queued.values()]
        if status and self.release == "no_status":
            known = inferred(structs.replace(status, t=None), queued, {})
            acknowledged = [key for key, why in self.quiet.items() if why == "acknowledged"]
            sounding = gravest(alert.priority for alert in known.alerts or () if alert.id not in self.quiet)
            return structs.replace(known, t=status.t, sounding=sounding, acknowledged=acknowledged)
        if status and self.release == "no_stays":
            windows = [each for each in queued if isinstance(each, Summary) and each.stay == status.stay]
            status = structs.replace(status, mode=mode_of(windows[0]) if windows else "learning")
        if self.will:
            return at_death(status, self.set_aside, queued, self.will)
        assert status
        return status

    def _keep(self, message: Queued) -> None:
        key = f"{message.run} {type(message).__name__} {getattr(message, 'id', '')}"
        if getattr(message, "seq", 1) <= getattr(self.queued.get(key), "seq", -1):
            return
        self.queued.pop(key, None)
        self.queued[key] = message
        if isinstance(message, Alert) and self.release == "no_status":
            self.quiet.pop(message.id, None)
            if message.state == "raised" and _age_s(message) > CURRENT_S:
                self.quiet[message.id] = "late"
        if len(self.queued) > _MAX_QUEUED:
            dropped = self.queued.pop(min(self.queued, key=lambda key: self._matters(self.queued[key])))
            self.quiet.pop(getattr(dropped, "id", ""), None)

    def _matters(self, message: Queued) -> bool:
        """False for an alert that has come and gone, which is the first thing to forget."""
        listed = [alert.id for alert in self.status.alerts or ()] if self.status else []
        return not isinstance(message, Alert) or message.state == "raised" or message.id in listed

    def _make_status(self, message: Queued) -> Status | None:
        """For a sender with no status. A backlog is told by its date, and a replay by having none."""
        last, age_s = self.status, _age_s(message)
        if last and last.run != message.run:
            if age_s > CURRENT_S:
                return None
            last, self.quiet = None, {}
        self.status = Status(
            device=str(message.device),
            run=str(message.run),
            time=datetime.now(UTC),
            state="online",
            source="live" if message.time else "replay",
            t=max(last.t or 0 if last else 0, (message.t or 0) + age_s),
            alerts=[],
        )
        return self._known()

    def _unnamed_stay(self, event: Queued) -> str:
        new_patient_t = self.status.new_patient_t if self.status and self.status.run == event.run else None
        return unnamed_stay(str(event.run), new_patient_t if (event.t or 0) > (new_patient_t or 0) else None)


def unnamed_stay(run: str, new_patient_t: float | None) -> str:
    """For a sender that has no stays. Each run counts as one, and so does each new patient within it."""
    return f"{run}@{float(new_patient_t or 0)}"


def _set_aside(status: Status, earlier: list[Status | None]) -> list[Status]:
    if not (old := status.interrupted):
        return []
    known = {each.stay: each for each in earlier if each and each.stay != status.stay}
    first = known.pop(old.stay, structs.replace(status, stay=old.stay, label=old.label, alerts=[]))
    return [first, *[*known.values()][-_MAX_POWER_CUTS:]]


def _age_s(message: Queued) -> float:
    return max((datetime.now(UTC) - message.time).total_seconds(), 0) if message.time else 0


def _may_follow(message: Queued, status: Status) -> bool:
    """A status that the broker retained can overtake the messages that it kept. Summaries tell the mode."""
    return message.run == status.run and (isinstance(message, Summary) or (message.t or 0) > (status.t or 0))
