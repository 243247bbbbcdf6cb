"""Raises and clears alerts by the table, and decides what should sound."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

from msgspec import Struct, structs

from edge.alerts.table import TECHNICAL, Rule
from edge.errors import InputError
from edge.messages import PRIORITIES, Alert, AlertKind, Priority, Summary, gravest
from edge.signals.timebase import WINDOW_S

MAX_SILENCE_S = 900
_MAX_PAUSE_S = 120  # without a measure, after which a delay that has begun is forgotten
_SAME_EVENT_S = 60  # two alerts of one priority are one event if their conditions began within this time

AlertEvidence = dict[str, float | str | None]


class Measure(Struct, frozen=True):
    """One window's reading for one alert. `subject` tells several alerts of one kind apart."""

    kind: AlertKind
    value: float
    detail: str = ""
    evidence: AlertEvidence = {}
    # What the clear reports the extreme of.
    peak: float | None = None
    subject: str = ""
    # What to judge an active alert by, where it takes less to keep one than to raise it.
    held: float | None = None
    # The delay runs, but the alert is not raised yet.
    waits: bool = False
    # An active alert clears with no hysteresis.
    ends: bool = False
    # An examination's measure is no passing window's, so it needs no delay.
    at_once: bool = False
    # By place, what the detail says apart from its numbers. An active alert's text follows these.
    facts: Mapping[str, str] = {}
    # In place of the table's.
    advice: str | None = None
    priority: Priority | None = None
    # Gives the detail and the evidence, where they take time that is wasted on most windows.
    describe: Callable[[], tuple[str, AlertEvidence]] | None = None

    def described(self) -> tuple[str, AlertEvidence]:
        return self.describe() if self.describe else (self.detail, dict(self.evidence))


class Watch(Struct):
    """An alert that is active, or whose delay has begun."""

    kind: AlertKind
    subject: str
    alert: Alert | None = None
    acknowledged: bool = False
    duration_s: float = 0
    peak: float | None = None
    # How long the measure has called for a change, and how long it has been unknown.
    pressing_s: float = 0
    paused_s: float = 0
    # How much of `duration_s` passed with the measure unknown.
    unseen_s: float = 0
    # It was acknowledged for a patient who may not be this one.
    doubted: bool = False
    # The id of the alert that explains it, or that did so until this one began to clear.
    explained_by: str | None = None
    # What its text says of each place. A place that it has ever named stays a key.
    facts: dict[str, str] = {}
    # The rule's `limit` and `is_trusted` when it was last judged.
    judged_by: tuple[float, bool] | None = None


class ArbiterState(Struct):
    watches: list[Watch] = []
    raised: int = 0
    silenced_s: float = 0
    # A blinded unit numbers its technical alerts apart, since a gap would tell of a hidden one.
    raised_blind: int = 0

    @property
    def active(self) -> list[Alert]:
        return [watch.alert for watch in self.watches if watch.alert]

    def find(self, kind: AlertKind, subject: str) -> Watch | None:
        for watch in self.watches:
            if watch.kind == kind and watch.subject == subject:
                return watch
        return None

    def pass_time(self, seconds: float) -> None:
        self.silenced_s = max(self.silenced_s - seconds, 0)
        for watch in self.watches:
            watch.duration_s += seconds
            watch.paused_s += seconds
            if watch.paused_s > _MAX_PAUSE_S:
                watch.pressing_s = 0
        self.watches = [watch for watch in self.watches if watch.alert or watch.pressing_s]

    def doubt_acknowledgements(self) -> None:
        self.silenced_s = 0
        for watch in self.watches:
            if watch.alert:
                watch.doubted, watch.pressing_s = watch.acknowledged, 0

    def sound_what_still_holds(self, *, pulse: bool) -> None:
        """An alert on its way to clearing stays quiet, and so does one that an empty bed cannot show."""
        for watch in self.watches:
            if watch.doubted and not watch.pressing_s and (pulse or not watch.paused_s):
                watch.acknowledged = watch.doubted = False


