"""The order in which one connection sends: what matters now, then new messages, then the backlog."""

import time
from collections import deque
from collections.abc import Collection, Sequence

from edge.storage.outbox_file import Letter

PAGE = 100


class SendOrder:
    """`in_memory` is what is not on disk. The rest of the backlog is the rows up to `last_row`."""

    def __init__(self, in_memory: Sequence[Letter], alert_ids: Collection[str], last_row: int) -> None:
        first = [letter for letter in in_memory if letter.alert_id in alert_ids]
        first += [letter for letter in in_memory if letter.alert_id is None][-1:]
        self.new = deque(first)
        self.read_to_row, self.last_row = 0, last_row
        self.wants_urgent = bool(last_row)
        self._urgent: deque[Letter] = deque()
        self._page = deque(letter for letter in in_memory if letter not in first)
        self._sent_early: set[int | None] = set()
        self._made_at = time.monotonic()

    @property
    def wants_page(self) -> bool:
        return not self._page and self.read_to_row < self.last_row

    @property
    def is_empty(self) -> bool:
        """Of all that has been read from disk so far."""
        return not (self._urgent or self.new or self._page)

    def add_urgent(self, letters: list[Letter], delivered: Collection[int]) -> None:
        self._urgent.extend(letter for letter in letters if letter.row not in delivered)
        self._sent_early = {letter.row for letter in letters}
        self.wants_urgent = False

    def add_page(self, letters: list[Letter], delivered: Collection[int]) -> None:
        skipped = self._sent_early.union(delivered)
        self._page.extend(letter for letter in letters if letter.row not in skipped)
        self.read_to_row = (letters[-1].row or self.last_row) if len(letters) == PAGE else self.last_row

    def take(self, patience_s: float) -> Letter | None:
        """Waits for the disk, to store a new letter or to read the urgent ones, for `patience_s` at most."""
        overdue = time.monotonic() - patience_s
        if self._urgent:
            return self._urgent.popleft()
        if self.wants_urgent and self._made_at > overdue:
            return None
        if self.new:
            ready = self.new[0].row is not None or self.new[0].made_at <= overdue
            return self.new.popleft() if ready else None
        return self._page.popleft() if self._page else None
