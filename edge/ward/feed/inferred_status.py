"""A status for a sender that publishes none, such as a script or a bridge of summaries and alerts alone."""

from datetime import UTC, datetime
from typing import get_args

from edge.messages import Alert, Event, Priority
from edge.protocol.reports import Status
from edge.ward.feed.inbox import MAX_ACTIVE


class InferredStatus:
    """Has only a message's own date to tell a backlog by. A message with no date counts as a replay's."""

    def __init__(self, device: str, run: str) -> None:
        self.run, self._device = run, device
        self._t, self._dated = 0.0, False
        self._stay: str | None = None
        self._seq = -1
        # The newest word on each alert, by its `seq`, so that a repeat cannot undo it.
        self._alerts: dict[str, tuple[int, Alert]] = {}
        self._sounding: set[str] = set()
        self._acknowledged: set[str] = set()

    def take(self, seq: int, event: Event, *, late: bool) -> None:
        self._t, self._dated = max(self._t, event.t + age_s(event)), event.time is not None
        if seq > self._seq:
            if event.stay != self._stay:
                self._alerts, self._sounding, self._acknowledged = {}, set(), set()
            self._seq, self._stay = seq, event.stay
        if event.stay != self._stay:
            return
        if not isinstance(event, Alert) or seq <= self._alerts.get(event.id, (-1,))[0]:
            return
        self._forget(event.id)
        self._alerts[event.id] = seq, event
        if event.state == "raised" and not late:
            self._sounding.add(event.id)
        if len(self._alerts) > MAX_ACTIVE:
            self._forget(min(self._alerts, key=lambda name: self._alerts[name][1].state == "raised"))

    def acknowledge(self, alert_id: str) -> bool:
        if alert_id not in self._alerts:
            return False
        self._sounding.discard(alert_id)
        self._acknowledged.add(alert_id)
        return True

    def status(self) -> Status:
        active = [alert for _, alert in self._alerts.values() if alert.state == "raised"]
        heard = {alert.priority for alert in active if alert.id in self._sounding}
        return Status(
            device=self._device,
            run=self.run,
            time=datetime.now(UTC),
            state="online",
            source="live" if self._dated else "replay",
            t=self._t,
            stay=self._stay,
            alerts=active,
            acknowledged=sorted(self._acknowledged),
            sounding=next((priority for priority in get_args(Priority) if priority in heard), None),
        )

    def _forget(self, alert_id: str) -> None:
        self._alerts.pop(alert_id, None)
        self._sounding.discard(alert_id)
        self._acknowledged.discard(alert_id)


def age_s(event: Event) -> float:
    return max((datetime.now(UTC) - event.time).total_seconds(), 0) if event.time else 0
