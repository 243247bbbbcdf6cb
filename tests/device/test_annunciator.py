import errno
import queue
from types import SimpleNamespace

import pytest

from edge.config.gpio import Gpio
from edge.config.unit import Config
from edge.device.annunciator import levels, open_annunciator

CONFIG = Config(device="a", gpio=Gpio(buzzer=17, lamp=27))


def rhythm(priority):
    return [levels(priority, priority, slot / 8) for slot in range(480)]


def test_each_priority_has_its_own_rhythm_and_the_more_urgent_sounds_more():
    beeps = [sum(buzzer for _, buzzer in rhythm(priority)) for priority in ("high", "medium", "low", None)]
    assert beeps[0] > beeps[1] > beeps[2] > beeps[3] == 0
    assert len({tuple(lamp for lamp, _ in rhythm(p)) for p in ("high", "medium", "low", None)}) == 4


def test_a_silenced_alert_still_shows():
    assert {levels("high", None, slot / 8) for slot in range(64)} == {(True, False), (False, False)}


@pytest.mark.parametrize("failure", [OSError(errno.EBUSY, "busy"), ValueError("unforeseen")])
def test_the_lines_follow_the_alert_and_end_off_even_after_a_failure(monkeypatch, failure):
    gpiod = pytest.importorskip("gpiod")
    written, refusals = queue.Queue(), [failure]

    def request_lines(chip, settings, consumer):
        if refusals:
            raise refusals.pop()
        assert settings[27, 17].direction == gpiod.line.Direction.OUTPUT
        return SimpleNamespace(
            set_values=lambda values: written.put({line for line, value in values.items() if value.value}),
            release=lambda: written.put("released"),
        )

    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    with open_annunciator(CONFIG) as annunciator:
        annunciator.show("low", "high")
        while written.get(timeout=60) != {17, 27}:
            pass
        assert annunciator.problem is None
    assert [*iter(lambda: written.get(timeout=60), "released")][-1] == set()
