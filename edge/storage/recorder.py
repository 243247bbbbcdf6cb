"""Gathers the run loop's steps into chunks, and writes them from a thread of its own."""

import contextlib
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from itertools import groupby

from msgspec import structs

from edge.steps import Setup, Step
from edge.storage.outbox import HUNG_S
from edge.storage.recording.format import Header, encode_chunk
from edge.storage.recording.writer import RecordingWriter
from edge.storage.state_dir import StateDir

# A power cut may cost 10 s of waveform. That leaves the card 2 s for each write.
CHUNK_S = 8.0
RETRY_S = 1.0
_MAX_WAITING_CHUNKS = 15


@dataclass
class _OpenChunk:
    header: Header
    began: float = field(default_factory=time.monotonic)
    steps: list[Step] = field(default_factory=list)
    messages: list[bytes] = field(default_factory=list)


@dataclass(eq=False)
class _EncodedChunk:
    header: Header
    encoded: bytes


class Recorder:
    def __init__(self, state_dir: StateDir, quota_bytes: int, header: Header) -> None:
        self._state_dir = state_dir
        self._writer = RecordingWriter(state_dir.path / "recordings", quota_bytes)
        self._open = _OpenChunk(header)
        # While the disk fails, the newest two minutes wait here.
        self._waiting: deque[_EncodedChunk] = deque(maxlen=_MAX_WAITING_CHUNKS)
        self._changed = threading.Condition()
        self._failure: str | None = None
        # Unlike a problem, this is still so once the disk works again.
        self.loss: str | None = None
        self._busy_since: float | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add(self, step: Step, messages: list[bytes]) -> None:
        """An empty bed is no one's, and is not recorded."""
        if self._open.header.stay:
            self._open.steps.append(step)
            self._open.messages += messages

    def is_due(self, t: float) -> bool:
        age_s = max(t - self._open.header.t, time.monotonic() - self._open.began)
        return bool(self._open.steps) and age_s >= CHUNK_S

    def cut(self, t: float, setup: Setup, stay: str | None) -> None:
        """Sends the chunk to the disk, and begins the next at `t`, where the pipeline stands at `setup`."""
        last = self._open.header
        header = structs.replace(
            last, chunk=last.chunk + 1 if stay == last.stay else 0, t=t, setup=setup, stay=stay
        )
        self._hand_over(self._open)
        self._open = _OpenChunk(header)

    def _hand_over(self, chunk: _OpenChunk) -> None:
        if chunk.steps:
            # As steps, a backlog would be many times as large, and would fragment the heap.
            encoded = encode_chunk(chunk.header.chunk, chunk.steps, chunk.messages)
            with self._changed:
                if len(self._waiting) == _MAX_WAITING_CHUNKS:
                    self.loss = "some time was not recorded, with any marks in it: nicp analyze shows where"
                self._waiting.append(_EncodedChunk(chunk.header, encoded))
                self._changed.notify()

    def close(self, timeout_s: float) -> None:
        self._hand_over(self._open)
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout_s)

    @property
    def crowded(self) -> bool:
        """A source that can wait should, unless the disk has failed."""
        return len(self._waiting) > _MAX_WAITING_CHUNKS // 2 and not self.problem

    @property
    def problem(self) -> str | None:
        since = self._busy_since
        if since is not None and time.monotonic() - since > HUNG_S:
            return "the disk does not answer, so nothing is recorded: check the card"
        return self._failure

    def _run(self) -> None:
        with contextlib.closing(self._writer):
            failures = 0
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._closing)
                    chunks, closing = list(self._waiting), self._closing
                failures = 0 if self._write(chunks) else failures + 1
                if closing and failures != 1:
                    return
                # The first retry is at once, in a new part, so that one bad write loses nothing.
                if failures > 1:
                    with self._changed:
                        self._changed.wait_for(lambda: self._closing, RETRY_S * min(failures, 30))

    def _write(self, chunks: list[_EncodedChunk]) -> bool:
        self._busy_since = time.monotonic()
        try:
            self._state_dir.claim()
            # A stay is done with before the next, so that a retry never goes back to its folder.
            for _, group in groupby(chunks, lambda chunk: chunk.header.stay):
                self._store(list(group))
        except Exception as error:  # whatever the cause, it is told and tried again in a new part
            self._writer.close()
            cause = error.strerror if isinstance(error, OSError) else error
            self._failure = (
                f"cannot write to {self._state_dir.path} ({cause}), so nothing is recorded: "
                "check the disk's space and permissions"
            )
            return False
        finally:
            self._busy_since = None
        self._failure = None
        return True

    def _store(self, chunks: list[_EncodedChunk]) -> None:
        for chunk in chunks:
            self._writer.write(chunk.header, chunk.encoded)
        self._writer.sync()
        with self._changed:
            while self._waiting and self._waiting[0] in chunks:
                self._waiting.popleft()
