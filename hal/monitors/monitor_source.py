"""Runs a monitor's session on a port. The collecting side decides what to ask; the sampling side sends it."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from hal.clock import MonitorClock
from hal.host import Host, Port
from hal.monitors.lines import Lines
from hal.monitors.session import Cuff, Demo, Etco2, Line, Report, Session, Wave
from hal.readings import OCCASIONAL_ROLES, Role
from hal.source import HANDOVER_S, SILENCE_S, Channel
from hal.stamping import Stamper
from hal.stream import StreamSource

_BETWEEN_REQUESTS_S = 0.04  # an IntelliVue takes at most 4 frames in 128 ms
_MAX_WAITING_REQUESTS = 16
_HOLD_S = 8.0  # how long samples may wait for their scale, their label and their time
_WAVE_LATE_S = 4.0  # a wave that is this late is asked for again
_SOME_WAVES_AGAIN_S = 60.0  # but only this often while another wave comes, since asking interrupts that one
_WAVE_FAILED_S = 15.0  # a wave that is this late is a fault
_LONGEST_JUMP_S = 10.0  # a larger jump in a wave's numbers means that the monitor's clock has started anew
_NUMERICS_LATE_S = 7.0  # how late numerics may be, since an association takes seconds
_LONGEST_PAUSE_S = 5.5  # of a working monitor
_DEMO_LASTS_S = 5.0  # after the last sign of demo mode
_DEMO = "the monitor is in demo mode, so its signals are not a patient's: end the demo"


class MonitorSource(StreamSource[Port]):
    opening_s = 10.0

    def __init__(
        self,
        name: str,
        host: Host,
        channels: Sequence[Channel],
        open_port: Callable[[], Port],
        session: Session,
        allow_demo: bool,
    ) -> None:
        super().__init__(name, host, channels, open_port)
        self._session, self._allow_demo = session, allow_demo
        self._silence_s = session.numerics_every_s + _NUMERICS_LATE_S
        self._by_role = {channel.role: channel for channel in channels}
        self._stampers = {
            role: Stamper(MonitorClock, 100) for role in self._by_role if role not in OCCASIONAL_ROLES
        }
        self._stamping: dict[Role, int] = {}
        self._lines = Lines(self._stampers, session.line_life_s)
        self._requests: deque[bytes] = deque(maxlen=_MAX_WAITING_REQUESTS)
        self._occasional: dict[Role, tuple[float, float]] = {}
        self._offered_s: dict[Role, float] = {}
        self._cuff: Cuff | None = None
        # For each line in use: when its wave last came, or else when the line came into use.
        self._awaited_s: dict[int, float] = {}
        self._wave_s: dict[int, float] = {}
        self._asked_for: set[int] = set()
        self._asked_s = self._demo_s = self._unanswered_s = -math.inf

    def describe(self, now: float) -> str:
        if not self._session.monitor:
            return ""
        offers = [
            line.label + (f" as {line.role}" if line in self._lines.in_use(now) else "")
            for line in self._lines.present(now)
            if line.label and line.usable
        ]
        offers += [role for role in OCCASIONAL_ROLES if self.offers(role, now)]
        demo = ", in demo mode" if now - self._demo_s < _DEMO_LASTS_S else ""
        idle = "".join(
            f"; {line.label} gives no pressure: connect it, and zero it on the monitor"
            for line in self._lines.present(now)
            if line.role in self._by_role and not line.usable
        )
        return f"{self._session.monitor}{demo}; offers {', '.join(offers) or 'nothing'}{idle}"

    def offers(self, role: Role, now: float) -> bool:
        if role in OCCASIONAL_ROLES:
            return now - self._offered_s.get(role, -math.inf) < self._silence_s
        return any(line.role == role for line in self._lines.in_use(now))

    def close(self) -> None:
        if port := self._device:
            with contextlib.suppress(OSError):
                for message in self._session.farewell():
                    port.write(message)
        super().close()

    def _open(self) -> Port:
        self._requests.clear()
        return super()._open()

    def _sample(self, port: Port) -> None:
        while self._requests:
            port.write(self._requests.popleft())
            until_s = self._host.now() + _BETWEEN_REQUESTS_S
            while (left_s := until_s - self._host.now()) > 1e-6:
                self._listen(port, left_s)
        super()._sample(port)

    def _restart(self) -> None:
        self._session.interrupt()

    def _parse(self, t: float, data: bytes) -> str | None:
        session = self._session
        # Until measurements come, half a message is to be expected.
        damaged, begun = session.damaged, t - session.measured_s < session.numerics_every_s + SILENCE_S
        for report in session.receive(data, t):
            self._take(report, t)
        self._last_good_s = max(self._last_good_s, session.measured_s)
        return session.problem if begun and session.damaged > damaged else None

    def _take(self, report: Report, t: float) -> None:
        match report:
            case Demo():
                self._demo_s = t
            case Line(role=role):
                for wave in self._lines.note(report, t):
                    if role and not self._refused(wave.arrived_s):
                        self._stamp(role, wave)
            case Wave():
                self._wave_s[report.key] = t
                self._lines.hold(report)
            case Cuff():
                self._offered_s["cuff"] = t
                if not math.isnan(report.mean):
                    before, self._cuff = self._cuff, report
                    if _is_new(report, before):
                        self._occasional["cuff"] = t, report.mean
            case Etco2(mmhg) if not math.isnan(mmhg):
                self._offered_s["etco2"], self._occasional["etco2"] = t, (t, mmhg)

    def _refused(self, t: float) -> bool:
        return not self._allow_demo and t - self._demo_s < _DEMO_LASTS_S

    def _stamp(self, role: Role, wave: Wave) -> None:
        stamper = self._stampers[role]
        jump_s = 0.0 if stamper.newest is None else (wave.first - stamper.newest - 1) / wave.rate_hz
        same_wave = (self._stamping.get(role), stamper.rate_hz) == (wave.key, wave.rate_hz)
        if wave.after_gap or not same_wave or abs(jump_s) > _LONGEST_JUMP_S:
            self._release_wave(role)
            stamper.restart(wave.rate_hz)
            self._stamping[role] = wave.key
        elif jump_s < 0 and wave.arrived_s - stamper.heard_s <= SILENCE_S:
            return
        self.missed_samples += stamper.add([*enumerate(wave.values, wave.first)], wave.arrived_s)

    def _release_wave(self, role: Role) -> None:
        if released := self._stampers[role].release():
            self._emit(self._by_role[role], released[0], released[1])

    def _release(self, now: float) -> str | None:
        for role in self._stampers:
            self._release_wave(role)
        for role, (t, mmhg) in self._occasional.items():
            if role in self._by_role and not self._refused(t):
                self._emit(self._by_role[role], np.array([t]), np.array([mmhg]))
        self._occasional.clear()
        self._requests += self._session.requests(now)
        complaint = self._keep_waves_coming(now)
        return _DEMO if self._refused(now) else complaint

    def _keep_waves_coming(self, now: float) -> str | None:
        lines = self._lines.in_use(now) if now - self._last_good_s < self._silence_s else []
        self._awaited_s = awaited_s = {
            line.key: max(self._awaited_s.get(line.key, now), self._wave_s.get(line.key, -math.inf))
            for line in lines
        }
        late = {key for key in awaited_s if now - self._wave_s.get(key, -math.inf) > _WAVE_LATE_S}
        again_s = _WAVE_LATE_S if len(late) == len(awaited_s) else _SOME_WAVES_AGAIN_S
        if late - self._asked_for or (late and now - self._asked_s > again_s):
            self._asked_for, self._asked_s = set(awaited_s), now
            self._requests += self._session.ask_for_waves(awaited_s, now)
        for line in lines:
            if now - awaited_s[line.key] > _WAVE_FAILED_S:
                return f"the monitor shows {line.label} but does not send its wave: check its export settings"
        return None

    def _settled_s(self, now: float) -> float:
        coming = [
            self._stampers[role].stamped_s
            for role, key in self._lines.chosen.items()
            if now - self._heard_s < SILENCE_S and now - self._awaited_s.get(key, -math.inf) < _HOLD_S
        ]
        return max(min([now - HANDOVER_S, *coming]), now - _HOLD_S)

    def _why_silent(self, now: float) -> str:
        if now - self._heard_s > _LONGEST_PAUSE_S:
            self._unanswered_s = now
        # A monitor that has just come back needs a moment before it sends measurements.
        if now - self._unanswered_s < self._silence_s / 2:
            return "the monitor does not answer: check the cable, and that it is on and set to export data"
        return self._why_unreadable()

    def _why_unreadable(self) -> str:
        return self._session.problem


def _is_new(cuff: Cuff, before: Cuff | None) -> bool:
    """A repeated reading must not stay fresh, and one from hours ago must not pass for the present."""
    if cuff.recent is False or before is None:
        return bool(cuff.recent)
    return before.recent is False or (cuff.mean, cuff.taken) != (before.mean, before.taken)