class Arbiter:
    def __init__(
        self, rules: Mapping[AlertKind, Rule], prefix: str, state: ArbiterState, blind: bool = False
    ) -> None:
        self.rules, self._prefix, self.state, self._blind = rules, prefix, state, blind

    def active(self, kind: AlertKind | None = None) -> list[Watch]:
        return [watch for watch in self.state.watches if watch.alert and kind in (None, watch.kind)]

    @property
    def shown(self) -> list[Watch]:
        """The active alerts that staff are told of. No other may sound, or end a silence."""
        return [watch for watch in self.active() if self._is_shown(watch)]

    def _is_shown(self, watch: Watch) -> bool:
        return not self._blind or watch.kind in TECHNICAL

    @property
    def pending(self) -> list[AlertKind]:
        """The kinds of alert whose delay is running."""
        return sorted({watch.kind for watch in self.state.watches if watch.pressing_s and not watch.alert})

    @property
    def sounding(self) -> Priority | None:
        if self.state.silenced_s > 0:
            return None
        return gravest(
            w.alert.priority for w in self.shown if w.alert and not (w.acknowledged or w.explained_by)
        )

    @property
    def explained(self) -> dict[str, str]:
        return {w.alert.id: w.explained_by for w in self.state.watches if w.alert and w.explained_by}

    def explain(self) -> None:
        """One event asks for one acknowledgement. An alert that outlasts its explanation sounds after all."""
        active = self.active()
        for watch in active:
            kinds = self.rules[watch.kind].explained_by
            cause = next((w.alert for w in active if w.kind in kinds and _explains(w, watch)), None)
            if cause or not watch.pressing_s:
                watch.explained_by = cause.id if cause else None

    def restate(self, measure: Measure) -> None:
        """Keeps an active alert's text true. One of high priority sounds again for a place that is new."""
        for watch in self.active(measure.kind) if measure.facts else ():
            facts = dict.fromkeys(watch.facts, "") | dict(measure.facts)
            if watch.alert and facts != watch.facts:
                if facts.keys() - watch.facts.keys() and watch.alert.priority == "high":
                    watch.acknowledged = False
                    self._end_silence_for(watch)
                text, evidence = _worded(self.rules[measure.kind], measure)
                watch.alert = structs.replace(watch.alert, text=text, evidence=evidence)
                watch.facts = facts

    def acknowledge(self, alert_id: str) -> None:
        for watch in self.shown:
            if watch.alert and watch.alert.id == alert_id:
                watch.acknowledged, watch.doubted = True, False
                return
        raise InputError("There is nothing to acknowledge: that alert is not active. It may have just ended.")

    def silence(self, seconds: float) -> None:
        if not 0 <= seconds <= MAX_SILENCE_S:
            raise InputError(f"A silence lasts from 0 to {MAX_SILENCE_S} s. Ask for a time in that range.")
        self.state.silenced_s = seconds

    def _end_silence_for(self, watch: Watch) -> None:
        """A silence was asked for what was known then."""
        if self._is_shown(watch):
            self.state.silenced_s = 0

    def judge(self, measure: Measure, summary: Summary) -> Alert | None:
        rule = self.rules[measure.kind]
        watch = self.state.find(measure.kind, measure.subject)
        value = measure.held if watch and watch.alert and measure.held is not None else measure.value
        excess = rule.limit - value if rule.falling else value - rule.limit
        if watch is None:
            if excess < 0:
                return None
            watch = Watch(measure.kind, measure.subject, duration_s=WINDOW_S)
            self.state.watches.append(watch)
        was, watch.judged_by = watch.judged_by, (rule.limit, rule.is_trusted)
        if watch.alert and was and was != watch.judged_by:
            # A wave is held whatever its score, but not against a limit that was lifted above that score.
            is_lifted = value == math.inf and max(measure.value, was[0]) < rule.limit
            if excess < 0 or is_lifted:
                return self.end_by_limits(watch, summary, measure.described()[1])
        if measure.peak is not None:
            worst = min if rule.falling else max
            watch.peak = measure.peak if watch.peak is None else worst(watch.peak, measure.peak)
        watch.unseen_s += max(watch.paused_s - WINDOW_S, 0)
        # A hysteresis as large as the limit would never let a measure that stops at zero clear its alert.
        margin = 0 if measure.ends else rule.hysteresis
        pressing = (excess < -margin or value == 0 > excess) if watch.alert else excess >= 0
        watch.pressing_s, watch.paused_s = watch.pressing_s + WINDOW_S if pressing else 0, 0
        delay_s = 0 if measure.at_once else rule.clear_delay_s if watch.alert else rule.delay_s
        if not pressing or watch.pressing_s < delay_s:
            return None
        if watch.alert:
            return self._clear(watch, summary, rule.cleared, measure.described()[1])
        return None if measure.waits else self._raise(watch, rule, measure, summary)

    def end_by_limits(self, watch: Watch, at: Summary, evidence: AlertEvidence) -> Alert:
        reason = "The limit was changed, and the patient is within the new one. Cleared"
        return self._clear(watch, at, reason, {**evidence, "ended_by": "limits"})

    def end(self, watches: Iterable[Watch], at: Summary, reason: str, command: str = "") -> list[Alert]:
        """Clears alerts that a command has ended, whatever their measures are."""
        return [self._clear(watch, at, reason, {"ended_by": command} if command else {}) for watch in watches]

    def end_all(self, at: Summary, reason: str, command: str, kept: Collection[Watch] = ()) -> list[Alert]:
        """Also ends every delay that has begun, and any silence."""
        cleared = self.end([watch for watch in self.active() if watch not in kept], at, reason, command)
        self.state.watches, self.state.silenced_s = [*kept], 0
        return cleared

    def admit(self, stay: str | None, at: Summary) -> list[Alert]:
        """A faulty sensor is the unit's and not the patient's, so its alert sounds again in the new stay."""
        kept = self.active("sensor_fault")
        for watch in kept:
            watch.acknowledged, watch.alert = False, watch.alert and structs.replace(watch.alert, stay=stay)
        return self.end_all(at, "Cleared for a new patient", "admit", kept)

    def _raise(self, watch: Watch, rule: Rule, measure: Measure, summary: Summary) -> Alert:
        number = self.state.raised = self.state.raised + 1
        if self._blind and self._is_shown(watch):
            number = self.state.raised_blind = self.state.raised_blind + 1
        priority = measure.priority or rule.priority
        if priority == "high":
            self._end_silence_for(watch)
        watch.pressing_s, watch.facts = 0, dict(measure.facts)
        text, evidence = _worded(rule, measure)
        watch.alert = Alert(
            stay=summary.stay,
            t=summary.t,
            time=summary.time,
            kind=watch.kind,
            state="raised",
            priority=priority,
            id=f"{self._prefix}{watch.kind}-{number}",
            text=text,
            evidence=evidence,
        )
        return watch.alert

    def _clear(self, watch: Watch, at: Summary, reason: str, evidence: AlertEvidence) -> Alert:
        assert watch.alert
        self.state.watches = [other for other in self.state.watches if other is not watch]
        # The condition ended when the clearing delay began.
        duration_s = watch.duration_s - watch.pressing_s
        length, unseen_s = _in_words(duration_s), watch.unseen_s + watch.paused_s
        if unseen_s >= _MAX_PAUSE_S:
            length += f", of which {_in_words(unseen_s)} could not be watched"
        reached = "its estimate fell to" if self.rules[watch.kind].falling else "the estimate reached"
        extreme = "" if watch.peak is None else f"; {reached} {watch.peak:z.0f} mmHg"
        return Alert(
            stay=at.stay,
            t=at.t,
            time=at.time,
            kind=watch.kind,
            state="cleared",
            priority=watch.alert.priority,
            id=watch.alert.id,
            text=f"{reason} after {length}{extreme}.",
            evidence=evidence,
            duration_s=duration_s,
            peak=watch.peak,
        )


def _explains(cause: Watch, watch: Watch) -> bool:
    assert cause.alert and watch.alert
    graver_by = PRIORITIES.index(watch.alert.priority) - PRIORITIES.index(cause.alert.priority)
    return graver_by > 0 or (graver_by == 0 and abs(cause.duration_s - watch.duration_s) <= _SAME_EVENT_S)


def _worded(rule: Rule, measure: Measure) -> tuple[str, AlertEvidence]:
    """The text and the evidence of an active alert."""
    detail, evidence = measure.described()
    what = f"{rule.raised}: {detail}." if detail else f"{rule.raised}."
    return f"{what} {measure.advice or rule.advice}".rstrip(), evidence


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
