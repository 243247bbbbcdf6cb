"""Progress through long work, on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)

FIRST_AFTER_S = 2.0
REDRAW_S = 0.25
_LOG_EVERY_S = 10.0
_LEAST_SHARE = 0.02  # of the work, before the time to go is guessed

Item = TypeVar("Item")


class Meter:
    """One line that is redrawn on a terminal, and otherwise a log line now and then."""

    def __init__(self, verb: str, *, may_redraw: bool = True) -> None:
        self._verb = verb
        self._redraws = may_redraw and sys.stderr.isatty()
        self._began = time.monotonic()
        self._due = self._began + FIRST_AFTER_S

    def show(self, share_done: Callable[[], float]) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + (REDRAW_S if self._redraws else _LOG_EVERY_S)
        share = share_done()
        line = f"{share:.0%} {self._verb}"
        if share > _LEAST_SHARE:
            line += f", about {(now - self._began) * (1 - share) / share:.0f} s to go"
        if self._redraws:
            print(f"\rnicp: {line}\x1b[K", end="", file=sys.stderr, flush=True)
        else:
            log.info("%s", line)

    def erase(self) -> None:
        if self._redraws:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def with_progress(items: Iterable[Item], share_done: Callable[[], float]) -> Iterator[Item]:
    # A line cannot be redrawn on a terminal that the results are being printed to.
    meter = Meter("read", may_redraw=not sys.stdout.isatty())
    try:
        for item in items:
            yield item
            meter.show(share_done)
    finally:
        meter.erase()
