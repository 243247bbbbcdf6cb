"""What a unit with no sensor makes of one examination that was read off a scanner."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

import msgspec

from edge.errors import InputError
from edge.inference.sides import examined
from edge.messages import Alert, Exam, Side, SideName
from edge.protocol.commands import Command, Cuff, Velocities
from edge.settings import Settings
from edge.stepper import Stepper
from edge.steps import Obey, Setup

Typed = TypeVar("Typed", Cuff, Velocities)
_KEYS = {Cuff: ("sys_mmhg", "dia_mmhg", "mean_mmhg"), Velocities: ("sys_cm_s", "dia_cm_s", "mean_cm_s")}
_WORDS = ("the systolic value", "the diastolic value", "the mean")


class Judged(NamedTuple):
    exams: list[Exam]
    # The side whose estimate and screen stand for the patient.
    worse: Exam
    sides: dict[SideName, Side]
    alerts: list[Alert]


def typed(kind: type[Typed], values: Iterable[float | None], more: Mapping[str, str]) -> Typed:
    """From systole, diastole and mean. Its InputError says in a clause what is wrong with them."""
    fields = {"id": more.get("side", "cuff"), "time": datetime.now(UTC), **more}
    try:
        return msgspec.convert(fields | dict(zip(_KEYS[kind], values, strict=False)), kind)
    except msgspec.ValidationError as error:
        cause, _, key = str(error).removeprefix("Expected `float` ").partition(" - at `$.")
        cause = f"{key.rstrip('`')} must be {cause}" if key else cause
        for name, words in zip(_KEYS[kind], _WORDS, strict=True):
            cause = cause.replace(name, words)
        raise InputError(cause) from None


def judge(commands: Iterable[Command], settings: Settings) -> Judged:
    """The commands say what is known of the patient, then the pressure, then each side's velocities."""
    unit = Stepper(Setup(rates_hz={}, stay_prefix="examine", settings=settings))
    for command in commands:
        unit.obey(Obey(0, command))
    state, alerting = unit.state, unit.alerting
    exams, worst_flow = [*alerting.exams.values()], alerting.looks[0].place
    sides = {
        exam.side: examined(exam, state.stay.profile, settings.analysis).side
        for exam in state.patient.exams.done
    }
    # Raised again from both sides, so that no alert quotes the first side alone.
    state.alerts.watches = []
    alerts = alerting.judge(alerting.standing_measures(), unit.pipeline.unit_now())
    return Judged(
        exams, max(exams, key=lambda exam: (exam.nicp or 0, exam.side == worst_flow)), sides, alerts
    )
