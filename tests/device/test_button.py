import time
from collections import deque
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from edge.config.broker import MqttConfig
from edge.config.gpio import Gpio
from edge.config.unit import Config
from edge.device import stopped
from edge.device.annunciator import Annunciator, open_annunciator
from edge.device.button import Button
from hal.gpio import header_chip
from tests.support.units import Sensors, Viewer, live, running, wait_until, with_lost_signal


def presses(levels):
    """One character for each 25 ms; # is down."""
    button = Button()
    return [press for n, level in enumerate(levels) if (press := button.read(level == "#", 100 + n * 0.025))]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ("....#.#.######.#....", ["press"]),
        ("....#.....#.....", []),
        ("...." + "#" * 110 + "....", ["press"]),
        ("...." + "#" * 900 + "....####", ["press", "hold", "press"]),
        ("#" * 900 + "....####", ["press"]),
    ],
    ids=["bouncing", "noise", "nearly held", "held", "stuck from the start"],
)
def test_a_press_and_a_hold_are_told_apart(levels, expected):
    assert presses(levels) == expected


@pytest.fixture
def chip(monkeypatch):
    """A button to ground on line 22, whose level reaches the unit as the kernel would give it."""
    gpiod = pytest.importorskip("gpiod")
    chip = SimpleNamespace(grounded=False, reads=0, written=deque())

    def request_lines(path, settings, consumer):
        def get_value(line):
            how, chip.reads = settings[line,], chip.reads + 1
            high = how.bias == gpiod.line.Bias.PULL_UP and not chip.grounded
            return gpiod.line.Value(int(high != how.active_low))

        def set_values(values):
            chip.written.append({line for line, value in values.items() if value.value})

        return SimpleNamespace(get_value=get_value, set_values=set_values, release=lambda: None)

    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    return chip


def test_a_button_to_ground_is_read_with_no_buzzer_beside_it(chip):
    with open_annunciator(Config(device="a", gpio=Gpio(button=22))) as annunciator:
        wait_until(lambda: chip.reads > 5)
        assert not annunciator.presses
        chip.grounded = True
        assert wait_until(lambda: annunciator.presses)[0] == "press"


def test_a_press_silences_and_a_hold_admits_and_the_ward_hears_of_both(broker):
    panel, source = Annunciator(), live(Sensors(with_lost_signal(0), 35))
    with (
        Viewer(broker) as viewer,
        running(source, mqtt=MqttConfig(url=broker.url), annunciator=nullcontext(panel)),
    ):
        viewer.wait("summary", t=30)
        first = viewer.wait("status", sounding="medium")
        panel.presses.append("press")
        assert viewer.wait("status", silenced_s=120)["sounding"] is None
        panel.presses.append("hold")
        viewer.until(lambda: len(viewer.all("response")) == 2)
        assert (
            viewer.wait("status", alerts=[], silenced_s=0, label=None, stay=f"{first['run']}-2")["mode"]
            == "learning"
        )
    done = [(response["command"]["type"], response["command"]["by"]) for response in viewer.all("response")]
    assert done == [("silence", "the button"), ("admit", "the button")]


@pytest.mark.parametrize(("failed", "written"), [(True, [{17}, set()]), (False, [set()])])
def test_a_unit_that_has_failed_sounds_once_and_any_that_has_stopped_goes_dark(
    chip, monkeypatch, failed, written
):
    monkeypatch.setattr(stopped, "load_config", lambda _: Config(device="a", gpio=Gpio(buzzer=17)))
    monkeypatch.setattr(time, "sleep", lambda _: None)
    stopped.announce_stop(None, failed=failed)
    assert list(chip.written) == written


def test_the_headers_chip_is_found_by_its_label(monkeypatch, tmp_path):
    gpiod = pytest.importorskip("gpiod")
    labels = {tmp_path / "gpiochip0": "gpio-brcmstb@107d508500", tmp_path / "gpiochip4": "pinctrl-rp1"}
    for path in labels:
        path.touch()

    def open_chip(path):
        return nullcontext(SimpleNamespace(get_info=lambda: SimpleNamespace(label=labels[tmp_path / path])))

    monkeypatch.setattr(gpiod, "Chip", open_chip)
    assert header_chip(tmp_path) == str(tmp_path / "gpiochip4")
