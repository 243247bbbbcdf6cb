"""The first seconds of watching, from a real unit's waveforms to the tile and the terminal."""

import msgspec
import pytest

from edge.device.command_gate import own_command
from edge.device.pipeline_run import PipelineRun
from edge.protocol.reports import Status
from edge.steps import Feed
from tests.support.units import RATE_HZ, Sensors, live, patient, with_lost_signal
from tests.ward.test_terminal import drawn

FAULTS = ("No usable signal", "unusable", "Needs a cuff", "missing", "probe only", "Signal lost")


def watch(ward, samples, commands, first_sample_s=0):
    """Gives what the screens showed in each second, and the kinds of alert that were raised or pending."""
    source, shown, kinds = live(Sensors(samples, 70)), {}, set()
    with source.opened() as setup:
        will = Status(device="bed", run="r", state="offline", source="live")
        run = PipelineRun(will, setup, None)
        for t in range(1, 71):
            for step in source.read(0):
                if t > first_sample_s or not isinstance(step, Feed):
                    run.apply(step)
            if t in commands:
                assert run.answer(own_command(commands[t], "Kim"), t).ok
            ward.wait(1)
            status = msgspec.structs.replace(run.status(t), time=None)
            ward.publish("nicp/bed/status", msgspec.json.encode(status))
            for letter in run.take_letters():
                ward.publish(letter.topic, letter.payload)
            tile = ward.tile("bed")
            shown[t] = f"{tile.lead} {tile.reading and tile.reading.reasons} {drawn(ward, 400)}"
            kinds |= {*status.pending, *(alert.kind for alert in status.alerts)}
    return shown, kinds


def faults(shown):
    return [(t, fault) for t, words in shown.items() for fault in FAULTS if fault in words]


@pytest.mark.parametrize("at_s", [21, 23, 25, 28])
def test_an_admission_on_good_signals_shows_no_fault(ward, at_s):
    shown, kinds = watch(ward, patient(), {at_s: "admit"})
    assert (faults(shown), kinds) == ([], set()) and "Learning" in shown[42]


def test_nor_do_sensors_that_went_on_just_before_the_end_of_a_standby(ward):
    samples = patient().copy()
    samples[:, 15 * RATE_HZ : 37 * RATE_HZ] = 0
    shown, kinds = watch(ward, samples, {14: "standby", 38: "resume"})
    assert (faults(shown), kinds) == ([], set()) and "Learning" in shown[52]


def test_nor_do_sensors_that_take_some_seconds_to_start(ward):
    shown, kinds = watch(ward, patient(), {}, first_sample_s=7)
    assert (faults(shown), kinds) == ([], set()) and "Learning" in shown[22]


def test_a_probe_that_is_off_is_said_to_be_a_window_later(ward):
    shown, _ = watch(ward, with_lost_signal(25), {28: "admit"})
    assert "Waiting for data" in shown[32] and "No usable signal" in shown[42] and "Signal lost" in shown[52]
