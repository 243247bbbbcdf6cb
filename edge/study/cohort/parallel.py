"""Works through many files in parallel, with progress. A bad file is reported, and the rest go on."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterator, MutableSequence, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from msgspec import Struct

from edge.errors import InputError
from edge.plain_text import printable
from edge.progress import REDRAW_S, Meter

log = logging.getLogger(__name__)

File = TypeVar("File", bound=Hashable)
Result = TypeVar("Result")
# Takes a file, and a function to tell now and then what share of it is done.
Work = Callable[[File, Callable[[float], None]], Result]

_DIED = "ended its process: it is damaged, or too large for the memory."
# In a worker process: each file's share done, in memory that the parent reads.
_shares: MutableSequence[float] = []


class Skipped(Struct):
    file: str
    reason: str


def skip(file: object, reason: str) -> Skipped:
    """With a reason that names the file."""
    name, reason = printable(str(file)), printable(reason)
    return Skipped(name, reason if name in reason else f"{name}: {reason}")


def listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def each_file(
    work: Work[File, Result], paths: Sequence[File], jobs: int | None = None
) -> tuple[dict[File, Result], list[Skipped]]:
    """Results in the order of `paths`. `work` and its results must pickle. Raises if no file is usable."""
    paths = list(dict.fromkeys(paths))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(paths))
    shares: Any = multiprocessing.RawArray("d", len(paths))
    meter = Meter("done")
    show = partial(meter.show, lambda: sum(shares) / len(paths))
    outcomes: dict[File, Result | Skipped] = {}
    try:
        if jobs > 1:
            finished = _in_workers(work, dict(enumerate(paths)), shares, show, jobs)
        else:
            finished = _here(work, paths, shares, show)
        for index, outcome in finished:
            outcomes[paths[index]], shares[index] = outcome, 1
            meter.erase()
            if len(paths) > 1:
                done = f"{printable(str(paths[index]))} done"
                state = f"Left out: {outcome.reason}" if isinstance(outcome, Skipped) else done
                log.info("[%d/%d] %s", len(outcomes), len(paths), state)
    finally:
        meter.erase()
    results = {path: outcome for path in paths if not isinstance(outcome := outcomes[path], Skipped)}
    skipped = [outcome for path in paths if isinstance(outcome := outcomes[path], Skipped)]
    if len(paths) == 1 and skipped:
        raise InputError(skipped[0].reason)
    if not results:
        raise InputError(f"None of the {len(paths)} files is usable. The lines above say why.")
    return results, skipped


def _attempt(work: Work[File, Result], path: File, on_share: Callable[[float], None]) -> Result | Skipped:
    try:
        return work(path, on_share)
    except InputError as error:
        return skip(path, str(error))
    except Exception as error:
        # Readers lean on others' libraries, and one odd file must not cost the whole archive's run.
        cause = f"{type(error).__name__}: {error}"
        return skip(path, f"{path} could not be analysed ({cause}). Try nicp analyze on it.")


def _here(
    work: Work[File, Result], paths: Sequence[File], shares: MutableSequence[float], show: Callable[[], None]
) -> Iterator[tuple[int, Result | Skipped]]:
    def on_share(index: int, share: float) -> None:
        shares[index] = share
        show()

    for index, path in enumerate(paths):
        yield index, _attempt(work, path, partial(on_share, index))


def _in_workers(
    work: Work[File, Result],
    paths: dict[int, File],
    shares: MutableSequence[float],
    show: Callable[[], None],
    jobs: int,
) -> Iterator[tuple[int, Result | Skipped]]:
    """A worker that dies breaks its pool. Each therefore has a pool of its own, and costs no other file.

    Its file is tried again at the end, alone, since the other workers may have taken the memory.
    """
    context = multiprocessing.get_context("spawn")
    waiting, lost = list(paths.items()), []
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Result | Skipped], tuple[int, ProcessPoolExecutor]] = {}
    with ExitStack() as pools:
        while waiting or running:
            while waiting and len(running) < jobs:
                index, path = waiting.pop(0)
                if not idle:
                    idle.append(
                        pools.enter_context(ProcessPoolExecutor(1, context, _begin_worker, (shares,)))
                    )
                pool = idle.pop()
                try:
                    running[pool.submit(_in_worker, work, index, path)] = index, pool
                except BrokenProcessPool:
                    lost.append(index)
            for future in wait(running, REDRAW_S, FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(index)
                else:
                    idle.append(pool)
                    yield index, future.result()
            show()
    for index in lost:
        if jobs > 1:
            yield from _in_workers(work, {index: paths[index]}, shares, show, 1)
        else:
            yield index, skip(paths[index], f"{paths[index]} {_DIED}")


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
    return _attempt(work, path, partial(_shares.__setitem__, index))
