"""Works through many files in parallel, with progress. A bad file is reported, and the rest go on."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator, MutableSequence, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from msgspec import Struct

from edge.errors import InputError
from edge.plain_text import printable

log = logging.getLogger(__name__)

File = TypeVar("File", bound=Hashable)
Result = TypeVar("Result")
# Takes a file, and a function to tell now and then what share of it is done.
Work = Callable[[File, Callable[[float], None]], Result]

_REDRAW_S, _LOG_EVERY_S = 0.25, 10.0
# In a worker process: each file's share done, in memory that the parent reads.
_shares: MutableSequence[float] = []


class Skipped(Struct):
    file: str
    reason: str


def listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def each_file(
    work: Work[File, Result], paths: Sequence[File], jobs: int | None = None
) -> tuple[dict[File, Result], list[Skipped]]:
    """Results in the order of `paths`. `work` and its results must pickle. Raises if no file is usable."""
    paths = list(dict.fromkeys(paths))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(paths))
    meter = _Meter(len(paths))
    outcomes: dict[int, Result | Skipped] = {}
    try:
        finished = (
            _in_workers(work, dict(enumerate(paths)), jobs, meter) if jobs > 1 else _here(work, paths, meter)
        )
        for index, outcome in finished:
            outcomes[index], meter.shares[index] = outcome, 1
            meter.erase()
            if len(paths) > 1:
                done = f"{printable(str(paths[index]))} done"
                state = f"Left out: {outcome.reason}" if isinstance(outcome, Skipped) else done
                log.info("[%d/%d] %s", len(outcomes), len(paths), state)
    finally:
        meter.erase()
    ordered = [(path, outcomes[index]) for index, path in enumerate(paths)]
    results = {path: outcome for path, outcome in ordered if not isinstance(outcome, Skipped)}
    skipped = [outcome for _, outcome in ordered if isinstance(outcome, Skipped)]
    if len(paths) == 1 and skipped:
        raise InputError(skipped[0].reason)
    if not results:
        raise InputError(f"None of the {len(paths)} files is usable. The lines above say why.")
    return results, skipped


class _Meter:
    """One line redrawn on a terminal, and otherwise a log line now and then."""

    def __init__(self, files: int) -> None:
        self.shares: Any = multiprocessing.RawArray("d", files)
        self._redraw, self._drawn = sys.stderr.isatty(), False
        self._began = self._shown = time.monotonic()

    def show(self) -> None:
        now = time.monotonic()
        if now - self._shown < (_REDRAW_S if self._redraw else _LOG_EVERY_S):
            return
        self._shown, share = now, sum(self.shares) / len(self.shares)
        line = f"{share:.0%} done"
        if share > 0.02:
            line += f", about {(now - self._began) * (1 - share) / share:.0f} s to go"
        if self._redraw:
            print(f"\rnicp: {line}\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = True
        else:
            log.info("%s", line)

    def erase(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = False


def _attempt(work: Work[File, Result], path: File, on_share: Callable[[float], None]) -> Result | Skipped:
    try:
        return work(path, on_share)
    except InputError as error:
        reason = str(error)
    except Exception as error:
        # Readers lean on others' libraries, and one odd file must not cost the whole archive's run.
        reason = f"{path} could not be analysed ({type(error).__name__}: {error}). Try nicp analyze on it."
    name, reason = printable(str(path)), printable(reason)
    return Skipped(name, reason if name in reason else f"{name}: {reason}")


def _here(
    work: Work[File, Result], paths: Sequence[File], meter: _Meter
) -> Iterator[tuple[int, Result | Skipped]]:
    for index, path in enumerate(paths):

        def on_share(share: float, index: int = index) -> None:
            meter.shares[index] = share
            meter.show()

        yield index, _attempt(work, path, on_share)


def _in_workers(
    work: Work[File, Result], paths: dict[int, File], jobs: int, meter: _Meter
) -> Iterator[tuple[int, Result | Skipped]]:
    """A worker that dies takes the pool with it, so the files then in hand are tried again, each alone."""
    waiting = list(paths)
    while waiting:
        lost: list[int] = []
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(jobs, context, _begin_worker, (meter.shares,)) as pool:
            running: dict[Future[Result | Skipped], int] = {}
            while running or (waiting and not lost):
                while waiting and not lost and len(running) < jobs:
                    index = waiting.pop(0)
                    try:
                        running[pool.submit(_in_worker, work, index, paths[index])] = index
                    except BrokenProcessPool:
                        lost.append(index)
                for future in wait(running, _REDRAW_S, FIRST_COMPLETED).done:
                    index = running.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        lost.append(index)
                    else:
                        yield index, future.result()
                meter.show()
        for index in lost:
            if len(paths) > 1:
                yield from _in_workers(work, {index: paths[index]}, 1, meter)
            else:
                name = printable(str(paths[index]))
                yield (
                    index,
                    Skipped(name, f"{name} ended its process: it is damaged, or too large for the memory."),
                )


def _begin_worker(shares: MutableSequence[float]) -> None:
    global _shares
    _shares = shares
    # Ctrl-C ends a worker at once, with no traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker whose parent was killed would wait for its next file for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _in_worker(work: Work[File, Result], index: int, path: File) -> Result | Skipped:
    return _attempt(work, path, lambda share: _shares.__setitem__(index, share))
