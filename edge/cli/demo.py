"""`nicp demo`: simulated patients through the real run loop and a real broker, with nothing to set up."""

import logging
import math
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from rich.console import Console
from typer import Option

from edge.cli.running import stop_on_signal
from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.config.unit import StorageConfig
from edge.device.replay_source import Replay
from edge.device.startup import run_unit
from edge.errors import InputError
from edge.extras import require_extra
from edge.messages import Alert, AlertKind, Event
from edge.mqtt.connection import Received
from edge.ward.feed.broker_feed import BrokerFeed
from edge.ward.strip_chart import StripChart, clock
from hal.readings import Block, Role


class Patient(NamedTuple):
    scenario: str
    seed: int
    roles: tuple[Role, ...] = ("abp", "fv_left", "fv_right")


class Story(NamedTuple):
    patient: Patient
    minutes: float
    # The demo fails unless each of these happens.
    alerts: tuple[tuple[AlertKind, str], ...]


# The seeds are picked to be easy to read: a quiet baseline, and a wave that the estimate shows.
_WITH_TRUTH: tuple[Role, ...] = ("abp", "fv_left", "fv_right", "icp")
WAVE = Story(
    Patient("plateau", 0, _WITH_TRUTH), 22, (("plateau_wave", "raised"), ("plateau_wave", "cleared"))
)
SICK = Story(
    Patient("failing-flow", 1, _WITH_TRUTH), 10, (("flow_poor", "raised"), ("flow_critical", "raised"))
)
_NAMES = {"plateau_wave": "plateau", "flow_poor": "poor flow", "flow_critical": "critical flow"}
SPEED = 50

BEDS = {
    "bed-1": Patient("normal", 0),
    "bed-2": Patient("normal", 2),
    "bed-3": Patient("repeating", 34),
    "bed-4": Patient("ambulance", 26),
    "bed-5": Patient("hypocapnia", 4),
    "bed-6": Patient("normal", 4, ("fv_left", "fv_right")),
}
WARD_SPEED = 5
# Played at once, so that the page opens on trends and learned baselines.
WARD_HEAD_START_S = 10 * 60

_PATIENCE_S = 20.0  # with no message for this long, the demo fails


def demo(
    ward: Annotated[bool, Option("--ward", help="Show six beds on the ward's page, until Ctrl-C.")] = False,
    sick: Annotated[bool, Option("--sick", help="Show a patient who arrives with poor flow.")] = False,
) -> None:
    """Watch a simulated patient have a plateau wave. Needs no hardware and no broker."""
    if ward and sick:
        raise InputError("--ward and --sick are different demos. Give one of them.")
    require_extra("demo", "amqtt", *(["aiohttp"] if ward else []))
    from simulators.broker import local_broker

    for package in ("edge.device", "edge.storage"):
        logging.getLogger(package).setLevel(logging.WARNING)
    with stop_on_signal() as stop, local_broker() as url:
        if ward:
            _show_ward(MqttConfig(url=url), stop)
        else:
            _show_patient(SICK if sick else WAVE, MqttConfig(url=url), stop)


def _show_patient(story: Story, mqtt: MqttConfig, stop: threading.Event) -> None:
    console = Console(highlight=False, markup=False)
    console.print("Research software, not a certified medical device.")
    console.print(f"A SIMULATED patient goes through the bedside loop at {SPEED} times real speed.")
    console.print(f"This is what a subscriber to {mqtt.url} receives.\n")
    received, sent = _play(story, mqtt, stop, StripChart(console))
    if stop.is_set():
        sys.exit("nicp: the demo was stopped before its end")
    first = {(e.kind, str(e.state)): clock(e.t) for e in reversed(received) if isinstance(e, Alert)}
    console.print(f"\n{len(received)} of {sent} messages arrived.")
    for kind, state in story.alerts:
        if (kind, state) not in first:
            sys.exit(f"nicp: the demo failed, since it did not see the {_NAMES[kind]} alert {state}")
        console.print(f"The {_NAMES[kind]} alert was {state} at {first[kind, state]}.")
    if len(received) < sent:
        sys.exit("nicp: the demo failed, since it did not receive every message")
    if story is WAVE:
        console.print("For a patient who arrives sick, run: nicp demo --sick")
    console.print("For several beds on a live page, run: nicp demo --ward")


def _play(
    story: Story, mqtt: MqttConfig, stop: threading.Event, chart: StripChart
) -> tuple[list[Event], int]:
    """Draws what comes back from the broker. Gives that, and the number of messages that went to it."""
    sent, received = list[bytes](), list[Event]()
    inbound, stop_unit = queue.Queue[Received](), threading.Event()
    with BrokerFeed(mqtt, inbound.put, lambda _: None), ThreadPoolExecutor() as pool:
        source = _source(story.patient, story.minutes, SPEED)
        unit = pool.submit(run_unit, source, "simulated", mqtt=mqtt, stop=stop_unit, on_message=sent.append)
        heard_at = time.monotonic()
        try:
            while not stop.is_set() and time.monotonic() - heard_at < _PATIENCE_S:
                if unit.done() and len(received) >= len(sent):
                    break
                with suppress(queue.Empty):
                    topic, payload, _ = inbound.get(timeout=0.1)
                    heard_at = time.monotonic()
                    if topic.endswith(("/summary", "/alert")):
                        received.append(msgspec.json.decode(payload, type=Event))
                        chart.add(received[-1])
        finally:
            stop_unit.set()
        unit.result()
    return received, len(sent)


def _show_ward(mqtt: MqttConfig, stop: threading.Event) -> None:
    from edge.ward.web.server import serving

    with (
        # A unit takes marks only while it records.
        tempfile.TemporaryDirectory(prefix="nicp-demo-") as scratch,
        serving(mqtt, Site(), simulated=True) as address,
        ThreadPoolExecutor(len(BEDS)) as pool,
    ):
        print(f"Open {address} for {len(BEDS)} SIMULATED beds at {WARD_SPEED} times real speed.")
        print(
            "Bed 3 has a plateau wave within a minute. Bed 6 takes a cuff pressure. Ctrl-C ends.", flush=True
        )
        units = [
            pool.submit(
                run_unit,
                _source(patient, math.inf, WARD_SPEED, WARD_HEAD_START_S),
                name,
                mqtt=mqtt,
                state_dir=Path(scratch, name),
                storage=StorageConfig(recordings_mb=10),
                stop=stop,
            )
            for name, patient in BEDS.items()
        ]
        wait(units, return_when=FIRST_EXCEPTION)
        stop.set()
        for unit in units:
            unit.result()


def _source(patient: Patient, minutes: float, speed: float, head_start_s: float = 0) -> Replay:
    from simulators.patients import RATE_HZ, simulate

    def seconds() -> Iterator[list[Block]]:
        began = time.monotonic()
        for chunk in simulate(patient.scenario, patient.seed, minutes):
            for start in range(0, len(chunk.t), int(RATE_HZ)):
                second = slice(start, start + int(RATE_HZ))
                time.sleep(max(began + (chunk.t[start] - head_start_s) / speed - time.monotonic(), 0))
                yield [Block(role, chunk.t[second], getattr(chunk, role)[second]) for role in patient.roles]

    return Replay.of_batches(dict.fromkeys(patient.roles, RATE_HZ), seconds(), speed=0)
