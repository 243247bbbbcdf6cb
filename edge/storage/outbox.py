"""Holds each summary, alert and record of a command until the broker has acknowledged it.

Only the outbox's own thread touches the disk, so neither the run loop nor the link ever waits for it.
A message is stored before it is sent; if the disk is slow or broken it is sent from memory.
"""

import math
import threading
import time
from collections.abc import Callable, Collection

from edge.errors import InputError
from edge.storage.outbox_file import ANSWER, Letter, NewerStore, Store
from edge.storage.salvage import is_damage, set_aside
from edge.storage.send_order import PAGE, SendOrder
from edge.storage.state_dir import StateDir
from edge.storage.stay_marks import Mark, mark_in_memory, stays_marked_on_disk

RETRY_S = 5.0
HUNG_S = 10.0  # a disk that takes longer is reported
MAX_SUMMARIES_IN_MEMORY = 720  # two hours
_DISK_PATIENCE_S = 0.5  # after this, a message that is not yet stored is sent from memory
_SET_ASIDE_EVERY_S = 600.0  # a card that damages each new file must not be filled with them
# Delivered rows are deleted along with the next write, to spare the card. This is the longest they linger.
_LINGER_S = 15.0


class Outbox:
    def __init__(self, state_dir: StateDir | None, quota_bytes: int) -> None:
        self.on_ready: Callable[[], None] = lambda: None
        self.saved_state: bytes | None = None
        # The stays that the last run is known to have ended on.
        self.marked_stays = mark_in_memory(state_dir).read() if state_dir else set()
        # What this run found lost. It is reported until the run ends.
        self.losses: dict[str, str] = {}
        self._state_dir, self._quota_bytes = state_dir, quota_bytes
        self._changed = threading.Condition()
        # Not on disk and not acknowledged, in order.
        self._unstored: dict[Letter, None] = {}
        self._state: bytes | None = None
        self._stay: str | None = None
        self._saved_at = 0.0
        self._alert_ids: Collection[str] = ()
        self._connected = False
        self._order = SendOrder([], (), 0)
        # Rows that are acknowledged but not yet deleted.
        self._delivered: set[int] = set()
        self._last_row = self._stored = self._dropped_on_disk = self._dropped_in_memory = 0
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._refusal: InputError | None = None
        self._closing = False
        self._opened = threading.Event()
        self._thread = threading.Thread(target=self._run, args=[state_dir], name="outbox", daemon=True)

    def open(self, timeout_s: float) -> None:
        """Reads `saved_state`. A disk that takes longer than this is carried on without."""
        if self._state_dir:
            self._thread.start()
            self._opened.wait(timeout_s)
            if self._refusal:
                raise self._refusal

    def close(self, timeout_s: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    # For the run loop.

    def mark_stay(self, stay: str) -> None:
        """Says which stay the next state is of. The marks are made even if that state cannot be saved."""
        if self._state_dir and stay != self._stay:
            mark_in_memory(self._state_dir).write(stay)
            if self._stay:
                # The warning that the saved stay was lost is about the last patient.
                self.losses.pop("stay", None)
            self._stay = stay

    def put(
        self, letters: list[Letter], active_alert_ids: Collection[str], state: bytes | None, send: bool = True
    ) -> None:
        with self._changed:
            for letter in letters:
                letter.made_at = time.monotonic()
            self._unstored |= dict.fromkeys(letters if send else ())
            if self._connected:
                self._order.new.extend(letters)
            self._alert_ids = [*active_alert_ids, ANSWER]
            self._state = state or self._state
            self._changed.notify()
        self.on_ready()

    def finish_answer(self, letter: Letter) -> bool:
        """False while an answer must wait for the disk. If its command was not saved, it then says so."""
        if self._state_dir and letter.if_unsaved and letter.made_at > self._saved_at:
            if not self._failure and time.monotonic() - letter.made_at < _DISK_PATIENCE_S:
                return False
            letter.payload = letter.if_unsaved
        return True

    def drop_excess(self) -> None:
        """Bounds what waits in memory, for a source that cannot wait."""
        with self._changed:
            if len(self._unstored) > MAX_SUMMARIES_IN_MEMORY:
                summaries = [letter for letter in self._unstored if letter.alert_id is None]
                for letter in summaries[:-MAX_SUMMARIES_IN_MEMORY]:
                    del self._unstored[letter]
                    self._dropped_in_memory += 1

    @property
    def crowded(self) -> bool:
        """A source that can wait should."""
        return max(len(self._unstored), len(self._order.new)) > 2 * PAGE

    @property
    def backlog(self) -> int:
        with self._changed:
            return max(self._stored - len(self._delivered), 0) + len(self._unstored)

    @property
    def unstored(self) -> int:
        return len(self._unstored)

    @property
    def dropped(self) -> int:
        return self._dropped_on_disk + self._dropped_in_memory

    @property
    def problems(self) -> list[str]:
        since = self._busy_since
        hung = since is not None and time.monotonic() - since > HUNG_S
        stall = "the disk does not answer, so messages wait in memory: check the card" if hung else None
        return [problem for problem in (stall, self._failure, *self.losses.values()) if problem]

    # For the link.

    def connected(self, connected: bool) -> None:
        """Starts over with all that is not acknowledged, or stops queueing for a connection that is gone."""
        with self._changed:
            self._connected = connected
            self._start_over()

    def take(self) -> Letter | None:
        """The next letter to send, if one is ready."""
        with self._changed:
            letter = self._order.take(0.0 if self._failure or not self._state_dir else _DISK_PATIENCE_S)
            if letter and letter.row is None:
                self.finish_answer(letter)
            if letter and self._order.wants_page:
                self._changed.notify()
            return letter

    @property
    def all_taken(self) -> bool:
        with self._changed:
            return self._order.is_empty and (bool(self._failure) or not self._has_to_read())

    def acknowledge(self, letter: Letter) -> None:
        with self._changed:
            self._unstored.pop(letter, None)
            if letter.row is not None:
                self._delivered.add(letter.row)

    def _start_over(self) -> None:
        in_memory = list(self._unstored) if self._connected else []
        last_row = self._last_row if self._connected and self._stored else 0
        self._order = SendOrder(in_memory, self._alert_ids, last_row)
        self._changed.notify()

    # The outbox's own thread.

    def _run(self, state_dir: StateDir) -> None:
        damaged, set_aside_at = False, -math.inf
        while True:
            last_try, stay, store = self._closing, self._stay, None
            try:
                self._busy_since = time.monotonic()
                folder = state_dir.claim()
                if not self._opened.is_set():
                    self.marked_stays |= stays_marked_on_disk(folder)
                Mark(folder).write(stay)
                if damaged:
                    damaged, set_aside_at = False, time.monotonic()
                    aside = set_aside(folder, self._quota_bytes)
                    self.losses["outbox"] = (
                        f"the outbox was damaged or deleted, so messages that waited for the broker may be "
                        f"lost: what could be read was saved, and what was left of it is kept in {aside}"
                    )
                store = Store(folder, self._quota_bytes)
                self._adopt(store)
                self._serve(store, Mark(folder))
                return
            except InputError as error:
                self._refusal, self._failure = error, str(error)
            except NewerStore as error:
                self._failure = str(error)
            except Exception as error:  # whatever the disk holds, monitoring goes on
                if is_damage(error) and time.monotonic() - set_aside_at > _SET_ASIDE_EVERY_S:
                    damaged = True
                    continue
                cause = error.strerror if isinstance(error, OSError) else error
                self._failure = (
                    f"cannot write the outbox in {state_dir.path} ({cause}), so messages wait in memory: "
                    "check the disk's space and permissions"
                )
            finally:
                if store:
                    store.close()
                self._busy_since = None
            self._opened.set()
            self.on_ready()
            if last_try:
                return
            self._wait_to_retry(stay)

    def _wait_to_retry(self, marked_stay: str | None) -> None:
        """A new patient ends the wait, since even a full disk can still be marked."""
        with self._changed:
            self._changed.wait_for(lambda: self._closing or self._stay != marked_stay, RETRY_S)

    def _adopt(self, store: Store) -> None:
        self.saved_state = store.state
        if store.has_lost_commits:
            self.losses["commits"] = (
                "the outbox has lost its newest writes, so messages that waited for the broker and the last "
                "changes to the stay may be lost: check the patient's label and limits, and the card"
            )
        with self._changed:
            # Rows that this process did not write, or thought that it had failed to, are backlog too.
            if store.last_row > self._last_row:
                self._last_row, self._stored = store.last_row, 1  # at least; they are counted below
                self._start_over()
        self._opened.set()
        # Counting a long backlog takes a while, so start-up does not wait for it.
        self._stored, self._dropped_on_disk = store.count(), store.dropped

    def _serve(self, store: Store, mark: Mark) -> None:
        written_at = time.monotonic()
        while True:
            with self._changed:
                self._busy_since = None
                self._changed.wait_for(self._has_work, _LINGER_S)
                self._busy_since, closing = time.monotonic(), self._closing
            self._read(store)
            lingered = closing or len(self._delivered) >= PAGE or time.monotonic() - written_at >= _LINGER_S
            if self._unstored or self._state or (self._delivered and lingered):
                self._write(store, mark)
                written_at, self._failure = time.monotonic(), None
            elif not self._delivered:
                self._failure = None
            self.on_ready()
            if closing:
                return

    def _has_to_read(self) -> bool:
        return self._order.wants_urgent or self._order.wants_page

    def _has_work(self) -> bool:
        return bool(self._has_to_read() or self._unstored or self._state or self._closing)

    def _read(self, store: Store) -> None:
        order = self._order
        if order.wants_urgent:
            letters = store.urgent(self._alert_ids, order.last_row)
            with self._changed:
                order.add_urgent(letters, self._delivered)
        if order.wants_page:
            letters = store.page(order.read_to_row, order.last_row, PAGE)
            with self._changed:
                order.add_page(letters, self._delivered)

    def _write(self, store: Store, mark: Mark) -> None:
        with self._changed:
            letters = dict(enumerate(self._unstored, self._last_row + 1))
            delivered, state, taken_at = set(self._delivered), self._state, time.monotonic()
        mark.write(self._stay)
        change = store.commit(letters, delivered, state)
        with self._changed:
            self._delivered -= delivered
            self._saved_at = taken_at
            for row, letter in letters.items():
                letter.row = row
                if letter in self._unstored:
                    del self._unstored[letter]
                else:
                    self._delivered.add(row)
            self._last_row += len(letters)
            self._stored += change
            self._dropped_on_disk = store.dropped
            if self._state is state:
                self._state = None
