"""What there is to export: the signals, the start, and the alerts and commands of a unit's stay."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from msgspec import json, to_builtins

from edge.errors import InputError
from edge.files.export.deidentify import NO_TIME
from edge.files.export.grid import Samples, Seconds, Signal, in_seconds, signals_for
from edge.files.readers.stay import UnitRecording
from edge.files.recording import ICP_READING, SIMULATED, Recording
from edge.files.withdrawals import Withdrawal, withdrawals
from edge.plain_text import printable
from edge.protocol.commands import Command, Cuff, Patient, Reference
from edge.protocol.wording import details, type_of
from edge.signals.timebase import MAX_SKEW_S
from edge.steps import Feed, Obey, Step
from edge.storage.recording.parts import note
from edge.storage.recording.segments import Segment, Stamp
from hal.readings import Block, Numerics, Reading

# The first line of a simulated patient's log, whose other lines stay as they were published.
LOG_LABEL = json.encode({"type": SIMULATED})
_FLAGS_LOST = (
    "The export loses the flags of the sound, such as aliased and no_direction, so it can hide sick flow. "
    "Analyse the original."
)


@dataclass(frozen=True)
class Contents:
    signals: list[Signal]
    start: datetime | None
    # The time and text of each, in order.
    annotations: list[tuple[float, str]]
    samples: Iterator[Seconds]
    simulated: bool


def contents_of(recording: Recording, from_s: float = 0.0, to_s: float = math.inf) -> Contents:
    """Its times count from `from_s`."""
    from_s = max(from_s, 0.0)
    rates_hz = {str(role): rate for role, rate in recording.rates_hz.items()}
    annotations, references = [], list(recording.references)
    batches = recording.batches()
    if isinstance(recording, UnitRecording):
        withdrawn = withdrawals(recording)
        for step in recording.timed_steps(from_s, to_s):
            for name, *_ in _named(_readings(step, withdrawn)):
                rates_hz.setdefault(name, 1.0)
            if isinstance(step, Obey):
                annotations.append((step.t, _annotation(step.command, withdrawn)))
                if isinstance(step.command, Reference) and step.command.id not in withdrawn:
                    references.append((step.t, step.command.icp_mmhg))
        annotations += [(segment.first_s + segment.offset_s, "restart") for segment in recording.segments[1:]]
        for segment in recording.segments_within(from_s, to_s):
            annotations += _findings(segment, withdrawn)
        batches = (_readings(step, withdrawn) for step in recording.timed_steps(from_s, to_s))
    # On a whole second, each fills exactly one sample of the grid.
    measured = {math.floor(t - from_s): mmhg for t, mmhg in sorted(references) if from_s <= t < to_s}
    known: list[Samples] = []
    if measured:
        known.append((ICP_READING, np.array([*measured]), np.array([*measured.values()])))
        rates_hz[ICP_READING] = 1.0
    if not rates_hz:
        raise InputError("This stay has no signals. For its examinations, use nicp report or a .jsonl file.")
    signals = signals_for(rates_hz)
    start = recording.start and (recording.start + timedelta(seconds=from_s)).astimezone(UTC)
    kept = sorted((t - from_s, text) for t, text in annotations if from_s <= t <= to_s)
    samples = in_seconds(signals, known, _within(batches, from_s, to_s, recording.notes))
    return Contents(signals, start, kept, samples, recording.simulated)


def log_lines(recording: UnitRecording, from_s: float, to_s: float) -> Iterator[bytes]:
    """For each run, the messages as they were published, then the commands that were obeyed, as JSON."""
    for segment in recording.segments_within(from_s, to_s):
        for line in segment.messages():
            if from_s < json.decode(line, type=Stamp).t - segment.origin_s + segment.offset_s <= to_s:
                yield line
        for step in segment.steps():
            if isinstance(step, Obey) and from_s <= step.t + segment.offset_s <= to_s:
                when = {"run": segment.header.run, "t": round(step.t + segment.origin_s, 3)}
                unnamed = {"label": None} if isinstance(step.command, Patient) else {}
                unnamed |= {"time": None} if step.command.time == NO_TIME else {}
                yield json.encode(to_builtins(step.command) | unnamed | when)


def _within(
    batches: Iterator[list[Reading]], from_s: float, to_s: float, notes: list[str]
) -> Iterator[list[Samples]]:
    for readings in batches:
        if any(isinstance(reading, Block) and reading.doubts is not None for reading in readings):
            note(notes, _FLAGS_LOST)
        named = [(name, t, values) for name, t, values in _named(readings) if len(t)]
        if named and min(t[0] for _, t, _ in named) > to_s + MAX_SKEW_S:
            return
        masks = [(t >= from_s) & (t < to_s) for _, t, _ in named]
        yield [(name, t[kept] - from_s, x[kept]) for (name, t, x), kept in zip(named, masks, strict=True)]


def _readings(step: Step, withdrawn: Mapping[str, Withdrawal]) -> list[Reading]:
    if isinstance(step, Obey) and isinstance(step.command, Cuff) and step.command.id not in withdrawn:
        return [Block("cuff", np.array([step.t]), np.array([step.command.mean]))]
    return list(step.readings) if isinstance(step, Feed) else []


def _named(readings: list[Reading]) -> Iterator[Samples]:
    for reading in readings:
        if isinstance(reading, Block):
            yield reading.role, reading.t, reading.values
        elif isinstance(reading, Numerics):
            numbers = {"": reading.mean, "_sys": reading.systolic, "_dia": reading.diastolic}
            for suffix, value in numbers.items():
                yield reading.role + suffix, np.array([reading.t]), np.array([value])


def _annotation(command: Command, withdrawn: Mapping[str, Withdrawal]) -> str:
    """Its type, what it says and who gave it, as in `cuff 120/75, mean 90 mmHg (by Ann)`."""
    said = details(command, {key: each.entry for key, each in withdrawn.items()})
    struck = "withdrawn:" if command.id in withdrawn else ""
    return printable(f"{struck} {type_of(command)} {said} {f'(by {command.by})' if command.by else ''}")


def _findings(segment: Segment, withdrawn: Mapping[str, Withdrawal]) -> Iterator[tuple[float, str]]:
    for line in segment.messages():
        message: dict[str, Any] = json.decode(line)
        t = message["t"] - segment.origin_s + segment.offset_s
        if message["type"] == "alert":
            yield max(t, 0), printable(f"{message['kind']} {message['state']}: {message['text']}")
        elif (exam := message.get("exam")) and exam["id"] not in withdrawn:
            yield max(t - exam["age_s"], 0), printable(f"examined {exam['text']}")
