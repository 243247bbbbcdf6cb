"""Stands in for each instrument that a unit's config names."""

import itertools
import logging
import math
import re
import termios
from array import array
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from edge.config import wiring
from edge.config.unit import Config
from edge.errors import InputError
from edge.extras import require_extra
from edge.sensors.calibration import load_calibrations, scale_and_offset
from hal.readings import Floats, Role
from simulators.hardware import encoders
from simulators.hardware.feeds import bursts
from simulators.hardware.monitors.bedside import Bedside, Monitor
from simulators.hardware.monitors.ge_s5 import GeS5
from simulators.hardware.monitors.intellivue import Intellivue, OverSerial
from simulators.hardware.network import network_end
from simulators.hardware.outlets import (
    Outlet,
    Wire,
    answering,
    dac_writes,
    mcp4725,
    pseudo_terminal,
    serial_port,
)
from simulators.hardware.signals import Signal, trace
from simulators.hardware.sound_outlet import headphones, named_pipe, sound_bursts
from simulators.patients import RATE_HZ, Chunk

log = logging.getLogger(__name__)

Feed = wiring.SerialLines | wiring.SerialFrames | wiring.SpencerSt3

_NORMAL_ETCO2_MMHG = 38.0
# A monitor takes its first cuff pressure once the unit has had time to find it.
_FIRST_CUFF_S = 5.0


def open_outlets(
    stack: ExitStack,
    unit: Config,
    played: Mapping[str, Floats],
    ports: list[str],
    dacs: list[str],
    chunks: Callable[[], Iterable[Chunk]] = tuple,
) -> list[Outlet]:
    """`chunks` plays the patient from the start, for each source of sound."""
    instruments = [source for source in unit.source if isinstance(source, Feed | wiring.Monitor)]
    serial = [source for source in instruments if not source.port.startswith("udp://")]
    cards = [source for source in unit.source if isinstance(source, wiring.DopplerAudio)]
    wired = cards if len(ports) == len(cards) else [each for each in unit.source if each in serial + cards]
    if len(ports) != len(wired):
        raise InputError(
            f"the config has {len(cards)} sound and {len(serial)} serial sources: give --port for each of "
            "sound, and for all of the serial ones or none, in the config's order."
        )
    saved, addresses = load_calibrations(unit.state_dir), dict(map(_parse_dac, dacs))

    def raw(source: wiring.Source, role: Role) -> Signal:
        scale, offset = scale_and_offset(source, role, saved.get(role))
        if role == "etco2":
            return lambda _: (_NORMAL_ETCO2_MMHG - offset) / scale
        wave = "abp" if role == "cuff" and isinstance(source, wiring.Monitor) else role
        if wave not in played:
            return lambda _: math.nan
        return trace(array("d", (played[wave] - offset) / scale), RATE_HZ)

    outlets: list[Outlet] = []
    real_ports = {source.port: port for source, port in zip(wired, ports, strict=True)}
    for seed, card in enumerate(cards):
        outlets.append(_open_sound(stack, card, real_ports[card.port], chunks(), seed))
    for source in instruments:
        signals = {role: raw(source, role) for role in source.channels}
        wire = _open_wire(stack, source, real_ports.get(source.port))
        if isinstance(source, wiring.Monitor):
            outlets.append(answering(_monitor(source, signals), wire))
        else:
            outlets.append((bursts(_encoder(source, signals), source.rate_hz), wire))
    for adc in (source for source in unit.source if source not in instruments + cards):
        for role in adc.channels:
            if wiring.is_bridge(adc.channels[role]):
                raise InputError(
                    f"a DAC cannot stand in for the bridge of {role}: set bridge = false for this."
                )
            if role not in addresses:
                raise InputError(
                    f"{role} comes from {adc.name}: wire a DAC to it and give --dac {role}=BUS:ADDRESS."
                )
            outlets.append((dac_writes(raw(adc, role)), stack.enter_context(mcp4725(*addresses.pop(role)))))
    if addresses:
        raise InputError(f"--dac names {min(addresses)}, which no ADC of the config gives: remove it.")
    return outlets


def _open_sound(
    stack: ExitStack, card: wiring.DopplerAudio, port: str, chunks: Iterable[Chunk], seed: int
) -> Outlet:
    if not (is_pipe := "/" in port or Path(port).is_fifo()):
        require_extra("sound", "alsaaudio")
    try:
        write = stack.enter_context(named_pipe(Path(port)) if is_pipe else headphones(port))
    except OSError as error:
        cure = "give --port a name from aplay -L, or a free path for a pipe, such as ./sound"
        raise InputError(f"cannot play into {port} ({error.strerror}): {cure}.") from None
    log.info("standing in for %s", card.name)
    layout = {str(role): channel.inputs for role, channel in card.channels.items()}
    sound = sound_bursts(chunks, layout, card.probe_mhz, seed)
    # The first burst is slow to make, so it is made before the clock starts.
    return itertools.chain([next(sound)], sound), write


def _parse_dac(text: str) -> tuple[str, tuple[str, int]]:
    if not (found := re.fullmatch(r"(\w+)=(.+):(0x6[0-7])", text)):
        raise InputError(f"--dac {text!r} should look like abp=/dev/i2c-1:0x60, with 0x60 to 0x67.")
    return found[1], (found[2], int(found[3], 16))


def _monitor(source: wiring.Monitor, signals: dict[Role, Signal]) -> Monitor:
    bedside = Bedside({str(role): signal for role, signal in signals.items()}, first_cuff_s=_FIRST_CUFF_S)
    if isinstance(source, wiring.GeS5):
        return GeS5(bedside)
    return Intellivue(bedside) if source.port.startswith("udp://") else OverSerial(Intellivue(bedside))


def _encoder(source: Feed, signals: dict[Role, Signal]) -> encoders.Encoder:
    if isinstance(source, wiring.SpencerSt3):
        return encoders.st3({source.channels[role].channel: signal for role, signal in signals.items()})
    by_column = {source.channels[role].column: signal for role, signal in signals.items()}
    columns = [by_column.get(column, lambda _: 0.0) for column in range(max(by_column) + 1)]
    if isinstance(source, wiring.SerialFrames):
        return encoders.frames(columns)
    return encoders.lines(columns, source.delimiter or ",")


def _open_wire(stack: ExitStack, source: Feed | wiring.Monitor, real_port: str | None) -> Wire:
    if real_port:
        opening = serial_port(real_port, source.baud, "E" if isinstance(source, wiring.GeS5) else "N")
        cure = "check --port"
    elif "://" in source.port:
        opening, cure = network_end(source.port), "set port to a free address of this machine"
    else:
        opening = pseudo_terminal(Path(source.port))
        cure = "set port to a free path in a folder of yours, or give --port"
    try:
        wire = stack.enter_context(opening)
    except (OSError, termios.error) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"cannot play into {real_port or source.port} ({why}): {cure}.") from None
    log.info("standing in for %s", source.name)
    return wire
