"""Decides which of a file's channels plays each role. Where two could, it asks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from edge.errors import InputError
from edge.files.channels import names, units
from edge.files.channels.channel import Channel, Choice, calibrated
from edge.files.channels.names import SIDES, squashed, usual_role
from edge.files.channels.rates import MAX_FILE_RATE_HZ, MIN_FILE_RATE_HZ
from edge.files.recording import FILE_ROLES, ICP_READING
from edge.plain_text import printable
from edge.storage.recording.parts import note
from hal.readings import Role
from hal.sound import PROBES_MHZ

_MAX_LISTED = 24
# A fault in one of these, unless it was asked for, is no reason to refuse the file.
_OPTIONAL = {"etco2": "End-tidal CO2", ICP_READING: "A channel of ICP readings"}
# The part of a name that hints at a role.
_HINTS = {"icp": "^(m|mean)?icp(?!reading)|^intracranial", "etco2": "^p?co2|etco2"}
_NUMBER = r"(?:\d{1,9}(?:[.,]\d*)?|\.\d+)(?:e-?\d)?"
_SCALED = re.compile(rf"(.+?) *\* *([-+]?{_NUMBER}) *(?:([-+]) *({_NUMBER}))?")


# What a config says of a Doppler's sound: each side's channels, from 0, and the probe's MHz.
Wiring = tuple[Mapping[Role, list[int]], float | None]


@dataclass(frozen=True)
class ReadOptions:
    """How the user wants a file read."""

    # What --channel says for each role: a name or number, perhaps with a unit or scale, or "" for none.
    names: Mapping[Role, str] = field(default_factory=dict)
    rate_hz: float | None = None
    probe_mhz: float | None = None
    artefact_marks: bool = True
    # Called only for sound, as other files have no use for a config's sources.
    wiring: Callable[[], Wiring] | None = None
    # A workbook's sheet, by its name or its number.
    sheet: str | None = None
    # The file is one of two, so what it lacks may be in the other.
    paired: bool = False

    def __post_init__(self) -> None:
        for option, value, (low, high), unit in (
            ("--rate", self.rate_hz, (MIN_FILE_RATE_HZ, MAX_FILE_RATE_HZ), "Hz"),
            ("--probe-mhz", self.probe_mhz, PROBES_MHZ, "MHz"),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{option} {value:g} is out of range. Give {low} to {high} {unit}.")


def choose_channels(channels: Sequence[Channel], asked: ReadOptions, notes: list[str]) -> dict[Role, Choice]:
    chosen: dict[Role, Channel] = {}
    for role, name in asked.names.items():
        if name and (channel := find_channel(channels, role, name)):
            chosen[role] = channel
        elif name and not asked.paired:
            raise InputError(
                f"--channel {role}={printable(name)} is not among {_listed(channels)}. "
                "Give one of those names or numbers."
            )
    if len(taken := {channel.number for channel in chosen.values()}) < len(chosen):
        raise InputError("--channel gives one channel two roles. Give each role a channel of its own.")
    spare = [channel for channel in channels if channel.number not in taken]
    chosen |= _recognise(spare, asked.names, notes)
    if not (chosen if asked.paired else chosen.keys() & {"abp", *SIDES}):
        extremes = any(names.EXTREME.search(channel.name) for channel in channels)
        raise InputError(
            f"no {'ICP, ' * asked.paired}arterial pressure or Doppler velocity was recognised among "
            f"{_listed(channels)}. "
            + "Maxima and minima cannot stand for waveforms or beat means. " * extremes
            + "If there is one, give its name or number: --channel abp=NAME, fv_left=NAME or fv_right=NAME."
        )
    unused = [channel for channel in spare if channel not in chosen.values()]
    notes += _hints(unused, {*chosen, *asked.names}, asked.paired)
    choices = {}
    for role in filter(chosen.__contains__, FILE_ROLES):
        try:
            choices[role] = calibrated(role, chosen[role], notes)
        except InputError as error:
            if role not in _OPTIONAL or role in asked.names:
                raise
            notes.append(f"{_OPTIONAL[role]} is left out. {error}")
        if role in asked.names and names.EXTREME.search(label := chosen[role].label):
            notes.append(f'By its name "{label}" holds maxima or minima. They are taken as {role}, as asked.')
    return choices


def names_of(chosen: Mapping[Role, Choice]) -> dict[Role, str]:
    return {role: choice.channel.label for role, choice in chosen.items()}


def find_again(
    chosen: Mapping[Role, Choice], channels: Sequence[Channel], notes: list[str]
) -> dict[Role, Choice]:
    """From one part of a file to the next, a channel may be moved, switched off or uncalibrated."""
    present = {}
    for role, choice in chosen.items():
        first = choice.channel
        same = sorted((c for c in channels if c.name == first.name), key=lambda c: c.number != first.number)
        try:
            # What the user said of one unit does not hold for a part in another.
            if same[0].unit == first.unit:
                same[0] = replace(same[0], stated_unit=first.stated_unit, scale=first.scale)
            elif first.scale and first.scale[0] < 0:
                same[0] = replace(same[0], scale=(-1.0, 0.0) if units.factor(role, same[0].unit) else None)
            present[role] = calibrated(role, same[0], [])
        except (IndexError, InputError):
            note(notes, f'Parts of the file lack "{first.label}" or its calibration, and go without it.')
    return present


def _recognise(
    channels: Sequence[Channel], asked: Mapping[Role, str], notes: list[str]
) -> dict[Role, Channel]:
    channels = [channel for channel in channels if not units.is_flow(channel.any_unit)]
    roles = names.roles_among([channel.name for channel in channels])

    def candidates(role: str) -> list[Channel]:
        named = [channel for channel, its in zip(channels, roles, strict=True) if its == role]
        means = [c for c in channels if c.slow and names.is_mean_name(c.name)]
        preferred = [channel for channel in named if channel.slow == (role == "etco2")]
        return preferred or named or [c for c in means if usual_role(c.name, means=True) == role]

    found = {role: candidates(role) for role in FILE_ROLES if role not in asked}
    if asked.get("icp") == "":
        found.pop(ICP_READING, None)
    if not any(asked.get(side) for side in SIDES) and (sideless := candidates("fv")):
        sided = [channel for side in SIDES for channel in found.get(side, [])]
        if "fv_left" in found and not all(found.get(side) for side in SIDES):
            found["fv_left"] = [*sideless, *sided]
    for role, fitting in found.items():
        if len(fitting) > 1:
            sides = " and --channel fv_right=NAME" if role == "fv_left" else ""
            question = (
                f"{role} could be any of {_listed(fitting)}. Choose with --channel {role}=NAME{sides} "
                "(or give the number)."
            )
            if role not in _OPTIONAL:
                raise InputError(question)
            notes.append(question)
    return {role: fitting[0] for role, fitting in found.items() if len(fitting) == 1}


def find_channel(channels: Sequence[Channel], role: Role, name: str) -> Channel | None:
    def bare(channel: Channel) -> str:
        return units.split_unit(channel.name)[0]

    if not any(channel.name == name for channel in channels):
        if scaled := _SCALED.fullmatch(name):
            scale, offset = (
                float(x.replace(",", ".")) for x in (scaled[2], "".join(scaled.groups("")[2:]) or "0")
            )
            if not scale:
                raise InputError(f"--channel {role}={printable(name)} has a scale of 0. Give another.")
            found = find_channel(channels, role, scaled[1])
            return found and replace(found, scale=(scale, offset))
        if name.startswith("-"):
            found = find_channel(channels, role, name.lstrip("- "))
            scale, offset = (found and found.scale) or (1.0, 0.0)
            return found and replace(found, scale=(-scale, offset))
        if "*" in name:
            raise InputError(
                f"--channel {role}={printable(name)} has no number after its *. Write '{role}=NAME*100'."
            )
    key = squashed(name) or None
    fitting = (
        [channel for channel in channels if channel.name == name]
        or [channel for channel in channels if key in (squashed(channel.name), squashed(bare(channel)))]
        or [c for c in channels if key in (names.key_of(c.name), squashed(c.alias))]
        or [channel for channel in channels if name in (str(channel.number), channel.label)]
    )
    if len(fitting) > 1:
        raise InputError(
            f"--channel {role}={printable(name)} fits {_listed(fitting)}. Give one of those numbers."
        )
    without_unit, unit = units.split_unit(name)
    if not fitting and (units.is_signal_unit(unit) or units.factor(role, unit)):
        found = find_channel(channels, role, without_unit)
        return found and replace(found, stated_unit=unit)
    return fitting[0] if fitting else None


def _hints(unused: Sequence[Channel], settled: set[Role], paired: bool) -> Iterator[str]:
    """A note for each role that has no channel, if an unused one may be meant for it."""
    unknown = [] if paired else [channel for channel in unused if not names.is_usual_name(channel.name)]
    means = {c: usual_role(c.name, means=True) for c in unused if names.is_mean_name(c.name)}
    pressures = [channel for channel, role in means.items() if role == "abp"]
    if settled.isdisjoint(("abp", "cuff")) and pressures and not paired:
        yield f"To use the mean pressure in {_listed(pressures)}, add --channel cuff=NAME."
    elif "abp" not in settled and unknown:
        yield (
            f"No arterial pressure was recognised. If it is among {_listed(unknown)}, add --channel abp=NAME."
        )
    free = [side for side in SIDES if side not in settled]
    # A channel of means with no side may only repeat the side that was taken.
    wanted = [*free, "fv"] if len(free) == 2 else free
    velocities = [c for c in unused if _may_be_velocity(c) or means.get(c) in wanted]
    if len(free) == 2 and (maybe := velocities or unknown):
        yield f"No velocity was recognised. If it is among {_listed(maybe)}, add --channel fv_left=NAME."
    elif free and velocities:
        yield (
            f"A velocity in cm/s may be unused: {_listed(velocities)}. "
            f"If it is the other middle cerebral artery, add --channel {free[0]}=NAME."
        )
    plain = [channel for channel in unused if not names.EXTREME.search(channel.name)]
    for role, pattern in _HINTS.items():
        if role not in settled and (maybe := [c for c in plain if re.search(pattern, names.key_of(c.name))]):
            yield f"To take {role} from {_listed(maybe)}, add --channel {role}=NAME."


def _may_be_velocity(channel: Channel) -> bool:
    named = re.search("mca|acm|cbfv|tcd|^fv", names.key_of(channel.name))
    is_statistic = names.EXTREME.search(channel.name) or names.is_mean_name(channel.name)
    return bool(named or units.is_velocity(channel.any_unit)) and not is_statistic


def _listed(channels: Sequence[Channel]) -> str:
    shown = [f'{c.number} "{c.label}"' if c.name else c.label for c in channels[:_MAX_LISTED]]
    more = f" and {len(channels) - _MAX_LISTED} more" if len(channels) > _MAX_LISTED else ""
    return ", ".join(shown) + more or "its channels, as it has none"
