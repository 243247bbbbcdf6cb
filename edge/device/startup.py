"""Puts a unit together and runs it, on sensors, a file or any iterable of readings."""

import contextlib
import logging
import secrets
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from edge import __version__
from edge.config.broker import MqttConfig
from edge.config.unit import StorageConfig
from edge.device import resume
from edge.device.annunciator import Annunciator
from edge.device.blinding import NOT_RECORDING, NOTICE
from edge.device.free_memory import returning_free_memory
from edge.device.link import Link
from edge.device.page_link import PageLink
from edge.device.pipeline_run import PipelineRun
from edge.device.run_loop import RunLoop, Source
from edge.protocol.reports import Status
from edge.storage.inventory import Inventory
from edge.storage.outbox import Outbox
from edge.storage.recorder import Recorder
from edge.storage.state_dir import StateDir

log = logging.getLogger(__name__)

_PATIENCE_S = 3.0  # with the disk, at start-up and at the end


def run_unit(
    source: Source,
    device: str,
    *,
    mqtt: MqttConfig | None = None,
    state_dir: Path | None = None,
    storage: StorageConfig | None = None,
    stop: threading.Event | None = None,
    on_message: Callable[[bytes], object] | None = None,
    annunciator: AbstractContextManager[Annunciator] | None = None,
    page_command: Sequence[str] | None = None,
    blind: bool = False,
) -> int:
    """Runs until `stop` is set, or the source has ended and the broker has all. Returns the last `seq`.

    `on_message` is given each summary and alert as JSON. With no `state_dir`, nothing is written to disk.
    `page_command` starts the process of the unit's own page.
    """
    storage, stop = storage or StorageConfig(), stop or threading.Event()
    folder = StateDir(state_dir) if state_dir else None
    outbox = Outbox(folder, storage.outbox_mb * 1_000_000)
    will = Status(
        device=device,
        run=secrets.token_hex(6),
        state="offline",
        reason="connection_lost",
        source=source.kind,
        version=__version__,
        blind=blind,
    )
    with contextlib.ExitStack() as stack:
        if folder:
            stack.callback(folder.release)
        stack.callback(_report_leftovers, outbox)
        stack.callback(outbox.close, _PATIENCE_S)
        outbox.open(_PATIENCE_S)
        # The state directory's lock comes first, so that a second process never touches the hardware.
        last_run = resume.from_outbox(outbox, device, stop, blind) if source.kind == "live" else None
        buzzer = stack.enter_context(annunciator) if annunciator else None
        run = PipelineRun(will, stack.enter_context(source.opened()), last_run, source.zeroing)
        loop = RunLoop(source, run, outbox, stop, on_message, buzzer, state_dir=state_dir)
        if folder:
            quota_bytes = storage.recordings_mb * 1_000_000
            loop.inventory = Inventory(folder, quota_bytes, source.zeroing.save if source.zeroing else None)
            stack.callback(loop.inventory.close, _PATIENCE_S)
            if quota_bytes:
                run.recorder = Recorder(folder, quota_bytes, run.first_header)
                stack.callback(run.recorder.close, _PATIENCE_S)
        if blind:
            log.warning("%s%s", NOTICE, "" if run.recorder else f" {NOT_RECORDING}")
        if page_command:
            loop.page = PageLink(page_command, loop.health)
            loop.page.start()
            stack.callback(loop.page.close, _PATIENCE_S)
        if mqtt:
            loop.link = Link(mqtt, outbox, will, loop.health)
        if source.kind == "live":
            stack.enter_context(returning_free_memory())
        loop.run_to_end()
    return run.seq


def _report_leftovers(outbox: Outbox) -> None:
    if outbox.unstored:
        log.warning("%d messages reached neither the broker nor the disk", outbox.unstored)
    if stored := outbox.backlog - outbox.unstored:
        log.info("%d messages wait on disk for the next run", stored)
