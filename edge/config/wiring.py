"""The config's `[[source]]` tables: what is wired to the unit, and where."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from hal.readings import OCCASIONAL_ROLES, Role
from hal.sound import ENVELOPE_HZ, PROBES_MHZ

VELOCITIES: tuple[Role, ...] = ("fv_left", "fv_right")
# 1 V per 100 mmHg is the usual analog output of a bedside monitor.
MMHG_PER_VOLT = 100.0
# A disposable transducer gives 5 uV per volt of excitation per mmHg.
MMHG_PER_MV_PER_V = 200.0

DevicePath = Annotated[str, Meta(pattern=r"\A[^\x00]+\Z")]
Rate = Annotated[float, Meta(ge=50, le=1000)]
Baud = Annotated[int, Meta(ge=1200, le=4_000_000)]


class Channel(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """value = raw * scale + offset, in mmHg or cm/s. `delay_s` is how late the instrument puts it out."""

    scale: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None
    offset: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None
    delay_s: Annotated[float, Meta(ge=0, le=2)] = 0

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")


class Column(Channel, frozen=True, kw_only=True):
    column: Annotated[int, Meta(ge=0, le=63)]


class Probe(Channel, frozen=True, kw_only=True):
    channel: Annotated[int, Meta(ge=0, le=255)]


class Input(Channel, frozen=True, kw_only=True):
    input: Annotated[int, Meta(ge=0, le=7)]


class BridgeInput(Input, frozen=True, kw_only=True):
    bridge: bool = True


class SoundInput(Channel, frozen=True, kw_only=True):
    """A sound card's channel that carries both directions of flow, or one channel for each direction."""

    input: Annotated[int, Meta(ge=0, le=1)] | None = None
    forward: Annotated[int, Meta(ge=0, le=1)] | None = None
    reverse: Annotated[int, Meta(ge=0, le=1)] | None = None

    def __post_init__(self) -> None:
        if (self.input is None, self.forward is None, self.reverse is None) not in (
            (False, True, True),
            (True, False, False),
        ):
            raise ValueError("write either { input = 0 }, or { forward = 0, reverse = 1 }")
        if self.scale is not None or self.offset is not None:
            raise ValueError("sound needs no scale or offset: remove them, and check probe_mhz")

    @property
    def inputs(self) -> list[int]:
        return [place for place in (self.input, self.forward, self.reverse) if place is not None]


