"""`nicp analyze`: a recording through the bedside pipeline."""

import logging
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer
from msgspec import structs

from edge.cli import event_output, options
from edge.errors import InputError
from edge.files.cut import Cut
from edge.files.model_file import load_model
from edge.files.readers.stay import UnitRecording
from edge.messages import Event
from edge.plain_text import printable
from edge.progress import with_progress
from edge.signals.timebase import WINDOW_S
from edge.signals.windowing import CUFF_RANGE_MMHG
from edge.study.cohort.replay import Replay

log = logging.getLogger(__name__)


class Format(StrEnum):
    table = "table"
    jsonl = "jsonl"
    csv = "csv"


_PRINTERS = {
    Format.table: event_output.print_table,
    Format.jsonl: event_output.print_jsonl,
    Format.csv: event_output.print_csv,
}


def analyze(
    file: options.FileArgument,
    channel: options.ChannelOption = None,
    rate: options.RateOption = None,
    probe_mhz: options.ProbeOption = None,
    model: options.ModelOption = None,
    output_format: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.table,
    cuff: Annotated[
        float | None, typer.Option(metavar="MMHG", help="A cuff's mean pressure, taken as the file began.")
    ] = None,
    head_height: options.HeadHeightOption = None,
    config: options.ConfigOption = None,
    keep_artefacts: Annotated[
        bool, typer.Option("--keep-artefacts", help="Ignore an ICM+ artefact file.")
    ] = False,
    with_files: options.WithOption = None,
    second: Annotated[Path | None, typer.Argument(metavar="SECOND", help="The same as --with.")] = None,
    stay: options.StayOption = None,
    start: options.FromOption = None,
    stop: options.ToOption = None,
    child: options.ChildOption = False,
    conditions: options.ConditionOption = None,
    sheet: options.SheetOption = None,
) -> None:
    """Estimate ICP from a recording: a summary for every 10 s, and the alerts."""
    low, high = CUFF_RANGE_MMHG
    if cuff is not None and not low <= cuff <= high:
        raise InputError(f"--cuff {cuff:g} is out of range. Give a mean pressure of {low} to {high} mmHg.")
    trained = load_model(model) if model else None
    with_file = options.pair_files([file], [*(with_files or []), *filter(None, [second])]).get(file)
    cut, patient = Cut.parse(start, stop), options.parse_patient(child, conditions)
    asked = options.parse_asked(channel, rate, probe_mhz, config, sheet)
    asked = replace(asked, artefact_marks=not keep_artefacts)
    recording = options.open_and_describe(file, asked, with_file, stay)
    replay = Replay(
        recording, trained, partial(options.read_settings, config, head_height), cut, cuff, patient=patient
    )
    events: Iterator[Event] = chain.from_iterable(with_progress(replay.steps(), recording.progress))
    if output_format is Format.jsonl and isinstance(recording, UnitRecording):
        events = _as_published(events, recording.segments[0].first_s)
    first = next(events, None)
    if first is None:
        options.say_notes(recording)
        raise InputError(f"{file} is shorter than one window of {WINDOW_S} s. Give a longer recording.")
    if cuff is not None:
        valid_s = replay.setup.settings.analysis.cuff_valid_s
        log.info("The cuff pressure holds for %g s (cuff_valid_s), wherever there is no usable ABP.", valid_s)
    for alert in replay.carried:
        log.info("Already active at the start: %s: %s", alert.kind, printable(alert.text))
    _print(output_format, chain([first], events))
    options.say_notes(recording)


def _as_published(events: Iterator[Event], first_s: float) -> Iterator[Event]:
    """A unit's `t` counts from the start of its run, which may be before that of the stay."""
    if not first_s:
        return events
    log.info("As published, t is %g s at this stay's start. The table and CSV count from 0.", first_s)
    return (structs.replace(event, t=event.t + first_s) for event in events)


def _print(output_format: Format, events: Iterator[Event]) -> None:
    try:
        _PRINTERS[output_format](events)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all it wants. Python flushes once more on leaving, which must go nowhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit from None
