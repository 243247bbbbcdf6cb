"""The run loop: takes steps from a source, and hands on what the pipeline makes of them.

A live unit never waits for the disk or the network: the outbox, the recorder and each link have a thread.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from msgspec import json, structs

from edge import linux
from edge.device import resume
from edge.device.annunciator import Annunciator
from edge.device.command_gate import own_command
from edge.device.free_memory import return_free_memory
from edge.device.link import Link
from edge.device.link_thread import LinkThread
from edge.device.live_source import Live
from edge.device.page_link import PageLink
from edge.device.pipeline_run import PipelineRun
from edge.device.replay_source import Replay
from edge.device.watchdog import Watchdog, notify
from edge.device.wave_tap import WaveTap
from edge.messages import gravest
from edge.mqtt.connection import Received
from edge.mqtt.faults import Refused
from edge.protocol.reports import Health, Response, Status
from edge.protocol.topics import topic
from edge.storage.inventory import Inventory
from edge.storage.outbox import Outbox
from edge.storage.outbox_file import ANSWER, Letter

log = logging.getLogger(__name__)

_TICK_S = 0.25
_WAITING_TICK_S = 0.02
_GOODBYE_S = 3.0
_FREE_MEMORY_EVERY_S = 60.0
_BUTTON_SILENCE_S = 120

Source = Live | Replay


@dataclass
class RunLoop:
    source: Source
    run: PipelineRun
    outbox: Outbox
    stop: threading.Event
    on_message: Callable[[bytes], object] | None = None
    annunciator: Annunciator | None = None
    inventory: Inventory | None = None
    state_dir: Path | None = None
    link: Link | None = None
    page: PageLink | None = None
    _status: Status = field(init=False)
    _problems: list[str] = field(default_factory=list)
    _waves: WaveTap = field(default_factory=WaveTap)
    # For the page. An answer waits here until it can say whether its command was saved.
    _unposted: list[Letter] = field(default_factory=list)
    _handed_t: float = 0.0
    _said_waiting: bool = False

    def run_to_end(self) -> None:
        self._announce()
        self._hand_over([])
        notify("READY=1")
        if (link := self.link) is None:
            self._follow_source()
            return
        link.start()
        try:
            # Connected from its first message on, a replay arrives in order.
            self._wait_while(lambda: self.source.kind == "replay" and not link.tried.is_set())
            self._attend()
            self._follow_source()
            link.finish()
            self._wait_while(lambda: bool(self.outbox.backlog) if link.error else not link.drained)
        finally:
            self._announce()
            link.close(structs.replace(self._status, state="offline", reason="stopped"), _GOODBYE_S)

    def health(self) -> Health:
        """The links' threads call this, so it only reads."""
        parts, zeroing = (self.annunciator, self.page, self.inventory), self.source.zeroing
        return Health(
            device=self._status.device,
            run=self._status.run,
            time=datetime.now(UTC),
            t=round(self.source.now(), 2),
            backlog=self.outbox.backlog,
            dropped=self.outbox.dropped,
            missed_samples=self.source.missed_samples,
            memory_mb=linux.memory_mb(),
            disk_free_mb=linux.disk_free_mb(self.state_dir) if self.state_dir else None,
            temperature_c=linux.temperature_c(),
            under_voltage=linux.under_voltage(),
            clock_synced=linux.clock_synced(),
            problems=self._disk_problems()
            + (zeroing.problems if zeroing else [])
            + [part.problem for part in parts if part and part.problem],
            sensor_faults=self.run.sensor_faults,
        )

    def _follow_source(self) -> None:
        watchdog, recorder, freed_t = Watchdog(), self.run.recorder, 0.0
        while not self.stop.is_set() and (steps := self.source.read(_TICK_S)) is not None:
            for step in steps:
                self.run.apply(step)
            self._attend()
            self._waves.follow(steps, self._status, self.source.now())
            watchdog.feed(self.source.now(), self.run.summary_t)
            if self.source.kind == "live":
                self.outbox.drop_excess()
                if self.source.now() - freed_t >= _FREE_MEMORY_EVERY_S:
                    freed_t = self.source.now()
                    return_free_memory()
            else:
                self._wait_while(
                    lambda: any(each and each.crowded for each in (self.outbox, recorder, self.page))
                )
        # Saved now, the state tells the next run exactly how long the unit was off.
        self._hand_over([])
        while self._unposted:
            time.sleep(_WAITING_TICK_S)
            self._post([])

    def _wait_while(self, waiting: Callable[[], bool]) -> None:
        while not self.stop.is_set() and waiting():
            self._attend()
            if self.link and self.link.error and not self._said_waiting and self.outbox.backlog:
                log.warning(
                    "waiting for the broker to take %d messages; Ctrl-C gives up", self.outbox.backlog
                )
                self._said_waiting = True
            time.sleep(_WAITING_TICK_S)

    def _attend(self) -> None:
        """Answers the commands that wait, and passes on all that the pipeline has made."""
        run, link = self.run, self.link
        if link:
            for refusal in self._answer(self._commands_from(link)):
                link.respond(refusal)
        refusals = self._answer(self._commands_at_the_bed())
        letters = run.take_letters()
        # An empty bed sends no summaries, but its status and its saved state must not grow old.
        changed = bool(letters) or run.summary_t > self._handed_t
        # The status goes first, so that no one hears an answer before they can show its effect.
        if changed or run.pipeline.sounding != self._status.sounding:
            self._announce()
        if changed:
            self._hand_over(letters)
        self._post(letters)
        if self.page and refusals:
            self.page.post((topic(answer.device, "response"), json.encode(answer)) for answer in refusals)
        # A unit at a bed goes on monitoring, whatever the broker says.
        if link and isinstance(link.error, Refused) and self.source.kind == "replay":
            raise link.error
        run.save_recording(self.source.now())
        self._log_disk_problems()

    def _post(self, letters: list[Letter]) -> None:
        if self.page and (waiting := self._unposted + letters):
            self._unposted = [letter for letter in waiting if not self.outbox.finish_answer(letter)]
            self.page.post((each.topic, each.payload) for each in waiting if each not in self._unposted)

    def _answer(self, commands: Iterable[Received]) -> list[Response]:
        """Gives the refusals. The other answers join the run's letters."""
        responses = [self.run.answer(received, self.source.now()) for received in commands]
        return [response for response in responses if not response.ok]

    def _commands_from(self, link: LinkThread) -> Iterator[Received]:
        for _ in range(len(link.commands)):
            if not self._waves.takes(received := link.commands.popleft(), link.show):
                yield received

    def _commands_at_the_bed(self) -> Iterator[Received]:
        if self.run.has_newcomer:
            yield own_command("admit", "the unit, on a new pulse")
        while self.annunciator and self.annunciator.presses:
            if self.annunciator.presses.popleft() == "hold":
                yield own_command("admit", "the button")
                continue
            yield own_command("silence", "the button", seconds=_BUTTON_SILENCE_S)
            # With only a button, a question cannot be answered, and would sound again for ever.
            for alert in self.run.status(self.source.now()).alerts or ():
                if alert.priority == "low" or alert.kind == "confirm_patient":
                    yield own_command("acknowledge", "the button", alert=alert.id)
        if self.page:
            yield from self._commands_from(self.page)

    def _disk_problems(self) -> list[str]:
        recorder = self.run.recorder
        return [*self.outbox.problems, *filter(None, [recorder.problem, recorder.loss] if recorder else [])]

    def _log_disk_problems(self) -> None:
        problems = self._disk_problems()
        for problem in problems:
            if problem not in self._problems:
                log.warning("%s", problem)
        if self._problems and not problems:
            log.info("the disk works again")
        self._problems = problems

    def _hand_over(self, letters: list[Letter]) -> None:
        """Gives the outbox these letters, and the state that is saved with them."""
        run, state, self._handed_t = self.run, None, self.run.summary_t
        if self.source.kind == "live":
            state = resume.encode_state(self._status.device, run.snapshot(), run.recent, run.set_aside)
            self.outbox.mark_stay(resume.stay_to_mark(run.stay, run.set_aside))
        self.outbox.put(letters, run.alert_ids, state, bool(self.link))
        if self.on_message:
            for letter in letters:
                if letter.alert_id != ANSWER:
                    self.on_message(letter.payload)

    def _announce(self) -> None:
        status = self._status = self.run.status(self.source.now())
        if self.link:
            self.link.set_status(status)
        if self.page:
            self.page.set_status(status)
        if self.annunciator:
            self.annunciator.show(gravest(alert.priority for alert in status.alerts or ()), status.sounding)
