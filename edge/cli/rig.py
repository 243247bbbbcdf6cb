"""nicp rig"""

import contextlib
import logging
import math
import threading
import time
from array import array
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
import typer

from edge.cli.check import print_findings
from edge.cli.options import ChannelOption, RateOption, open_and_describe, parse_asked
from edge.cli.rig_outlets import open_outlets
from edge.cli.running import stop_on_signal
from edge.config.unit import load_config
from edge.config.wiring import DopplerAudio
from edge.errors import InputError
from edge.messages import Event
from edge.mqtt.subscriber import Subscription
from edge.protocol.reports import Status
from edge.sensors.survey import Finding
from hal.readings import OCCASIONAL_ROLES, Block, Floats
from simulators.hardware.outlets import playing
from simulators.hardware.verdict import Heard, judge
from simulators.patients import RATE_HZ, SCENARIOS, Chunk, simulate

log = logging.getLogger(__name__)

_LEAST_MINUTES = 0.5
_MOST_MINUTES = 240
_LAST_SUMMARY_S = 3.0  # how long the rig listens on after it has played
_WAVES = ("abp", "fv_left", "fv_right", "icp")


def rig(
    patient: Annotated[
        str, typer.Argument(metavar="SCENARIO|FILE", help="A scenario's name, or a recording.")
    ],
    config: Annotated[Path, typer.Option(metavar="FILE", help="The config of the unit under test.")],
    port: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="For sound, a pipe or an ALSA name. For serial, a real port."),
    ] = None,
    dac: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=BUS:ADDRESS", help="The MCP4725 that is wired to this ADC channel."),
    ] = None,
    channel: ChannelOption = None,
    rate: RateOption = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Which simulated patient.")] = 0,
    minutes: Annotated[float | None, typer.Option(metavar="N", help="How long to play.")] = None,
) -> None:
    """Play a patient into a running unit, listen on MQTT, and pass or fail it. Exits 1 on a fail."""
    unit = load_config(config)
    if not (unit.mqtt or unit.page):
        raise InputError(f"the rig listens to the unit over MQTT: add an [mqtt] table to {config}.")
    if minutes is not None and not _LEAST_MINUTES <= minutes <= _MOST_MINUTES:
        raise InputError(f"--minutes must be from {_LEAST_MINUTES} to {_MOST_MINUTES}.")
    if patient in SCENARIOS:
        waves = _simulated(patient, seed, minutes)
    elif Path(patient).exists():
        waves = _recorded(Path(patient), channel or [], rate, minutes or _MOST_MINUTES)
    else:
        raise InputError(f"{patient!r} is neither a file nor a scenario. Choose from {', '.join(SCENARIOS)}.")
    seconds = max(map(len, waves.values())) / RATE_HZ
    played: dict[str, Floats] = {r: waves[r] for source in unit.source for r in source.channels if r in waves}
    if not played or seconds < _LEAST_MINUTES * 60:
        raise InputError(f"{patient} has no 30 s of a channel that {config} names: choose another.")
    cards = [source for source in unit.source if isinstance(source, DopplerAudio)]
    sounds = {str(role): channel.inputs for card in cards for role, channel in card.channels.items()}
    for role in played.keys() & sounds.keys():
        # Sound is made from the true velocity, and one channel of it shows no direction.
        true = waves.get(role.replace("fv", "true"), waves[role])
        played[role] = true if len(sounds[role]) > 1 else abs(true)

    def chunks() -> Iterable[Chunk]:
        if patient in SCENARIOS:
            return simulate(patient, seed, minutes)
        t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        return [Chunk(t, *np.array([waves.get(role, t * math.nan) for role in _WAVES]))]

    with contextlib.ExitStack() as stack:
        # A port that was left behind would point at some other program's terminal.
        stop = stack.enter_context(stop_on_signal())
        outlets = open_outlets(stack, unit, waves, port or [], dac or [], chunks)
        subscription = Subscription(unit.mqtt, f"nicp/{unit.device}/+", unit.device) if unit.mqtt else None
        if subscription:
            stack.callback(subscription.close)
        log.info("playing %s for %.1f min; %s should be running", patient, seconds / 60, unit.device)
        epoch_s = time.monotonic()
        errors = stack.enter_context(playing(outlets, epoch_s))
        heard = _listen(subscription, epoch_s, seconds + _LAST_SUMMARY_S, errors, stop)
    if not subscription:
        print("Played, but not judged: with no [mqtt] table, only the unit's page shows the result.")
        return
    if blind := any(message.get("blind") for _, message in heard):
        print("The unit is blinded, so its alerts for plateau waves are not judged.")
    checks = judge(heard, played, None if blind else waves.get("icp"), seconds, traced=sounds)
    passed = all(check.passed for check in checks)
    print_findings(
        [*(Finding(*check) for check in checks), Finding(passed, unit.device, "pass" if passed else "fail")]
    )


def _listen(
    subscription: Subscription | None,
    epoch_s: float,
    seconds: float,
    errors: list[OSError],
    stop: threading.Event,
) -> list[Heard]:
    heard: list[Heard] = []
    while (left_s := epoch_s + seconds - time.monotonic()) > 0:
        if stop.is_set():
            raise KeyboardInterrupt
        if errors:
            raise OSError(f"the rig's own output failed ({errors[0].strerror}): check its wiring")
        if not subscription:
            time.sleep(min(left_s, 1))
        elif received := subscription.get(min(left_s, 1)):
            with contextlib.suppress(ValueError, RecursionError):
                message = msgspec.json.decode(received[1], type=Event | Status)
                if _is_from_a_running_unit(message):
                    heard.append((time.monotonic() - epoch_s, msgspec.to_builtins(message)))
    return heard


def _is_from_a_running_unit(message: Event | Status) -> bool:
    if isinstance(message, Status):
        return message.t is not None and message.alerts is not None
    return bool(message.run) and message.seq is not msgspec.UNSET


def _simulated(scenario: str, seed: int, minutes: float | None) -> dict[str, Floats]:
    chunks = list(simulate(scenario, seed, minutes))
    roles = (*_WAVES, "true_left", "true_right")
    return {role: np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in roles}


def _recorded(path: Path, channels: list[str], rate_hz: float | None, minutes: float) -> dict[str, Floats]:
    times: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    end_s = 0.0
    for batch in open_and_describe(path, parse_asked(channels, rate_hz)).batches():
        for block in batch:
            if isinstance(block, Block) and len(block.t) and block.role not in OCCASIONAL_ROLES:
                times[block.role].extend(block.t.tolist())
                values[block.role].extend(block.values.tolist())
                end_s = max(end_s, block.t[-1])
        if end_s >= minutes * 60:
            break
    if not times:
        raise InputError(f"{path} holds no waveform to play: choose another recording.")
    grid = np.arange(round(min(end_s + 1 / RATE_HZ, minutes * 60) * RATE_HZ)) / RATE_HZ
    return {role: np.interp(grid, times[role], values[role], math.nan, math.nan) for role in times}
