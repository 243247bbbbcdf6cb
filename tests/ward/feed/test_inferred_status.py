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


def test_an_alert_sounds_anew_under_its_old_id_and_a_late_copy_does_not_quieten_it(ward):
    unit = ward.sender()
    unit.alert(time=date())
    ward.give("acknowledge", alert="r1-plateau_wave")
    unit.alert(state="cleared", time=date())
    unit.alert(time=date())
    unit.alert(seq=3, time=date(30))
    unit.obey("patient", child=True)
    assert (ward.tile().sound, ward.tile().alerts[0].acknowledged) == ("high", False)


def test_a_status_that_does_not_list_the_alerts_hides_none(ward):
    unit = ward.sender()
    unit.alert()
    unit.status(alerts=None)
    assert ([alert.title for alert in ward.tile().alerts], ward.tile().sound) == (["Plateau wave"], "high")
