"""A recording through the bedside pipeline, run after run, as one series of events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from msgspec import structs

from edge.files.cut import Cut
from edge.files.model_file import Trained, encode_model
from edge.files.readers.stay import UnitRecording, as_steps
from edge.files.recording import Recording, blocks_in
from edge.messages import Alert, Event, Summary
from edge.protocol.commands import Command, Cuff, Patient
from edge.settings import Settings
from edge.signals.features import Features
from edge.signals.timebase import WINDOW_S
from edge.signals.windowing import MOST_AT_ONCE, RawWindow
from edge.stepper import Stepper
from edge.steps import Feed, Obey, Setup, Step
from hal.readings import ROLES, Block, Numerics, Reading


class CuffReading(NamedTuple):
    t: float
    mean: float
    systolic: float | None = None
    diastolic: float | None = None
    # That of the command, if it was typed.
    id: str | None = None


@dataclass
class Replay:
    """Times count from the recording's start. A cut is replayed from the start of the run that it begins in,
    so it has the baseline that came before it.
    """

    recording: Recording
    model: Trained | None = None
    # Turns the settings that a recording brings, or the defaults, into those to use.
    adjust: Callable[[Settings], Settings] | None = None
    cut: Cut = field(default_factory=Cut)
    # A cuff's mean pressure, taken as the recording began.
    cuff: float | None = None
    on_window: Callable[[RawWindow, Features, Summary], None] | None = None
    # What is known of the patient, told at the start of each run.
    patient: Patient | None = None

    # These fill as `steps` is read. The stepper and its setup are those of the run in hand.
    setup: Setup = field(init=False)
    stepper: Stepper = field(init=False)
    # Alerts that are active in the cut, but were raised before it or in what was not recorded.
    carried: list[Alert] = field(default_factory=list, init=False)
    commands: list[tuple[float, Command]] = field(default_factory=list, init=False)
    cuffs: list[CuffReading] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._from_s, self._to_s = self.cut.seconds(self.recording)

    def steps(self) -> Iterator[list[Event]]:
        """What each step gave within the cut. That is mostly nothing, which lets a caller show progress."""
        known: set[str] = set()
        windows = 0
        for offset_s, steps in self._runs():
            unseen = {alert.id: alert for alert in self.stepper.active_alerts if alert.id not in known}
            for step in steps:
                self._log(step, offset_s)
                kept: list[Event] = []
                for event in self.stepper.apply(step):
                    event = structs.replace(event, t=event.t + offset_s) if offset_s else event
                    if event.t <= self._from_s:
                        _follow(unseen, event)
                    elif event.t <= self._to_s:
                        self.carried += [structs.replace(alert, t=event.t) for alert in unseen.values()]
                        known |= {*unseen, *([event.id] if isinstance(event, Alert) else [])}
                        unseen.clear()
                        windows += isinstance(event, Summary)
                        kept.append(event)
                yield kept
                if self.stepper.pipeline.unit_seam().t + offset_s > self._to_s:
                    break
        if not windows and self.cut:
            raise self.cut.missed(self.recording)

    def _runs(self) -> Iterator[tuple[float, Iterator[Step]]]:
        for setup, offset_s, steps in _runs_of(self.recording, self._from_s, self._to_s):
            self.setup = structs.replace(
                setup,
                settings=self.adjust(setup.settings) if self.adjust else setup.settings,
                model=encode_model(self.model) if self.model else setup.model,
            )
            self.stepper = Stepper(self.setup, partial(self._show, offset_s) if self.on_window else None)
            if self.cuff is not None and offset_s <= 0:
                self.stepper.apply(Feed([Block("cuff", np.array([-offset_s]), np.array([self.cuff]))]))
            told = [Obey(self.stepper.pipeline.unit_seam().t, self.patient)] if self.patient else []
            yield offset_s, chain(told, steps)

    def _show(self, offset_s: float, window: RawWindow, features: Features, summary: Summary) -> None:
        if self.on_window:
            self.on_window(structs.replace(window, end_s=window.end_s + offset_s), features, summary)

    def _log(self, step: Step, offset_s: float) -> None:
        if isinstance(step, Obey):
            self.commands.append((step.t + offset_s, step.command))
        if isinstance(step, Obey) or isinstance(self.recording, UnitRecording):
            self.cuffs += [
                cuff._replace(t=cuff.t + offset_s) for cuff in _cuffs(step) if np.isfinite(cuff.mean)
            ]


def _runs_of(recording: Recording, from_s: float, to_s: float) -> list[tuple[Setup, float, Iterator[Step]]]:
    """Each run's setup, what to add to its times to count from the recording's start, and its steps."""
    if isinstance(recording, UnitRecording):
        return [
            (segment.setup, segment.offset_s, segment.steps())
            for segment in recording.segments_within(from_s, to_s)
        ]
    setup, steps = as_steps(replace(recording, batches=partial(_in_whole_groups, recording)))
    return [(setup, 0.0, steps)]


def _in_whole_groups(recording: Recording, group_s: int = MOST_AT_ONCE * WINDOW_S) -> Iterator[list[Reading]]:
    """Holds back each batch's end, as a part of a group of windows costs nearly as much as a whole one."""
    held: list[Block] = []
    try:
        for batch in recording.batches():
            blocks = [block for block in held + blocks_in(batch, ROLES) if len(block.t)]
            end_s = max((block.t[-1] for block in blocks), default=0) // group_s * group_s
            cuts = [(block, block.t.searchsorted(end_s)) for block in blocks]
            held = [block.part(slice(cut, None)) for block, cut in cuts]
            yield [block.part(slice(cut)) for block, cut in cuts if cut]
    except Exception:
        yield [*held]  # what came before a file's damage is still analysed
        raise
    yield [*held]


def _follow(active: dict[str, Alert], event: Event) -> None:
    if isinstance(event, Alert) and event.state == "raised":
        active[event.id] = event
    elif isinstance(event, Alert):
        active.pop(event.id, None)


def _cuffs(step: Step) -> Iterator[CuffReading]:
    if isinstance(step, Obey) and isinstance(typed := step.command, Cuff):
        yield CuffReading(step.t, typed.mean, typed.sys_mmhg, typed.dia_mmhg, typed.id)
    for reading in step.readings if isinstance(step, Feed) else ():
        if isinstance(reading, Numerics) and reading.role == "cuff":
            yield CuffReading(reading.t, reading.mean, reading.systolic, reading.diastolic)
        elif isinstance(reading, Block) and reading.role == "cuff":
            yield from map(CuffReading, reading.t.tolist(), reading.values.tolist())
