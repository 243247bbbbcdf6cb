"""The process that serves a unit's own page. `nicp run` starts it, and talks to it on its standard input."""

import contextlib
import json
import logging
import os
import socket
import sys
import threading
from functools import partial
from pathlib import Path

import msgspec

from edge import linux
from edge.config.page import PageConfig
from edge.errors import InputError
from edge.extras import require_extra

log = logging.getLogger(__name__)

_BEAT_S = 0.5
_MAX_MEMORY_MB = 300
_NICENESS = 5


class _Arguments(msgspec.Struct):
    device: str
    page: PageConfig
    state_dir: Path | None
    blind: bool


def page_command(device: str, page: PageConfig, state_dir: Path | None, blind: bool = False) -> list[str]:
    arguments = msgspec.to_builtins(_Arguments(device, page, state_dir, blind), enc_hook=str)
    # With -P, a folder named `edge` where the unit was started is not taken for this package.
    return [sys.executable, "-P", "-m", "edge.cli.unit_page", json.dumps(arguments)]


def _serve(unit: socket.socket, arguments: _Arguments) -> None:
    require_extra("ward", "aiohttp")
    from edge.storage.recording.stays import list_stays, zip_stay
    from edge.ward.beds.board import Board
    from edge.ward.feed.unit_feed import UnitFeed
    from edge.ward.history.write_queue import History
    from edge.ward.web.routes import Setting
    from edge.ward.web.server import page_of

    try:
        history = History(arguments.state_dir, arguments.page.history_mb)
    except InputError as error:
        # A crew needs the numbers more than it needs the past.
        problem = f"Trends and events are kept only until the page restarts: {error}."
        log.warning("%s", problem)
        history = History(problem=problem)
    # The unit may have had another name before.
    history.beds = {name: known for name, known in history.beds.items() if name == arguments.device}
    board, heartbeat = Board(history, [arguments.device]), threading.Event()
    feed = UnitFeed(unit, arguments.device, board)
    setting = Setting(of="unit", blind=arguments.blind)
    if folder := arguments.state_dir:
        setting.list_stays, setting.zip_stay = partial(list_stays, folder), partial(zip_stay, folder)
    with history, page_of(board, feed, arguments.page, setting) as (address, loop):
        log.info("the unit's page is at %s", address)

        def beat() -> None:
            """On the page's own loop. If that hangs or swells, the unit starts a new page."""
            if (linux.memory_mb() or 0) < _MAX_MEMORY_MB:
                heartbeat.set()
            loop.call_later(_BEAT_S, beat)

        loop.call_soon_threadsafe(beat)
        feed.serve(heartbeat)


def _lower_priority() -> None:
    """Monitoring comes first, for the processor and for memory."""
    with contextlib.suppress(OSError):
        os.nice(_NICENESS)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="nicp: %(message)s")
    _lower_priority()
    arguments = msgspec.convert(json.loads(sys.argv[1]), _Arguments, dec_hook=lambda kind, text: kind(text))
    with socket.socket(fileno=os.dup(0)) as unit:
        try:
            _serve(unit, arguments)
        except InputError as error:
            unit.sendall(f"problem {' '.join(str(error).split())}\n".encode(errors="replace"))


if __name__ == "__main__":
    main()
