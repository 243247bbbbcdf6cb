"""Senders of summaries and alerts alone."""

import pytest

from tests.ward.senders import date


@pytest.mark.parametrize("dated", [True, False])
def test_a_sender_with_no_status_is_shown_sounds_and_can_be_acknowledged(ward, dated):
    unit, time = ward.sender(), date() if dated else None
    unit.summary(30, time=time)
    unit.alert(time=time)
    assert (ward.tile().reading.icp[0], ward.tile().sound) == (30, "high")
    assert ward.give("acknowledge", alert="r1-plateau_wave").answered.state == "done"
    assert (ward.tile().sound, ward.tile().alerts[0].acknowledged) == (None, True)
    ward.wait(21)
    assert (ward.tile().headline, ward.tile().reading) == ("Unit silent", None)


def test_its_backlog_is_told_by_its_date(ward):
    unit = ward.sender()
    unit.summary(30, time=date(600))
    unit.alert(time=date(600))
    assert (ward.tile().reading, ward.tile().sound, ward.trend()) == (None, None, [30])
    unit.summary(15, t=700, time=date())
    assert (ward.tile().reading.icp[0], ward.tile().sound, ward.trend()) == (15, None, [30, 15])


def test_a_repeated_raise_does_not_undo_its_clear(ward):
    unit = ward.sender()
    unit.alert()
    unit.alert(state="cleared")
    unit.alert(seq=1)
    assert (ward.tile().alerts, ward.tile().sound) == ([], None)


def test_a_unit_s_own_status_takes_over_and_it_alone_can_acknowledge(ward):
    unit = ward.sender()
    unit.alert(t=500)
    unit.status(alerts=[], sounding=None)
    assert ward.tile().alerts == []
    assert not ward.give("acknowledge", alert="r1-plateau_wave").answered and ward.sent()
