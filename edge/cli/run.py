"""`nicp run`: the bedside loop, on sensors or on a file."""

import logging
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
from typer import Option

from edge.cli import options
from edge.cli.running import BrokerOption, device_name, stop_on_signal, with_url
from edge.cli.unit_page import page_command
from edge.config.unit import Config, load_config
from edge.device.annunciator import open_annunciator
from edge.device.live_source import Live
from edge.device.replay_source import Replay
from edge.device.run_loop import Source
from edge.device.startup import run_unit
from edge.errors import InputError
from edge.files.model_file import Trained, load_model
from edge.files.recording import Recording
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import open_sensors
from edge.settings import Settings
from edge.signals.timebase import WINDOW_S
from edge.steps import Step

if TYPE_CHECKING:
    from edge.files.channels.roles import ReadOptions

log = logging.getLogger(__name__)


def run(
    config: Annotated[Path | None, Option(metavar="FILE", help="The unit's config.")] = None,
    replay: Annotated[
        Path | None, Option(metavar="FILE", help="A recording to play in place of sensors.")
    ] = None,
    speed: Annotated[
        float | None,
        Option(metavar="N", help="Times real time for a replay, 1 by default; 0 is as fast as possible."),
    ] = None,
    broker: BrokerOption = None,
    device: Annotated[
        str | None, Option(metavar="NAME", help="The name in the topics, nicp/NAME/...")
    ] = None,
    state_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Where to keep the outbox and recordings.")
    ] = None,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    probe_mhz: options.ProbeOption = None,
    model: options.ModelOption = None,
) -> None:
    """Monitor the config's sensors, or replay a file. With no broker, print JSON lines."""
    with stop_on_signal() as stop:
        source: Source
        if replay:
            unit = load_config(config, need_source=False) if config else Config(device="replay")
            if speed is not None and not 0 <= speed < math.inf:
                raise InputError("--speed must be above 0, or 0 for as fast as possible")
            asked = options.parse_asked(channel, rate, probe_mhz, config)
            recording, pace = options.open_and_describe(replay, asked), 1.0 if speed is None else speed
            settings = unit.settings if config else None
            source = _open_replay(replay, asked, recording, pace, settings, _model(model, unit))
        elif config is None:
            raise InputError("give --config FILE to monitor sensors, or --replay FILE to play a recording")
        elif speed is not None or channel or rate is not None or probe_mhz is not None:
            raise InputError(
                "--probe-mhz, --speed, --channel and --rate describe a file: add --replay FILE, or drop them"
            )
        else:
            unit = load_config(config, need_source=broker is None)
            # A replay's recordings must never push a patient's out, so only this takes the config's folder.
            state_dir = state_dir or unit.state_dir
            unit = msgspec.structs.replace(unit, state_dir=state_dir)
            source = _open_live(unit, _model(model, unit))
        mqtt = unit.mqtt if broker is None else with_url(broker, unit.mqtt)
        name = unit.device if device is None else device_name(device, "--device")
        blind = unit.study.blind
        made = run_unit(
            source,
            name,
            mqtt=mqtt,
            state_dir=state_dir,
            storage=unit.storage,
            stop=stop,
            on_message=None if mqtt else _print,
            annunciator=None if replay else open_annunciator(unit),
            page_command=page_command(name, unit.page, state_dir, blind) if unit.page else None,
            blind=blind,
        )
        if replay and stop.is_set():
            log.info("stopped early")
        elif replay and not made:
            raise InputError(f"{replay} is shorter than one window of {WINDOW_S} s: give a longer recording")


def _model(given: Path | None, unit: Config) -> Trained | None:
    path = given or unit.model
    return load_model(path) if path else None


def _open_live(unit: Config, model: Trained | None) -> Live:
    if model and model.simulated and not unit.allow_simulated_model:
        raise InputError(
            "this model was trained on simulated patients, so its estimates say nothing of a real one: "
            "train on real recordings, or for a bench test set allow_simulated_model = true in the config"
        )
    return Live(open_sensors(unit), unit.settings, model, LiveZero(unit))


def _open_replay(
    path: Path,
    asked: "ReadOptions",
    recording: Recording,
    speed: float,
    settings: Settings | None,
    model: Trained | None,
) -> Replay:
    # A live unit is spared its memory.
    from edge.files.readers.stay import as_steps
    from edge.files.simulated import is_simulated_as

    setup, steps = as_steps(recording, settings, model)
    setup = msgspec.structs.replace(setup, simulated=is_simulated_as(path, asked))

    def steps_then_notes() -> Iterator[Step]:
        yield from steps
        options.say_notes(recording)

    return Replay(setup, steps_then_notes(), speed)


def _print(message: bytes) -> None:
    sys.stdout.write(message.decode() + "\n")
    sys.stdout.flush()
