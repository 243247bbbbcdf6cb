"""Reads each recording's examples, and joins them into a cohort."""

import hashlib
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from edge.errors import InputError
from edge.plain_text import printable
from edge.signals.timebase import MIN_RATE_HZ, WINDOW_S
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.reference import CURE, require_channels
from edge.study.cohort.replay import Replay
from edge.study.cohort.sources import Source
from edge.study.training.collector import Collector
from edge.study.training.examples import Examples, joined

log = logging.getLogger(__name__)

_LEAST_WINDOWS = 3
# In stretches of 20 minutes: up to 8 hours of a file, and less of each where the files are many.
_STRETCHES_A_FILE = 24
_STRETCHES_IN_ALL = 2000


@dataclass(frozen=True, kw_only=True)
class Harvest:
    """What one file gave."""

    examples: Examples
    digest: str
    simulated: bool
    notes: list[str]

    @property
    def content(self) -> bytes:
        """Of what was measured, so that the same samples saved another way are the same."""
        measured = np.column_stack((self.examples.icp, self.examples.hr, self.examples.pi))
        return hashlib.sha256(np.nan_to_num(measured).round(4).tobytes()).digest()


class _HasContent(Protocol):
    @property
    def content(self) -> bytes: ...


_Found = TypeVar("_Found", bound=_HasContent)


def harvest(
    source: Source, on_share: Callable[[float], None], *, options: RunOptions, velocity_only: bool, files: int
) -> Harvest:
    name, with_file = str(source), options.with_files.get(source.path)
    recording = source.open(options.asked, with_file)
    require_channels(name, recording.names, "fv_left")
    if not velocity_only:
        require_channels(name, recording.names, "abp", "icp")

    stretches = min(_STRETCHES_A_FILE, _STRETCHES_IN_ALL // files)
    collector = Collector(velocity_only=velocity_only, most_stretches=stretches)
    for _ in Replay(recording, adjust=options.adjust, on_window=collector).steps():
        on_share(recording.progress())

    examples = collector.examples(recording.rates_hz, recording.notes)
    if collector.pulsatile_windows < _LEAST_WINDOWS:
        raise InputError(
            f"{name} has under {_LEAST_WINDOWS * WINDOW_S} s of usable pulses in "
            f"{'FV' if velocity_only else 'both ABP and FV'}. Training needs waveforms of {MIN_RATE_HZ} Hz "
            "or more; the flags from nicp analyze say what is wrong."
        )
    if examples is None or len(set(examples.step)) < _LEAST_WINDOWS:
        raise InputError(
            f"{name} has under {_LEAST_WINDOWS * WINDOW_S} s of usable ICP beside its pulses: it is "
            f"missing, zero, out of range or from an open drain. {CURE}"
        )
    taken = ", ".join(f'{role} = "{channel}"' for role, channel in recording.names.items())
    notes = [printable(note) for note in (f"Channels: {taken}", *dict.fromkeys(recording.notes))]
    if collector.is_thinned:
        notes.append("Long recording: evenly spaced stretches of 20 minutes were used.")
    if not len(examples.referenced()):
        notes.append("No usable reference ICP: the windows were used unlabelled.")
    return Harvest(
        examples=examples,
        digest=source.digests()[0],
        simulated=source.is_simulated(options.asked, with_file),
        notes=notes,
    )


def without_copies(harvests: Mapping[Source, _Found]) -> dict[Source, _Found]:
    """A copy would sit on both sides of a fold, and flatter the error."""
    firsts: dict[bytes, Source] = {}
    for path, found in harvests.items():
        first = firsts.setdefault(found.content, path)
        if first != path:
            log.warning("%s is left out: it repeats %s.", path, first)
    return {path: harvests[path] for path in firsts.values()}


def assemble(harvests: Mapping[Source, Harvest], patients: Mapping[Source, str]) -> Examples:
    """Ordered by content, so that neither the files' names nor their order can change the model."""
    numbers: dict[str, int] = {}
    parts = []
    for index, path in enumerate(sorted(harvests, key=lambda path: harvests[path].content)):
        examples, number = harvests[path].examples, numbers.setdefault(patients[path], len(numbers))
        parts.append(
            replace(examples, patient=np.full(len(examples), number), recording=np.full(len(examples), index))
        )
    return joined(parts)
