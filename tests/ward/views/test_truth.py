"""What a real unit's messages make the page and `watch` say, where a false word would do harm."""

import re

import msgspec
import pytest

from tests.support.pages import see
from tests.test_stay import ILL, Unit
from tests.ward.test_terminal import drawn


class Screens:
    """Both viewers of one ward."""

    def __init__(self, page, ward):
        self.page, self.ward, self._t = page, ward, {}

    def hear(self, unit):
        """All that the unit has to say, as if it had just connected."""
        status = unit.status
        self.ward.wait(unit.t - self._t.get(status.run, -17))
        self._t[status.run], status.time = unit.t, None
        self.ward.publish("nicp/bed/status", msgspec.json.encode(status))
        for letter in unit.run.take_letters():
            # The log would rightly repeat words of the past that these tests look for in the present.
            if not letter.topic.endswith("/response"):
                self.ward.publish(letter.topic, letter.payload)
        return unit

    def say(self, *words, never=()):
        self.ward.history.write()
        terminal = drawn(self.ward, 400)
        for each in words:
            assert each.lower() in terminal.lower()
            see(self.page, "#bed-tile, #active", each)
        for each in never:
            assert each not in terminal
            self.page.locator("#bed", has_text=re.compile(re.escape(each))).wait_for(state="detached")


@pytest.fixture
def screens(ward, bed_view):
    return Screens(bed_view, ward)


def test_a_lost_line_is_named_and_the_high_icp_stays(screens):
    unit = screens.hear(Unit().wait(240, ILL))
    before = screens.ward.tile("bed").reading.icp
    screens.hear(unit.wait(120, ILL, abp=None))
    screens.say("ICP high", "No blood pressure", never=["No alert", "ended"])
    after = screens.ward.tile("bed").reading
    assert abs(after.icp[0] - before[0]) <= 2
    assert after.icp[2] - after.icp[1] >= before[2] - before[1]
    assert after.quality != "good"


def test_after_a_restart_the_question_is_asked_and_the_calibration_is_doubted(screens):
    first = Unit().wait(60)
    first.ask("calibrate", icp_mmhg=-5)
    screens.hear(first.wait(10))
    screens.say("Calibrated")
    second = screens.hear(Unit(last=first, run="b").wait(120, ILL))
    screens.say("Same patient?", "Calibration UNCONFIRMED", "ICP high", never=["No alert"])
    assert "cal?" in drawn(screens.ward, 50)
    second.ask("resume")
    screens.hear(second.wait(10, ILL))
    screens.say("Calibrated", never=["UNCONFIRMED"])


def test_the_next_patient_s_wave_is_not_shown_as_acknowledged_and_sounds(screens):
    unit = Unit().wait(240).wait(120, ILL)
    unit.acknowledge_all()
    screens.hear(unit)
    screens.say("Plateau wave", "acknowledged")
    screens.hear(unit.away(110).wait(30, ILL))
    screens.say("Plateau wave", "Same patient?", never=["cknowledged"])
    screens.page.wait_for_selector("#sound[data-playing=high]")


def test_a_patient_who_is_away_has_no_long_wave_and_standby_is_no_recovery(screens):
    unit = screens.hear(Unit().wait(240).wait(120, ILL).away(1900))
    screens.say("Signal lost", never=["Long plateau", "No alert"])
    unit.ask("standby")
    screens.hear(unit)
    screens.say("STANDBY", "Plateau wave was still active", never=["No alert", "wave ended", "(ended)"])
    assert screens.ward.tile("bed").reading is None


def test_no_alert_is_said_only_while_one_could_be_raised_and_no_stay_shows_under_the_next(screens):
    unit = Unit()
    unit.ask("admit", label="First patient")
    screens.hear(unit.wait(30))
    screens.say("learning", "First patient", never=["No alert"])
    screens.hear(unit.wait(240))
    screens.say("No alert")
    screens.hear(unit.wait(120, ILL))
    unit.ask("discharge")
    screens.hear(unit.away(60))
    screens.say("Empty bed", never=["No alert", "Plateau wave"])
    assert (screens.ward.tile("bed").sound, screens.ward.trend("bed")) == (None, [])
    unit.ask("admit", label="Second patient")
    screens.hear(unit.wait(30))
    screens.say("learning", "Second patient", never=["No alert", "Plateau wave"])
    assert len(screens.ward.trend("bed")) <= 3
    assert sum(step is not None for step in screens.ward.tile("bed").spark) <= 2


def test_a_later_release_s_alerts_and_modes_are_never_no_alert(screens):
    unit = screens.ward.sender("bed", stay="s")
    unit.alert("vasospasm_left", priority="critical", evidence={"sides": ["left"]})
    unit.status(sounding="critical", limits={"vasospasm_left": {"ratio": 3}}, roles=["eeg"])
    unit.summary(screen="reassuring")
    screens.say("Vasospasm left", never=["No alert"])
    screens.page.wait_for_selector("#sound[data-playing=high]")
    unit.status(alerts=[], mode="servicing")
    screens.say("Servicing", never=["No alert"])
    unit.status(alerts=[])
    screens.say("No alert")
    unit.status(alerts="in a new shape")
    screens.say("cannot read", never=["No alert"])


def test_a_unit_of_the_first_release_is_learning_until_it_has_a_score(screens):
    unit = screens.ward.live("bed")
    screens.say("Learning", never=["No alert"])
    unit.window(wave_score=0.1)
    screens.say("No alert")
    unit.window(quality="unusable")
    screens.say("No usable signal", never=["No alert"])
    assert screens.page.locator("#controls button:visible").all_inner_texts() == [
        *("Silence 2\u00a0min", "Cuff", "Mark", "Calibrate", "New patient")
    ]
