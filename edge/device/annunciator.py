"""The buzzer, lamp and button, which need no network. Each priority has a rhythm of its own."""

import contextlib
import errno
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from importlib.util import find_spec

from edge.config.gpio import Gpio
from edge.config.unit import Config
from edge.device.button import Button, Press
from edge.errors import InputError
from edge.messages import Priority
from hal.faults import likely_cause
from hal.gpio import Lines

log = logging.getLogger(__name__)

_SLOT_S = 0.125
_RETRY_S = 2.0
_BUTTON_POLL_S = 0.025
_HELD_TONE_S = 1.0
# One character a slot, repeated without end; # is on.
_SOUNDS: dict[Priority | None, str] = {
    "high": ("#.#.#...#.#....." * 2).ljust(64, "."),
    "medium": "##..##..##".ljust(120, "."),
    "low": "##..##".ljust(240, "."),
    None: ".",
}
_FLASHES: dict[Priority | None, str] = {"high": "##..", "medium": "########........", "low": "#", None: "."}


def levels(lamp: Priority | None, sound: Priority | None, elapsed_s: float) -> tuple[bool, bool]:
    """Whether the lamp and the buzzer are on, this long after they were last told what to show."""
    slot = int(elapsed_s / _SLOT_S)
    flashes, sounds = _FLASHES[lamp], _SOUNDS[sound]
    return flashes[slot % len(flashes)] == "#", sounds[slot % len(sounds)] == "#"


class Annunciator:
    def __init__(self) -> None:
        # Why the lines do not work, while they do not.
        self.problem: str | None = None
        self._shown: tuple[Priority | None, Priority | None] = (None, None)
        self.presses: deque[Press] = deque(maxlen=8)
        self._since_s = 0.0
        self._changed = threading.Event()
        self._closed = False

    def show(self, lamp: Priority | None, sound: Priority | None) -> None:
        if (lamp, sound) != self._shown:
            self._since_s, self._shown = time.monotonic(), (lamp, sound)
            self._changed.set()

    def close(self) -> None:
        self._closed = True
        self._changed.set()

    def drive(self, gpio: Gpio) -> None:
        """Runs until closed. Monitoring goes on without a buzzer that has failed, and says so."""
        while not self._closed:
            try:
                with contextlib.closing(open_lines(gpio)) as lines:
                    self.problem = None
                    self._play(gpio, lines)
            except Exception as error:  # whatever the cause, it is told and tried again
                cause = likely_cause(error) if isinstance(error, OSError) else repr(error)
                if getattr(error, "errno", None) == errno.EBUSY:
                    cause = "another program has their lines"
                problem = f"the buzzer, lamp and button on {gpio.chip or 'the header'} do not work: {cause}"
                if problem != self.problem:
                    log.warning("%s", problem)
                self.problem = problem
                self._wait(_RETRY_S)

    def _play(self, gpio: Gpio, lines: Lines) -> None:
        button, tone_until_s = Button(), 0.0
        try:
            while not self._closed:
                now_s = time.monotonic()
                if gpio.button is not None and (press := button.read(lines.is_pressed(gpio.button), now_s)):
                    self.presses.append(press)
                    # With no screen, only a tone can say that the button was held for long enough.
                    tone_until_s = now_s + _HELD_TONE_S * (press == "hold")
                shown, elapsed_s = self._shown, max(now_s - self._since_s, 0)
                lines.set(
                    by_line(gpio, *((True, True) if now_s < tone_until_s else levels(*shown, elapsed_s)))
                )
                wait_s = _SLOT_S - elapsed_s % _SLOT_S if any(shown) else None
                self._wait(wait_s if gpio.button is None else min(wait_s or _BUTTON_POLL_S, _BUTTON_POLL_S))
        finally:
            # A line that is let go keeps its level on some boards.
            lines.set(by_line(gpio, False, False))

    def _wait(self, timeout_s: float | None) -> None:
        if self._changed.wait(timeout_s):
            self._changed.clear()


def by_line(gpio: Gpio, lamp: bool, buzzer: bool) -> dict[int, bool]:
    return {line: on for line, on in ((gpio.lamp, lamp), (gpio.buzzer, buzzer)) if line is not None}


def open_lines(gpio: Gpio) -> Lines:
    return Lines(gpio.chip, list(by_line(gpio, False, False)), gpio.active_low, gpio.button)


@contextlib.contextmanager
def open_annunciator(config: Config) -> Iterator[Annunciator]:
    """Without a `[gpio]` table, what it is shown goes nowhere."""
    annunciator = Annunciator()
    if not config.gpio:
        yield annunciator
        return
    if not find_spec("gpiod"):
        raise InputError("[gpio] needs gpiod: run pip install '.[gpio]' in the checkout.")
    thread = threading.Thread(target=annunciator.drive, args=[config.gpio], name="annunciator", daemon=True)
    thread.start()
    try:
        yield annunciator
    finally:
        annunciator.close()
        thread.join(_RETRY_S)
