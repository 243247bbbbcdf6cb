"""Opens one stay as one recording, from a state directory, a .zip, a run's folder or one part."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path

from msgspec import structs

from edge.elapsed import clock
from edge.errors import InputError
from edge.files.channels.rates import SLOW_BELOW_HZ
from edge.files.model_file import Trained, encode_model
from edge.files.recording import Recording
from edge.settings import Settings
from edge.signals.timebase import WINDOW_S
from edge.steps import Feed, Finish, Setup, Step
from edge.storage.recording.parts import find_parts, is_unit_recording
from edge.storage.recording.scan import find_segments
from edge.storage.recording.segments import Segment, from_origin
from edge.storage.recording.stays import RecordedStay, StayInfo, choose, joined, stays_of
from hal.readings import Reading, Role

__all__ = ["UnitRecording", "as_steps", "is_one_run", "is_unit_recording", "open_unit_recording"]


@dataclass(frozen=True, kw_only=True)
class UnitRecording(Recording):
    """Applying a segment's `steps()` to `Stepper(segment.setup)` gives the messages that the unit gave.

    `batches()` count from the stay's start, and have a gap wherever the unit was off.
    """

    info: StayInfo
    segments: list[Segment]
    # More than one only for a whole run of version 1 in which a new patient was begun.
    stays: list[str]

    @property
    def stay(self) -> str:
        return self.info.stay

    @property
    def setup(self) -> Setup:
        return self.segments[0].setup

    def steps(self) -> Iterator[Step]:
        if len(self.segments) > 1:
            raise InputError(
                f"This stay has {len(self.segments)} runs, and a unit replays one: "
                f"name its folder, such as {self.segments[-1].parts[0].path.parent}"
            )
        return self.segments[0].steps()

    def segments_within(self, from_s: float, to_s: float) -> list[Segment]:
        return [
            segment
            for segment in self.segments
            if from_s - segment.offset_s <= segment.end_s and segment.first_s < to_s - segment.offset_s
        ]

    def timed_steps(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Step]:
        """The steps of the runs that reach into this span, with times from the stay's start."""
        for segment in self.segments_within(from_s, to_s):
            for step in segment.steps():
                yield from_origin(step, -segment.offset_s) if segment.offset_s else step

    def messages(self) -> Iterator[bytes]:
        return chain.from_iterable(segment.messages() for segment in self.segments)


def as_steps(
    recording: Recording, settings: Settings | None = None, model: Trained | None = None
) -> tuple[Setup, Iterator[Step]]:
    """Any recording of one run, ready for a `Stepper`. A unit's own has its settings and model by default."""
    if isinstance(recording, UnitRecording):
        setup, steps = recording.setup, recording.steps()
    else:
        setup = Setup(rates_hz=recording.rates_hz, start=recording.start)
        steps = chain(map(Feed, recording.batches()), [Finish()])
    model_file = encode_model(model) if model else setup.model
    return structs.replace(setup, settings=settings or setup.settings, model=model_file), steps


def open_unit_recording(path: Path, stay: str | None = None) -> UnitRecording:
    """`stay` is needed where there are several."""
    notes: list[str] = []
    found = find_segments(parts := find_parts(path), notes)
    if parts and not found:
        raise InputError(f"{path} is cut off or damaged at its start, or is no unit's recording: try another")
    stays = stays_of(found)
    if stay is None and len(stays) > 1 and is_one_run(stays):
        chosen, ids = joined(found), [each.info.stay for each in stays]
        notes.append(f"This run holds {len(ids)} patients. For one alone, give --stay {' or '.join(ids)}.")
    else:
        chosen = choose(path, stays, stay)
        ids = [chosen.info.stay]
    segments, info = chosen.segments, chosen.info
    notes += _describe(segments)
    for segment in segments:
        segment.notes = notes

    def batches() -> Iterator[list[Reading]]:
        feeds = (step for step in recording.timed_steps() if isinstance(step, Feed))
        return (list(feed.readings) for feed in feeds if feed.readings)

    rates_hz = _rates_hz(segments)
    recording = UnitRecording(
        rates_hz=rates_hz,
        names={role: role for role in rates_hz},
        start=info.start if info.clock_synced else None,
        notes=notes,
        batches=batches,
        progress=lambda: min(sum(segment.read_bytes for segment in segments) / info.bytes, 1.0),
        simulated=any(segment.setup.simulated for segment in segments),
        info=info,
        segments=segments,
        stays=ids,
    )
    return recording


def is_one_run(stays: list[RecordedStay]) -> bool:
    """Whether these share one folder of version 1, which has always opened whole."""
    return len({segment.parts[0] for stay in stays for segment in stay.segments}) == 1


def _rates_hz(segments: list[Segment]) -> dict[Role, float]:
    """A restart may bring another config. A role then takes the lowest rate at which it had a waveform."""
    rates = [(role, hz) for segment in segments for role, hz in segment.setup.rates_hz.items()]
    return dict(rates) | dict(sorted(rates, key=lambda pair: (pair[1] >= SLOW_BELOW_HZ, -pair[1])))


def _describe(segments: list[Segment]) -> Iterator[str]:
    first = segments[0]
    if first.header.chunk:
        yield (
            f"This begins {first.origin_s} s into its run, from the baseline saved there: "
            "t counts from then, and the first minutes may differ from what the unit published."
        )
    elif first.age_s >= WINDOW_S:
        yield f"The first {clock(first.age_s)} of this stay are not here, and its times count from what is."
    for last, segment in pairwise(segments):
        stopped, started = clock(last.offset_s + last.end_s), clock(segment.offset_s + segment.first_s)
        yield f"The unit restarted, and recorded nothing from {stopped} to {started}."