class _Source(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="driver"):
    port: DevicePath

    @property
    def driver(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def name(self) -> str:
        """What alerts and logs call it."""
        return f"{self.driver} on {self.port}"


class SerialLines(_Source, frozen=True, kw_only=True, tag="serial-lines"):
    baud: Baud = 115200
    rate_hz: Rate
    delimiter: Literal[",", ";", "\t", " ", "|"] | None = None
    channels: dict[Role, Column]

    def __post_init__(self) -> None:
        _check_port(self.port, "socket")
        _check_places([channel.column for channel in self.channels.values()], "column", 64)


class SerialFrames(_Source, frozen=True, kw_only=True, tag="serial-frames"):
    baud: Baud = 115200
    rate_hz: Rate
    channels: dict[Role, Column]

    def __post_init__(self) -> None:
        _check_port(self.port, "socket")
        _check_places([channel.column for channel in self.channels.values()], "column", 8)


class SpencerSt3(_Source, frozen=True, kw_only=True, tag="spencer-st3"):
    rate_hz: ClassVar[float] = 1
    baud: Baud = 9600
    channels: dict[Role, Probe]

    def __post_init__(self) -> None:
        _check_port(self.port, "socket")
        _check_places([probe.channel for probe in self.channels.values()], "channel", 256)
        if not set(self.channels) <= set(VELOCITIES):
            raise ValueError("an ST3 gives only fv_left and fv_right")


class DopplerAudio(_Source, frozen=True, kw_only=True, tag="doppler-audio"):
    rate_hz: ClassVar[float] = ENVELOPE_HZ
    probe_mhz: Annotated[float, Meta(ge=PROBES_MHZ[0], le=PROBES_MHZ[1])] = 2
    channels: dict[Role, SoundInput]

    def __post_init__(self) -> None:
        _check_places([place for channel in self.channels.values() for place in channel.inputs], "input", 2)
        if not set(self.channels) <= set(VELOCITIES):
            raise ValueError("a Doppler's sound gives only fv_left and fv_right")
        if "/" in self.port:
            raise ValueError('port is no path here: write a name as in "plughw:CARD=Device,DEV=0"')


class _Monitor(_Source, frozen=True, kw_only=True):
    allow_demo: bool = False
    channels: dict[Role, Channel]

    def __post_init__(self) -> None:
        _check_port(self.port, "socket", *(["udp"] if isinstance(self, Intellivue) else []))
        if not self.channels or set(self.channels) & set(VELOCITIES):
            raise ValueError("a monitor gives abp, icp, cuff and etco2: write channels = { abp = {} }")


class Intellivue(_Monitor, frozen=True, kw_only=True, tag="intellivue"):
    rate_hz: ClassVar[float] = 125
    baud: Baud = 115200


class GeS5(_Monitor, frozen=True, kw_only=True, tag="ge-s5"):
    rate_hz: ClassVar[float] = 100
    baud: Baud = 19200


class Mcp3008(_Source, frozen=True, kw_only=True, tag="mcp3008"):
    rate_hz: Rate = 100
    vref: Annotated[float, Meta(ge=0.25, le=5.5)] = 3.3
    channels: dict[Role, Input]

    def __post_init__(self) -> None:
        _check_inputs(self.channels, 8, self.rate_hz, 2000)


class Mcp3208(Mcp3008, frozen=True, kw_only=True, tag="mcp3208"):
    pass


class Ads1115(_Source, frozen=True, kw_only=True, tag="ads1115"):
    address: Annotated[int, Meta(ge=0x48, le=0x4B)] = 0x48
    rate_hz: Rate = 100
    range_v: float = 4.096
    vdd: Annotated[float, Meta(ge=2, le=5.5)] = 3.3
    channels: dict[Role, Input]

    def __post_init__(self) -> None:
        _check_inputs(self.channels, 4, self.rate_hz, 300)
        if self.range_v not in (6.144, 4.096, 2.048, 1.024, 0.512, 0.256):
            raise ValueError("range_v must be 6.144, 4.096, 2.048, 1.024, 0.512 or 0.256")

    @property
    def name(self) -> str:
        return f"ads1115 at {self.address:#x} on {self.port}"


class Ads1220(_Source, frozen=True, kw_only=True, tag="ads1220"):
    rate_hz: Rate = 100
    channels: dict[Role, BridgeInput]

    def __post_init__(self) -> None:
        _check_inputs(self.channels, 4, self.rate_hz, 300)
        inputs = {channel.input for channel in self.channels.values()}
        for role, channel in self.channels.items():
            if channel.bridge and role in VELOCITIES:
                raise ValueError(f"{role} is a voltage, not a bridge: set bridge = false on it")
            if channel.bridge and (channel.input % 2 or channel.input + 1 in inputs):
                raise ValueError(f"the bridge of {role} takes two inputs, 0 and 1 or 2 and 3: give 0 or 2")


Adc = Mcp3008 | Mcp3208 | Ads1115 | Ads1220
Monitor = Intellivue | GeS5
Source = SerialLines | SerialFrames | SpencerSt3 | DopplerAudio | Monitor | Adc


def configured_scale(source: Source, role: Role) -> float | None:
    """The config's scale, else the one that is usual for such a signal. No Doppler machine has one."""
    channel = source.channels[role]
    if channel.scale is not None:
        return channel.scale
    if isinstance(channel, Column | SoundInput) or isinstance(source, Monitor):
        return 1.0
    if role in VELOCITIES:
        return None
    return MMHG_PER_MV_PER_V if is_bridge(channel) else MMHG_PER_VOLT


def highest_volts(source: Source, role: Role) -> float | None:
    """Where a converter's input against ground ends."""
    match source:
        case Mcp3008():
            return source.vref
        case Ads1115():
            return min(source.range_v, source.vdd)
        case Ads1220() if not source.channels[role].bridge:
            return 2.048
    return None


def unit_of(role: Role) -> str:
    return "cm/s" if role in VELOCITIES else "mmHg"


def is_bridge(channel: Channel) -> bool:
    return isinstance(channel, BridgeInput) and channel.bridge


def _check_port(port: str, *schemes: str) -> None:
    if "://" not in port:
        return
    try:
        url = urlsplit(port)
        (url.hostname or "").encode("idna")
        whole = url.hostname and (url.port or (url.scheme == "udp" and url.port is None))
        if whole and url.scheme in schemes and port.rstrip("/") == f"{url.scheme}://{url.netloc}":
            return
    except ValueError:
        pass
    forms = {"socket": "socket://HOST:PORT for a serial server", "udp": "udp://HOST for the monitor's LAN"}
    raise ValueError(f"port must be a device's path, or {', or '.join(forms[s] for s in schemes)}")


def _check_places(places: list[int], key: str, count: int) -> None:
    if not places:
        raise ValueError(f"channels is empty: name one, as in channels = {{ fv_left = {{ {key} = 0 }} }}")
    if len(set(places)) < len(places):
        raise ValueError(f"two channels have the same {key}: give each its own")
    if max(places) >= count:
        raise ValueError(f"this driver has no {key} {max(places)}: use 0 to {count - 1}")


def _check_inputs(channels: Mapping[Role, Input], count: int, rate_hz: float, most_hz: int) -> None:
    _check_places([channel.input for channel in channels.values()], "input", count)
    for role in channels.keys() & OCCASIONAL_ROLES:
        raise ValueError(f"{role} cannot come from an ADC: use a monitor, or a column of a serial source")
    if rate_hz * len(channels) > most_hz:
        raise ValueError(
            f"this driver makes at most {most_hz} conversions a second: "
            f"lower rate_hz to {most_hz // len(channels)} or less"
        )
