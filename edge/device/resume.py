"""What a live unit saves with its messages, and whether a restart may carry on from it."""

import logging
import threading
import time
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from edge import linux
from edge.errors import InputError
from edge.steps import decode_snapshot

log = logging.getLogger(__name__)

_MAX_DOWNTIME_S = 600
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


class LastRun(NamedTuple):
    # None unless the unit is known to have been off so briefly that the patient is the same.
    snapshot: bytes | None
    downtime_s: float
    recent: dict[str, datetime]


def encode_state(device: str, snapshot: bytes, recent: dict[str, datetime]) -> bytes:
    saved = _Saved(
        v=_VERSION,
        device=device,
        snapshot=msgspec.Raw(snapshot),
        recent=recent,
        time=datetime.now(UTC),
        clock_trusted=_clock_trusted(),
        boot_id=linux.boot_id(),
        uptime_s=linux.uptime_s(),
    )
    return msgspec.json.encode(saved)


def last_run(state: bytes | None, device: str, stop: threading.Event) -> LastRun | None:
    if state is None:
        return None
    saved = None
    try:
        saved = _decode(state)
        if saved.device != device:
            raise InputError(f"they were saved under another name, {saved.device}")
        snapshot = bytes(saved.snapshot)
        decode_snapshot(snapshot)
        down_s = _downtime_s(saved, stop)
    except InputError as reason:
        log.warning("starting without the last run's baseline, calibration and alerts: %s", reason)
        return LastRun(None, 0.0, saved.recent if saved else {})
    log.info("carrying on from the last run, which ended %.0f s ago", down_s)
    return LastRun(snapshot, down_s, saved.recent)


def _decode(state: bytes) -> _Saved:
    try:
        if msgspec.json.decode(state, type=_Versioned).v > _VERSION:
            raise InputError("they were saved by a newer release")
        return msgspec.json.decode(state, type=_Saved)
    except msgspec.DecodeError as error:
        raise InputError(f"they cannot be read ({error})") from None


def _downtime_s(saved: _Saved, stop: threading.Event) -> float:
    if saved.boot_id and saved.boot_id == linux.boot_id():
        down_s = linux.uptime_s() - saved.uptime_s
    else:
        # A Pi with no battery boots at the time that it last knew, so a day off looks like a moment.
        deadline = time.monotonic() + _CLOCK_PATIENCE_S
        while saved.clock_trusted and _age_s(saved) <= _MAX_DOWNTIME_S and not _clock_trusted():
            if stop.is_set() or time.monotonic() > deadline:
                break
            time.sleep(0.2)
        down_s = _age_s(saved)
        if down_s <= _MAX_DOWNTIME_S and not (down_s >= 0 and saved.clock_trusted and _clock_trusted()):
            raise InputError("no clock tells how long the power was off: fit a real-time clock")
    if not 0 <= down_s <= _MAX_DOWNTIME_S:
        raise InputError(f"the unit was off for over {_MAX_DOWNTIME_S // 60} minutes")
    return down_s


def _age_s(saved: _Saved) -> float:
    return (datetime.now(UTC) - saved.time).total_seconds()


def _clock_trusted() -> bool:
    return bool(linux.clock_synced()) or linux.clock_survives_power_cuts()
