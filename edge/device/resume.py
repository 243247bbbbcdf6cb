"""What a live unit saves with its messages, and whether a restart may carry on from it."""

import logging
import threading
import time
from collections.abc import Collection
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from edge import linux
from edge.errors import InputError
from edge.interruption import MAX_DOWNTIME_S, SetAside, set_aside
from edge.stay import ABSENCE_S
from edge.steps import decode_snapshot
from edge.storage.outbox import Outbox
from edge.storage.stay_marks import NO_STAY

log = logging.getLogger(__name__)

# After longer than this, a start is taken to be for a new patient, and nothing is asked.
_MAX_ASKED_S = 2 * 3600
_AFRESH = "starting without the last run's baseline, calibration and alerts: %s"
_NOT_RESUMED = (
    "the unit has forgotten this patient and any alerts: look at the patient, and enter the label, child, "
    "conditions, limits and calibration again. The saved stay "
)
_OVERTAKEN = _NOT_RESUMED + "was dropped, as the disk failed or another release ran after it was saved"
_UNREAD = _NOT_RESUMED + "could not be read"
_VERSION = 1
_CLOCK_PATIENCE_S = 15.0


class _Versioned(Struct):
    v: int


class _Saved(_Versioned, kw_only=True):
    device: str
    snapshot: msgspec.Raw
    # The commands that must not be obeyed again.
    recent: dict[str, datetime]
    time: datetime
    clock_trusted: bool
    boot_id: str | None
    uptime_s: float
    set_aside: SetAside | None = None


class LastRun(NamedTuple):
    # None unless the unit is known to have been off so briefly that the patient is the same.
    snapshot: bytes | None
    downtime_s: float
    recent: dict[str, datetime]
    set_aside: SetAside | None = None
    problem: str | None = None


def stay_to_mark(stay: str | None, aside: SetAside | None) -> str:
    """The oldest stay that could go on. It changes only when the patient does."""
    return (aside.state.stay.id if aside else stay) or NO_STAY


def encode_state(
    device: str, snapshot: bytes, recent: dict[str, datetime], aside: SetAside | None = None
) -> bytes:
    saved = _Saved(
        v=_VERSION,
        device=device,
        snapshot=msgspec.Raw(snapshot),
        recent=recent,
        time=datetime.now(UTC),
        clock_trusted=_clock_trusted(),
        boot_id=linux.boot_id(),
        uptime_s=linux.uptime_s(),
        set_aside=aside,
    )
    return msgspec.json.encode(saved)


def from_outbox(outbox: Outbox, device: str, stop: threading.Event, blind: bool = False) -> LastRun | None:
    found = last_run(outbox.saved_state, device, stop, blind, outbox.marked_stays)
    if found and found.problem:
        outbox.losses["stay"] = found.problem
    return found


def last_run(
    state: bytes | None, device: str, stop: threading.Event, blind: bool = False, marked: Collection[str] = ()
) -> LastRun | None:
    """`marked` names the stays that the last run is known to have ended on."""
    if state is None:
        return LastRun(None, 0.0, {}, problem=_UNREAD) if set(marked) - {NO_STAY} else None
    saved = None
    try:
        saved = _decode(state)
        if saved.device != device:
            raise InputError(f"they were saved under another name, {saved.device}")
        last = decode_snapshot(snapshot := bytes(saved.snapshot))
    except InputError as reason:
        log.warning(_AFRESH, reason)
        return LastRun(None, 0.0, saved.recent if saved else {})
    if set(marked) - {stay_to_mark(last.stay.id, saved.set_aside)}:
        # It is not offered back either: staff would take the question to be about the later patient.
        return LastRun(None, 0.0, saved.recent, problem=_OVERTAKEN)
    down_s = _downtime_s(saved, stop)
    if down_s is None:
        log.warning(_AFRESH, "no clock tells how long the power was off: fit a real-time clock")
    elif down_s > MAX_DOWNTIME_S:
        log.warning(_AFRESH, f"the unit was off for over {MAX_DOWNTIME_S // 60} minutes")
    elif saved.boot_id != linux.boot_id() and down_s - linux.uptime_s() > ABSENCE_S:
        # A run on a read-only disk leaves no mark that outlasts its boot.
        log.warning(_AFRESH, "there was time before this boot for a patient whom the disk did not save")
    else:
        log.info("carrying on from the last run, which ended %.0f s ago", down_s)
        return LastRun(snapshot, down_s, saved.recent, saved.set_aside)
    aside = set_aside(last, down_s, saved.set_aside, blind) if (down_s or 0) <= _MAX_ASKED_S else None
    return LastRun(None, 0.0, saved.recent, aside)


def _decode(state: bytes) -> _Saved:
    try:
        if msgspec.json.decode(state, type=_Versioned).v > _VERSION:
            raise InputError("they were saved by a newer release")
        return msgspec.json.decode(state, type=_Saved)
    except (ValueError, RecursionError) as error:
        raise InputError(f"they cannot be read ({error})") from None


def _downtime_s(saved: _Saved, stop: threading.Event) -> float | None:
    if saved.boot_id and saved.boot_id == linux.boot_id():
        return linux.uptime_s() - saved.uptime_s
    # A Pi with no battery boots at the time that it last knew, so a day off looks like a moment.
    deadline = time.monotonic() + _CLOCK_PATIENCE_S
    while saved.clock_trusted and _age_s(saved) <= MAX_DOWNTIME_S and not _clock_trusted():
        if stop.is_set() or time.monotonic() > deadline:
            break
        time.sleep(0.2)
    down_s = _age_s(saved)
    # Such a clock is never ahead, so it can still show that the time was long.
    is_known = saved.clock_trusted and down_s >= 0 and (_clock_trusted() or down_s > _MAX_ASKED_S)
    return down_s if is_known else None


def _age_s(saved: _Saved) -> float:
    return (datetime.now(UTC) - saved.time).total_seconds()


def _clock_trusted() -> bool:
    return bool(linux.clock_synced()) or linux.clock_survives_power_cuts()
