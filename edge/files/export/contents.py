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
from edge.files.recording import SIMULATED, Recording
from edge.files.withdrawals import Withdrawal, withdrawals
from edge.plain_text import printable
from edge.protocol.commands import Command, Cuff, Patient, Reference
from edge.protocol.wording import details, type_of
from edge.signals.timebase import MAX_SKEW_S
from edge.steps import Feed, Obey
from edge.storage.recording.parts import note
from edge.storage.recording.segments import Segment, Stamp
from hal.readings import Block, Numerics, Reading

# The first line of a simulated patient's log, whose other lines stay as they were published.
LOG_LABEL = json.encode({"type": SIMULATED})
_ICP_READING = "icp_reading"
_Batches = Iterator[tuple[float, list[Reading]]]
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
    batches: _Batches = ((0.0, batch) for batch in recording.batches())
    if isinstance(recording, UnitRecording):
        segments, withdrawn = recording.segments_within(from_s, to_s), withdrawals(recording)
        for offset_s, step in _steps(segments):
            if isinstance(step, Obey):
                struck = "withdrawn: " * (step.command.id in withdrawn)
                annotations.append((step.t + offset_s, struck + _annotation(step.command, withdrawn)))
                if isinstance(step.command, Reference) and not struck:
                    references.append((step.t + offset_s, step.command.icp_mmhg))
            rates_hz = (
                dict.fromkeys((name for name, *_ in _named(_readings(step, withdrawn))), 1.0) | rates_hz
            )
        annotations += [(segment.first_s + segment.offset_s, "restart") for segment in recording.segments[1:]]
        annotations += [found for segment in segments for found in _findings(segment, withdrawn)]
        batches = ((offset_s, _readings(step, withdrawn)) for offset_s, step in _steps(segments))
    # On a whole second, each fills exactly one sample of the grid.
    measured = {math.floor(t - from_s): mmhg for t, mmhg in sorted(references) if from_s <= t < to_s}
    rates_hz |= {_ICP_READING: 1.0} if measured else {}
    if not rates_hz:
        raise InputError("This stay has no signals. For its examinations, use nicp report or a .jsonl file.")
    signals = signals_for(rates_hz)
    start = recording.start and (recording.start + timedelta(seconds=from_s)).astimezone(UTC)
    kept = sorted((t - from_s, text) for t, text in annotations if from_s <= t <= to_s)
    samples = in_seconds(signals, _adding(measured, _within(_noting(batches, recording), from_s, to_s)))
    return Contents(signals, start, kept, samples, recording.simulated)


def _adding(measured: Mapping[int, float], batches: Iterator[list[Samples]]) -> Iterator[list[Samples]]:
    """Each ICP reading joins the batch that reaches its time, as the grid is written out as it fills."""
    waiting = np.array([*measured.items()]).reshape(-1, 2)
    for batch in batches:
        reached_s = max((t[-1] for _, t, _ in batch if len(t)), default=-1)
        due, waiting = np.split(waiting, [waiting[:, 0].searchsorted(reached_s, "right")])
        yield batch + [(_ICP_READING, due[:, 0], due[:, 1])] * bool(len(due))
    yield [(_ICP_READING, waiting[:, 0], waiting[:, 1])] * bool(len(waiting))


def _noting(batches: _Batches, recording: Recording) -> _Batches:
    for batch in batches:
        if any(isinstance(reading, Block) and reading.doubts is not None for reading in batch[1]):
            note(recording.notes, _FLAGS_LOST)
        yield batch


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


def _steps(segments: list[Segment]) -> Iterator[tuple[float, Feed | Obey]]:
    return (
        (segment.offset_s, step)
        for segment in segments
        for step in segment.steps()
        if isinstance(step, Feed | Obey)
    )


def _within(batches: _Batches, from_s: float, to_s: float) -> Iterator[list[Samples]]:
    for offset_s, readings in batches:
        shifted = [(name, t + (offset_s - from_s), values) for name, t, values in _named(readings) if len(t)]
        if shifted and min(t[0] for _, t, _ in shifted) > to_s - from_s + MAX_SKEW_S:
            return
        masks = [(t >= 0) & (t < to_s - from_s) for _, t, _ in shifted]
        yield [(name, t[kept], values[kept]) for (name, t, values), kept in zip(shifted, masks, strict=True)]


def _readings(step: Feed | Obey, withdrawn: Mapping[str, Withdrawal]) -> list[Reading]:
    if isinstance(step, Feed):
        return list(step.readings)
    if isinstance(step.command, Cuff) and step.command.id not in withdrawn:
        return [Block("cuff", np.array([step.t]), np.array([step.command.mean]))]
    return []


def _named(readings: list[Reading]) -> Iterator[Samples]:
    for reading in readings:
        if isinstance(reading, Block):
            yield reading.role, reading.t, reading.values
        elif isinstance(reading, Numerics):
            for suffix, value in (
                ("", reading.mean),
                ("_sys", reading.systolic),
                ("_dia", reading.diastolic),
            ):
                yield reading.role + suffix, np.array([reading.t]), np.array([value])


def _annotation(command: Command, withdrawn: Mapping[str, Withdrawal]) -> str:
    """Its type, what it says and who gave it, as in `cuff 120/75, mean 90 mmHg (by Ann)`."""
    said = details(command, {key: each.entry for key, each in withdrawn.items()})
    return printable(f"{type_of(command)} {said} {f'(by {command.by})' if command.by else ''}")


def _findings(segment: Segment, withdrawn: Mapping[str, Withdrawal]) -> Iterator[tuple[float, str]]:
    for line in segment.messages():
        message: dict[str, Any] = json.decode(line)
        t = message["t"] - segment.origin_s + segment.offset_s
        if message["type"] == "alert":
            yield max(t, 0), printable(f"{message['kind']} {message['state']}: {message['text']}")
        elif (exam := message.get("exam")) and exam["id"] not in withdrawn:
            yield max(t - exam["age_s"], 0), printable(f"examined {exam['text']}")
