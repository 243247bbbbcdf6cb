"""Reads a cohort for training. The caller says what to take from each recording."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from edge.files.recording import Recording
from edge.messages import Summary
from edge.plain_text import printable
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.parallel import Skipped, each_file
from edge.study.cohort.replay import Replay
from edge.study.cohort.sources import Source
from hal.readings import Floats

log = logging.getLogger(__name__)

Data = TypeVar("Data")
# Replays the recording, and gives its summaries. It takes the pipeline's `on_window`, if one is wanted.
Summaries = Callable[..., Iterator[Summary]]
# Is given a recording's name, the recording and its replay. It gives the data to train on, and some rounded
# measurements, by which the same samples are recognised however they were saved.
Extract = Callable[[str, Recording, Summaries], tuple[Data, Floats]]


@dataclass(frozen=True, kw_only=True)
class TrainingFile(Generic[Data]):
    data: Data
    fingerprint: bytes  # of the measurements
    digest: str  # of the file, for the model's record
    simulated: bool
    notes: list[str]


@dataclass(kw_only=True)
class TrainingCohort(Generic[Data]):
    patients: list[list[Data]]  # the data of each one's files
    digests: list[str]
    simulated: bool
    skipped: list[Skipped]


def read_cohort(
    extract: Extract[Data], patients: Mapping[Source, str], options: RunOptions, jobs: int | None
) -> TrainingCohort[Data]:
    """Ordered by content, so that neither the files' names nor their order can change the model."""
    files, skipped = each_file(partial(read_file, extract, options), list(patients), jobs)
    # A copy would sit on both sides of a fold, and flatter the error.
    originals: dict[bytes, Source] = {}
    for source, file in list(files.items()):
        if (original := originals.setdefault(file.fingerprint, source)) != source:
            log.warning("%s is left out: it repeats %s.", source, original)
            del files[source]
    for note, count in Counter(note for file in files.values() for note in file.notes).items():
        log.info("%s [%d of %d files]", note, count, len(files))
    log.info("Training and cross-validating.")

    by_patient: dict[str, list[Data]] = {}
    for _, source in sorted(originals.items()):
        by_patient.setdefault(patients[source], []).append(files[source].data)
    return TrainingCohort(
        patients=list(by_patient.values()),
        digests=sorted(file.digest for file in files.values()),
        simulated=any(file.simulated for file in files.values()),
        skipped=skipped,
    )


def read_file(
    extract: Extract[Data], options: RunOptions, source: Source, on_share: Callable[[float], None]
) -> TrainingFile[Data]:
    with_file = options.with_files.get(source.path)
    recording = source.open(options.asked, with_file)

    def summaries(on_window: Callable[..., None] | None = None) -> Iterator[Summary]:
        for events in Replay(recording, adjust=options.adjust, on_window=on_window).steps():
            on_share(recording.progress())
            yield from (event for event in events if isinstance(event, Summary))

    data, measured = extract(str(source), recording, summaries)
    taken = ", ".join(f'{role} = "{channel}"' for role, channel in recording.names.items())
    return TrainingFile(
        data=data,
        fingerprint=hashlib.sha256(np.nan_to_num(measured).tobytes()).digest(),
        digest=source.digests()[0],
        simulated=source.is_simulated(options.asked, with_file),
        notes=[printable(note) for note in (f"Channels: {taken}", *dict.fromkeys(recording.notes))],
    )
