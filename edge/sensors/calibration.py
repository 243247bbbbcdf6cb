"""The sensor calibrations that `nicp zero` saves. Each holds only for the wiring that it was made with."""

import logging
import math
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import msgspec

from edge.config.unit import Config
from edge.config.wiring import DopplerAudio, Monitor, Source, SpencerSt3, configured_scale
from edge.errors import InputError
from edge.storage.atomic import replacing, sync_folder
from hal.readings import OCCASIONAL_ROLES, Role

log = logging.getLogger(__name__)

_FILE = "sensors.json"
# An empty file for each calibrated channel, which shows that it needs _FILE even when that is gone.
_MARK = "sensors.{}.calibrated"
_VERSION = 1


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """value = (raw - zero) * scale. Without a scale, the config's holds."""

    wiring: str
    zero: float
    scale: float | None = None
    time: datetime


class _Versioned(msgspec.Struct):
    v: int


class _Saved(_Versioned):
    channels: dict[Role, Calibration]
    # Of `channels` as compact JSON. The first release saved none.
    crc: int | None = None


def wiring_of(source: Source, role: Role) -> str:
    """Everything in the config that decides what a raw value means."""
    settings = msgspec.structs.asdict(source.channels[role]) | {"vref": getattr(source, "vref", None)}
    del settings["delay_s"]
    given = (f"{key} {value}" for key, value in sorted(settings.items()) if value is not None)
    return ", ".join([source.name, *given])


def load_calibrations(state_dir: Path) -> dict[Role, Calibration]:
    path = state_dir / _FILE
    try:
        data = path.read_bytes()
        if msgspec.json.decode(data, type=_Versioned).v > _VERSION:
            raise InputError(f"{path} was saved by a newer nicp: update, or delete it and zero again.")
        saved = msgspec.json.decode(data, type=_Saved)
        if saved.crc not in (None, zlib.crc32(msgspec.json.encode(saved.channels))):
            raise msgspec.DecodeError
        return saved.channels
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check state_dir and its owner.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged: delete it, and calibrate again with nicp zero.") from None


def salvage_calibrations(config: Config) -> tuple[dict[Role, Calibration], dict[Role, str]]:
    """Those that can be trusted, and the fault of each channel whose own is lost."""
    unzeroed = Monitor | DopplerAudio | SpencerSt3
    wired = [role for source in config.source if not isinstance(source, unzeroed) for role in source.channels]
    roles = [role for role in wired if role not in OCCASIONAL_ROLES]
    needed = [role for role in roles if os.path.lexists(config.state_dir / _MARK.format(role))]
    try:
        saved, why = load_calibrations(config.state_dir), f"{_FILE} lacks it: calibrate again with nicp zero."
    except InputError as error:
        # With no marks, any of them may have been in the file.
        saved, why, needed = {}, str(error), needed or roles
    fault = "a saved calibration is lost, so call a technician: {} is not used: {}"
    return saved, {role: fault.format(role, why) for role in needed if role not in saved}


def save_calibrations(state_dir: Path, channels: dict[Role, Calibration]) -> None:
    """Writes nothing if the file is already so."""
    saved = _Saved(_VERSION, channels, zlib.crc32(msgspec.json.encode(channels)))
    data = msgspec.json.format(msgspec.json.encode(saved)) + b"\n"
    with suppress(OSError):
        if (state_dir / _FILE).read_bytes() == data:
            return
    with replacing(state_dir / _FILE) as draft:
        draft.write_bytes(data)
    sync_folder(state_dir)


def mark_calibrated(state_dir: Path, roles: Iterable[Role]) -> None:
    for role in roles:
        if not (mark := state_dir / _MARK.format(role)).exists():
            mark.touch(0o600)
            sync_folder(state_dir)


def scale_and_offset(
    source: Source, role: Role, saved: Calibration | None, is_lost: bool = False
) -> tuple[float, float]:
    if is_lost:
        return math.nan, math.nan  # every sample is then missing
    if isinstance(source, Monitor | DopplerAudio):
        saved = None  # a monitor's lines are zeroed on the monitor, and sound needs no calibration
    if saved and saved.wiring != wiring_of(source, role):
        log.warning("the calibration of %s was made with other wiring and is not used: run nicp zero", role)
        saved = None
    scale = (saved and saved.scale) or configured_scale(source, role)
    if scale is None:
        zeroing = f", or run nicp zero {role} and then again with --span"
        cure = "" if isinstance(source, SpencerSt3) else zeroing
        raise InputError(
            f"{role} from {source.name} has no scale, and a Doppler machine has no usual one: "
            f"set scale on the channel{cure}."
        )
    return scale, -saved.zero * scale if saved else source.channels[role].offset or 0.0
