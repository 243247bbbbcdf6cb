"""Turns one sender's messages into today's form, so that a bed knows one dialect.

Past here every status lists its alerts, a last will too, and has a mode unless nothing but a will has come.
Whatever is of a patient names their stay.
"""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

from msgspec import Struct, structs

from edge.messages import Alert, Summary, gravest
from edge.protocol.reports import Health, Response, Status
from edge.ward.feed.inbox import AnyAlert, AnyResponse, AnyStatus, AnySummary, Incoming
from edge.ward.feed.inferred_status import Letter, at_death, inferred, is_followed, mode_of
from edge.ward.feed.outgoing import Release, release_of

# Since a window's end: one missed summary, and the 2.5 s that the next may take.
CURRENT_S = 23.0
_MAX_LETTERS = 100
_MAX_POWER_CUTS = 4


class Translated(NamedTuple):
    message: Incoming
    # False for what the broker retained or was worked out here, which is no sign of life.
    fresh: bool


class Translator(Struct):
    release: Release = "no_status"
    # The last that listed the alerts, and the last will if one has come since.
    status: AnyStatus | None = None
    will: AnyStatus | None = None
    # The last of each stay that the unit has set aside, oldest first.
    set_aside: list[AnyStatus] = []
    # The newest summary of each run, the newest word on each alert, and the responses, since that status.
    letters: dict[str, AnySummary | AnyAlert | AnyResponse] = {}
    # Of a sender with no status: the alerts that came late or were acknowledged here, which do not sound.
    quiet: dict[str, Literal["late", "acknowledged"]] = {}

    def take(self, message: Incoming, *, retained: bool) -> list[Translated]:
        if isinstance(message, Status | Health) and self.release == "no_status":
            self.release, self.status = "present", None
        if isinstance(message, Status):
            return [Translated(self._take_status(message), not retained)]
        if isinstance(message, Health) and not retained:
            self.will = None
        translated = Translated(message, not retained)
        if not isinstance(message, Letter):
            return [translated]
        # Only of today's units does a response with no stay mean an empty bed.
        if not isinstance(message, Response) or self.release in ("no_status", "no_stays"):
            message.stay = message.stay or self._unnamed_stay(message)
        if retained or not is_followed(message):
            return [translated]
        self._keep(message)
        if self.release == "no_status":
            return [*self._stand_for_status(message), translated]
        is_outdated = self.will or self.release == "no_stays"
        return [Translated(self._known(), False), translated] if is_outdated else [translated]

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
            self.letters = {key: each for key, each in self.letters.items() if _may_follow(each, status)}
        return self._known()

    def _known(self) -> Status:
        status, letters = self.status, [*self.letters.values()]
        if status and self.release == "no_status":
            known = inferred(structs.replace(status, t=None), letters, {})
            acknowledged = [key for key, why in self.quiet.items() if why == "acknowledged"]
            sounding = gravest(alert.priority for alert in known.alerts or () if alert.id not in self.quiet)
            return structs.replace(known, t=status.t, sounding=sounding, acknowledged=acknowledged)
        if status and self.release == "no_stays":
            windows = [each for each in letters if isinstance(each, Summary) and each.stay == status.stay]
            status = structs.replace(status, mode=mode_of(windows[0]) if windows else "learning")
        if self.will:
            return at_death(status, self.set_aside, letters, self.will)
        assert status
        return status

    def _keep(self, letter: Letter) -> None:
        key = f"{letter.run} {type(letter).__name__} {getattr(letter, 'id', '')}"
        if getattr(letter, "seq", 1) <= getattr(self.letters.get(key), "seq", -1):
            return
        self.letters.pop(key, None)
        self.letters[key] = letter
        if isinstance(letter, Alert) and self.release == "no_status":
            self.quiet.pop(letter.id, None)
            if letter.state == "raised" and _age_s(letter) > CURRENT_S:
                self.quiet[letter.id] = "late"
        if len(self.letters) > _MAX_LETTERS:
            dropped = self.letters.pop(min(self.letters, key=lambda key: self._matters(self.letters[key])))
            self.quiet.pop(getattr(dropped, "id", ""), None)

    def _matters(self, letter: Letter) -> bool:
        """False for an alert that has come and gone, which is the first thing to forget."""
        listed = [alert.id for alert in self.status.alerts or ()] if self.status else []
        return not isinstance(letter, Alert) or letter.state == "raised" or letter.id in listed

    def _stand_for_status(self, letter: Letter) -> list[Translated]:
        """Has only a message's own date to tell a backlog by. A message with no date counts as a replay's."""
        last, age_s = self.status, _age_s(letter)
        if last and last.run != letter.run:
            if age_s > CURRENT_S:
                return []
            last, self.quiet = None, {}
        self.status = Status(
            device=str(letter.device),
            run=str(letter.run),
            time=datetime.now(UTC),
            state="online",
            source="live" if letter.time else "replay",
            t=max(last.t or 0 if last else 0, (letter.t or 0) + age_s),
            alerts=[],
        )
        return [Translated(self._known(), True)]

    def _unnamed_stay(self, event: Letter) -> str:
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


def _age_s(letter: Letter) -> float:
    return max((datetime.now(UTC) - letter.time).total_seconds(), 0) if letter.time else 0


def _may_follow(letter: Letter, status: Status) -> bool:
    """A status that the broker retained can overtake the messages that it kept. Summaries tell the mode."""
    return letter.run == status.run and (isinstance(letter, Summary) or (letter.t or 0) > (status.t or 0))
