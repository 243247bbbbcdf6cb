"""`nicp examine`: what a unit would make of velocities that were read off a scanner."""

import logging
import textwrap
from typing import Annotated

import msgspec
import typer

from edge.cli import options
from edge.cli.options import Format, FormatOption
from edge.errors import InputError
from edge.messages import Exam
from edge.protocol.commands import Command, Cuff, Velocities
from edge.protocol.unlikely import doubt_about
from edge.settings import Settings
from edge.study.cohort.typed_examination import Typed, judge, typed

log = logging.getLogger(__name__)

_FORM = "SYS/DIA[/MEAN]"
_ESTIMATE_KEYS = ("nicp", "nicp_low", "nicp_high", "ncpp", "nicp_withheld")


def examine(
    left: Annotated[
        str | None, typer.Option(metavar=_FORM, help="Velocities in cm/s, as in 90/38 or 60/-20/5.")
    ] = None,
    right: Annotated[str | None, typer.Option(metavar=_FORM, help="The same, on the right.")] = None,
    cuff: Annotated[
        str | None, typer.Option(metavar=_FORM, help="Blood pressure in mmHg, which an estimate needs.")
    ] = None,
    child: options.ChildOption = False,
    conditions: options.ConditionOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Judge the middle cerebral velocities from any scanner. Needs no unit."""
    if left is None and right is None:
        raise InputError("Give the velocities of one side or both, as in --left 90/38 --right 85/35.")
    commands: list[Command] = [*filter(None, [options.parse_patient(child, conditions)])]
    commands += [] if cuff is None else [_parse(Cuff, "--cuff", cuff)]
    for side, text in (("left", left), ("right", right)):
        commands += [] if text is None else [_parse(Velocities, f"--{side}", text, side=side)]
    for doubt in filter(None, map(doubt_about, commands)):
        log.warning("%s Check it.", doubt)
    exams, worse, sides, alerts = judge(commands, Settings())
    if output_format is Format.json:
        result = {key: getattr(worse, key) for key in ("screen", "screen_reasons", *_ESTIMATE_KEYS)}
        print(msgspec.json.encode({"v": 1, **result, "sides": sides, "alerts": alerts}).decode())
        return
    lines = [
        *(exam.text for exam in exams),
        "",
        f"Screen: {worse.screen or 'none' + ', as normal flow says little in a child' * child}.",
        *(f"- {reason}." for reason in worse.screen_reasons),
        _estimate(worse),
        *(f"\nALERT ({alert.priority}): {alert.text}" for alert in alerts),
        "\nResearch software: not for clinical decisions.",
    ]
    print(
        *(textwrap.fill(line, 80, subsequent_indent="  ", replace_whitespace=False) for line in lines),
        sep="\n",
    )


def _parse(kind: type[Typed], option: str, text: str, **more: str) -> Typed:
    try:
        values = [float(part.replace(",", ".")) for part in text.split("/")]
    except ValueError:
        values = []
    if len(values) not in (2, 3):
        raise InputError(f"{option} {text!r} is not {_FORM}. Give two or three numbers, parted by slashes.")
    try:
        return typed(kind, values, more)
    except InputError as cause:
        raise InputError(
            f"{option} {text}: {cause}. The order is {_FORM}, in {'mmHg' if kind is Cuff else 'cm/s'}."
        ) from None


def _estimate(exam: Exam) -> str:
    if exam.nicp is None:
        return f"No estimate of ICP. {exam.nicp_withheld}."
    return (
        f"ICP is likely between {exam.nicp_low:.0f} and {exam.nicp_high:.0f} mmHg. From one look at the "
        f"{exam.side}, the formulas give {exam.nicp:.0f}, and a perfusion pressure of {exam.ncpp:.0f}."
    )
