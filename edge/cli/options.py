"""The options that every command which reads recordings shares."""

import logging
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from edge.conditions import CONDITIONS
from edge.errors import InputError
from edge.files.recording import FILE_ROLES, Recording
from edge.protocol.commands import Patient
from edge.settings import Analysis, Settings
from hal.readings import OCCASIONAL_ROLES, Role

# `nicp run` imports this module, and a unit on sensors has no memory to spare for the readers of files.
if TYPE_CHECKING:
    from edge.files.channels.roles import ReadOptions, Wiring

log = logging.getLogger(__name__)


class Format(StrEnum):
    table = "table"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False)]
FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", readable=False, help="A recording, a stay's .zip, or a unit's state directory."
    ),
]
ChannelOption = Annotated[
    list[str] | None,
    typer.Option(
        "--channel",
        metavar="ROLE=NAME",
        help="Take a channel by name or number, or with ROLE= leave it out. 'ROLE=NAME [kPa]' states its "
        f"unit, 'ROLE=NAME*100' scales it and ROLE=-NAME turns its sign. Roles: {', '.join(FILE_ROLES)}.",
    ),
]
RateOption = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="Rows a second in a text file that does not say.")
]
ProbeOption = Annotated[
    float | None, typer.Option("--probe-mhz", metavar="MHZ", help="The probe of a WAV file. 2 if not given.")
]
SheetOption = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="A workbook's sheet of samples, by name or number."),
]
WithOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--with",
        metavar="FILE",
        help="A second file of the same patient, with the channels that the first lacks, or a list of "
        "ICP readings. One for each FILE.",
    ),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Use its [analysis], [alerts] and doppler-audio source."),
]
HeadHeightOption = Annotated[
    float | None,
    typer.Option("--head-height", metavar="CM", help="How far the head was above the pressure transducer."),
]
ModelOption = Annotated[Path | None, typer.Option("--model", metavar="FILE", help="A model from nicp train.")]
StayOption = Annotated[
    str | None, typer.Option("--stay", metavar="ID", help="Which of a unit's stays. See nicp stays.")
]
StaysOption = Annotated[
    list[str] | None,
    typer.Option("--stay", metavar="ID", help="Which of a unit's stays; may be repeated. See nicp stays."),
]
FromOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Leave out what came before: a time from the start (1:30:00, 90m), or a date and time "
        "(2026-03-04T22:00).",
    ),
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Leave out what came after.")]
ChildOption = Annotated[bool, typer.Option("--child", help="Use a child's limits and rule.")]
ConditionOption = Annotated[
    list[str] | None,
    typer.Option(
        "--condition", metavar="NAME", help=f"What the patient has; may be repeated: {', '.join(CONDITIONS)}."
    ),
]


def parse_patient(child: bool, conditions: list[str] | None) -> Patient | None:
    names = [
        name.strip().lower().replace("-", "_") for given in conditions or () for name in given.split(",")
    ]
    if unknown := [name for name in names if name not in CONDITIONS]:
        raise InputError(f"--condition {unknown[0]!r} is not known. Use one of {', '.join(CONDITIONS)}.")
    known = [condition for condition in CONDITIONS if condition in names]
    command = Patient(id="options", time=datetime.now(UTC), child=child or None, conditions=known or None)
    return command if child or known else None


def parse_channels(options: list[str] | None) -> dict[Role, str]:
    channels: dict[Role, str] = {}
    for option in options or []:
        given, equals, name = option.partition("=")
        role = next((role for role in FILE_ROLES if role == given.strip().lower().replace("-", "_")), None)
        if not equals or role is None:
            raise InputError(f"--channel {option!r} is not ROLE=NAME. The roles are {', '.join(FILE_ROLES)}.")
        if role in channels:
            raise InputError(f"--channel gives {role} twice. Keep one.")
        channels[role] = name.strip()
    return channels


def parse_asked(
    channels: list[str] | None,
    rate: float | None,
    probe_mhz: float | None = None,
    config: Path | None = None,
    sheet: str | None = None,
) -> "ReadOptions":
    from edge.files.channels.roles import ReadOptions

    wiring = partial(_wiring, config) if config else None
    return ReadOptions(parse_channels(channels), rate, probe_mhz, wiring=wiring, sheet=sheet)


def _wiring(config: Path) -> "Wiring":
    from edge.config.unit import load_sources
    from edge.config.wiring import DopplerAudio

    cards = [source for source in load_sources(config) if isinstance(source, DopplerAudio)]
    probes = {card.probe_mhz for card in cards}
    wired = {role: channel.inputs for card in cards for role, channel in card.channels.items()}
    return wired, probes.pop() if len(probes) == 1 else None


def pair_files(files: list[Path], seconds: list[Path] | None) -> dict[Path, Path]:
    """Each file's second file, in the order given."""
    if seconds and len(seconds) != len(files):
        raise InputError(
            f"There are {len(files)} FILE and {len(seconds)} --with. Give one --with for each, in order."
        )
    return dict(zip(files, seconds, strict=True)) if seconds else {}


def read_settings(
    config: Path | None, head_height_cm: float | None, base: Settings | None = None
) -> Settings:
    """The config's settings, or else `base` or the defaults, with the head height over them."""
    settings = base or Settings()
    if config:
        # The config's types load every driver, which most runs do not need.
        from edge.config.unit import load_settings

        settings = load_settings(config)
    if head_height_cm is None:
        return settings
    try:
        fields = msgspec.structs.asdict(settings.analysis) | {"head_height_cm": head_height_cm}
        return msgspec.structs.replace(settings, analysis=msgspec.convert(fields, Analysis))
    except msgspec.ValidationError as error:
        expected = str(error).partition(" - at")[0].replace("`float`", "centimetres")
        raise InputError(f"--head-height {head_height_cm:g} is out of range. {expected}.") from None


def open_and_describe(
    path: Path, asked: "ReadOptions", with_file: Path | None = None, stay: str | None = None
) -> Recording:
    """Opens a recording, and says on standard error which channels were taken."""
    from edge.files.formats import open_as

    try:
        recording = open_as(path, asked, with_file, stay)
    except InputError as error:
        from edge.files.examination_columns import is_heading
        from edge.files.text.typed_table import read_table

        if not read_table(path, partial(is_heading, asked={}), 1):
            raise
        raise InputError(
            f"{path} looks like a table of examinations, and this command takes only recordings: "
            f"give it to nicp validate, report or table. If it is a recording after all: {error}"
        ) from None

    def pace(role: Role) -> str:
        return f"{recording.rates_hz[role]:.5g} Hz" if role in recording.rates_hz else "readings"

    taken = (
        f'{role} = "{name}"' + ("" if role in OCCASIONAL_ROLES else f" ({pace(role)})")
        for role, name in recording.names.items()
    )
    log.info("Channels: %s", ", ".join(taken) or "none")
    say_notes(recording)
    return recording


def say_notes(recording: Recording) -> None:
    """Says the notes that are new. Call it again after reading, for what was skipped or mended."""
    for note in recording.notes:
        log.info("%s", note)
    recording.notes.clear()
