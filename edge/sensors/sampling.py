"""Builds the config's sources, and samples each in a thread that waits for nothing but its own port."""

import contextlib
import sys
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

from edge.config import wiring
from edge.config.unit import Config
from edge.errors import InputError
from edge.messages import Flag
from edge.sensors.calibration import salvage_calibrations, scale_and_offset
from hal.adc import AdcSource, Chip
from hal.ads1115 import Ads1115
from hal.ads1220 import Ads1220
from hal.feed import FeedSource
from hal.host import Host
from hal.mcp3x08 import Mcp3x08
from hal.readings import Reading, Role, SensorFault
from hal.serial_frames import FrameParser
from hal.serial_lines import LineParser
from hal.source import Channel, Source
from hal.spencer_st3 import St3Source

# Python's default lets analysis keep a sampling thread waiting for 5 ms, half of a period.
_SWITCH_INTERVAL_S = 0.001
_STOP_S = 0.3

AnySource = Source[Any, Any]


class SensorSet:
    """`flags` are what every summary must say of these sensors. `lost` is the calibrations' faults."""

    def __init__(
        self,
        host: Host,
        sources: Sequence[AnySource],
        rates_hz: dict[Role, float],
        flags: tuple[Flag, ...] = (),
        lost: dict[Role, str] | None = None,
    ) -> None:
        self.sources, self.rates_hz, self.flags = sources, rates_hz, flags
        self._host, self.lost = host, lost or {}
        self._untold = [SensorFault(f"{role}'s calibration", 0.0, why) for role, why in self.lost.items()]
        self._crash: BaseException | None = None

    @property
    def missed_samples(self) -> int:
        return sum(source.missed_samples for source in self.sources)

    def now(self) -> float:
        return self._host.now()

    def read(self, timeout_s: float) -> tuple[list[Reading], float]:
        """Waits, then gives the new readings and a time before which no more will come."""
        self._host.sleep(max(timeout_s, 0))
        if self._crash:
            raise self._crash
        now = self.now()
        readings = [reading for source in self.sources for reading in source.collect(now)]
        readings, self._untold = [*self._untold, *readings], []
        return readings, min((source.complete_s for source in self.sources), default=now)

    @contextlib.contextmanager
    def sampling(self) -> Iterator["SensorSet"]:
        stop = threading.Event()
        threads = [
            threading.Thread(target=self._sample, args=(source, stop), name=source.name, daemon=True)
            for source in self.sources
        ]
        interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        for thread in threads:
            thread.start()
        try:
            yield self
        finally:
            stop.set()
            for thread in threads:
                thread.join(_STOP_S)
            sys.setswitchinterval(interval_s)

    def _sample(self, source: AnySource, stop: threading.Event) -> None:
        try:
            with contextlib.closing(source):
                while not stop.is_set():
                    source.step()
        except Exception as error:
            # A bug must end the process, which is then restarted, not leave it running blind.
            self._crash = error


def open_sensors(config: Config) -> contextlib.AbstractContextManager[SensorSet]:
    """A sensor that is missing is no error here: it is reported as a fault and tried until it is back."""
    require_libraries(config.source)
    return build_sensors(config, Host()).sampling()


def require_libraries(sources: Sequence[wiring.Source]) -> None:
    for source in sources:
        if isinstance(source, wiring.Mcp3008 | wiring.Ads1220) and not find_spec("spidev"):
            raise InputError(f"{source.driver} needs spidev: run pip install '.[spi]' in the checkout.")
        if isinstance(source, wiring.DopplerAudio):
            try:
                import hal.sound.card  # noqa: F401
            except ImportError:
                raise InputError(
                    f"{source.driver} needs pyalsaaudio and ALSA: "
                    "install libasound2-dev, and run pip install '.[sound]' in the checkout."
                ) from None


def build_sensors(config: Config, host: Host) -> SensorSet:
    saved, lost = salvage_calibrations(config)

    def channel(spec: wiring.Source, role: Role) -> Channel:
        return _channel(spec, role, *scale_and_offset(spec, role, saved.get(role), role in lost))

    sources = [_build(spec, host, [channel(spec, role) for role in spec.channels]) for spec in config.source]
    rates_hz = {role: spec.rate_hz for spec in config.source for role in spec.channels}
    demo = any(isinstance(spec, wiring.Monitor) and spec.allow_demo for spec in config.source)
    return SensorSet(host, sources, rates_hz, ("demo_allowed",) if demo else (), lost)


def build_uncalibrated(spec: wiring.Source, role: Role, host: Host) -> SensorSet:
    """One channel's raw values, which may be quite steady."""
    source = _build(spec, host, [_channel(spec, role, 1.0, 0.0)], expect_steady=True)
    return SensorSet(host, [source], {role: spec.rate_hz})


def _channel(spec: wiring.Source, role: Role, scale: float, offset: float) -> Channel:
    wired = spec.channels[role]
    match wired:
        case wiring.Input(input=place) | wiring.Column(column=place) | wiring.Probe(channel=place):
            pass
        case _:
            place = 0
    return Channel(role, place, scale, offset, wired.delay_s)


def _build(
    spec: wiring.Source, host: Host, channels: list[Channel], expect_steady: bool = False
) -> AnySource:
    places, common = [channel.place for channel in channels], (spec.name, host, channels)
    if isinstance(spec, wiring.Adc):
        return AdcSource(*common, partial(_open_chip, spec, host, channels), expect_steady)
    # Sound and monitors are imported only here, so that a unit without them spends no memory on them.
    if isinstance(spec, wiring.DopplerAudio):
        from hal.sound.sound_source import SoundSource

        inputs = [spec.channels[channel.role].inputs for channel in channels]
        return SoundSource(*common, partial(host.sound, spec.port), inputs, spec.probe_mhz)
    open_port = partial(host.serial, spec.port, spec.baud, isinstance(spec, wiring.GeS5))
    match spec:
        case wiring.SerialLines():
            return FeedSource(*common, open_port, spec.rate_hz, partial(LineParser, places, spec.delimiter))
        case wiring.SerialFrames():
            return FeedSource(*common, open_port, spec.rate_hz, partial(FrameParser, places))
        case wiring.SpencerSt3():
            return St3Source(*common, open_port)
        case wiring.GeS5():
            from hal.monitors.ge_s5 import S5Session
            from hal.monitors.monitor_source import MonitorSource

            return MonitorSource(*common, open_port, S5Session(), spec.allow_demo)
        case wiring.Intellivue():
            from hal.monitors.intellivue import IntellivueSession
            from hal.monitors.monitor_source import MonitorSource

            session = IntellivueSession(spec.channels, serial=not spec.port.startswith("udp://"))
            return MonitorSource(*common, open_port, session, spec.allow_demo)


def _open_chip(spec: wiring.Adc, host: Host, channels: list[Channel]) -> Chip:
    inputs = [channel.place for channel in channels]
    match spec:
        case wiring.Mcp3208():
            return Mcp3x08(host, spec.port, inputs, spec.rate_hz, 12, spec.vref)
        case wiring.Mcp3008():
            return Mcp3x08(host, spec.port, inputs, spec.rate_hz, 10, spec.vref)
        case wiring.Ads1115():
            return Ads1115(host, spec.port, inputs, spec.rate_hz, spec.address, spec.range_v, spec.vdd)
        case wiring.Ads1220():
            bridges = [spec.channels[channel.role].bridge for channel in channels]
            return Ads1220(host, spec.port, inputs, spec.rate_hz, bridges)
