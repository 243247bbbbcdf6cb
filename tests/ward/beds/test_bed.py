"""An old number never looks current."""

import pytest

from tests.ward.senders import date


def test_a_live_unit_shows_its_estimate_with_an_interval_that_rounding_does_not_narrow(ward):
    ward.sender().window(12.4, nicp_low=2.9, nicp_high=22.1)
    reading = ward.tile().reading
    assert (reading.icp, reading.cpp, reading.quality) == ((12, 2, 23), (78, 67, 88), "good")


@pytest.mark.parametrize(
    "fields", [{"quality": "unusable"}, {"nicp_low": None}, {"nicp_high": 5}, {"nicp_high": 1e300}]
)
def test_an_estimate_without_a_sound_interval_and_quality_is_not_shown(ward, fields):
    ward.sender().window(**fields)
    assert (ward.tile().reading.icp, ward.tile().reading.cpp, ward.trend()) == (None, None, [None])


def test_a_silent_unit_loses_its_number_and_sounds_within_30_s(ward):
    ward.live()
    ward.wait(19)
    assert ward.tile().reading
    ward.wait(2)
    tile = ward.tile()
    assert (tile.headline, tile.reading, tile.sound) == ("Unit silent", None, "medium")


def test_a_unit_that_reports_health_but_no_summaries_loses_its_number_within_30_s(ward):
    unit = ward.live()
    for _ in range(5):
        ward.wait(5)
        unit.health()
    assert (ward.tile().headline, ward.tile().reading) == ("No current data", None)


def test_losing_a_unit_keeps_its_alarm_as_loud_until_someone_acknowledges_the_loss(ward):
    unit = ward.live()
    unit.alert()
    unit.status()
    unit.will()
    tile = ward.tile()
    assert (tile.headline, tile.sound, tile.alerts_current) == ("Unit offline", "high", False)
    assert [alert.title for alert in tile.alerts] == ["Plateau wave"]
    ward.give("acknowledge_loss")
    assert ward.tile().sound is None
    ward.wait(10)
    unit.window()
    unit.will()
    assert ward.tile().sound == "high"


def test_what_the_broker_retained_is_never_current_and_never_sounds(ward):
    unit = ward.sender()
    unit.alert(retained=True)
    unit.status(retained=True)
    unit.summary(retained=True)
    for headline in ("Waiting for data", "Unit silent"):
        tile = ward.tile()
        assert (tile.headline, tile.reading, tile.sound, tile.alerts_current) == (headline, None, None, False)
        ward.wait(25)


def test_a_lost_broker_blanks_every_bed_at_once(ward):
    ward.live()
    assert ward.tile().reading
    ward.board.set_broker_problem("gone")
    assert (ward.tile().headline, ward.tile().reading) == ("No broker", None)


def test_a_backlog_fills_the_trend_and_the_history_without_sounding_or_showing_as_current(ward):
    unit = ward.live()
    ward.wait(600)
    unit.status()
    for t in range(110, 660, 10):
        unit.summary(40, t=t)
        if t in (200, 500):
            unit.alert(state="raised" if t == 200 else "cleared", t=t)
        assert (ward.tile().reading, ward.tile().sound) == (None, None)
    unit.summary(15)
    assert ward.tile().reading.icp[0] == 15
    assert ward.trend() == [12, *[40] * 55, 15]
    assert [(past.ended, past.late) for past in ward.board.detail("bed-1").history] == [
        (True, True),
        (False, True),
    ]
    assert ward.tile().notes == ["Plateau wave ended 3 min ago"]


def test_a_wave_that_began_in_an_outage_and_goes_on_sounds(ward):
    unit = ward.live()
    ward.wait(600)
    unit.alert(t=300)
    unit.status()
    assert (ward.tile().sound, ward.tile().alerts[0].title) == ("high", "Plateau wave")


def test_a_new_alert_is_not_hidden_behind_an_older_one_of_its_priority(ward):
    unit = ward.live()
    unit.alert("icp_high", priority="medium", t=50)
    unit.alert("signal_lost", priority="medium")
    unit.status()
    assert [alert.title for alert in ward.tile().alerts] == ["Signal lost", "ICP high"]


def test_repeats_and_disorder_leave_the_trend_and_the_newest_number_right(ward):
    unit = ward.sender()
    unit.status()
    for seq in (3, 1, 3, 2, 1):
        unit.summary(10 + seq, seq=seq, t=70 + 10 * seq)
    assert (ward.trend(), ward.tile().reading.icp[0]) == ([11, 12, 13], 13)


def test_messages_held_up_in_the_network_are_not_current(ward):
    unit = ward.live()
    ward.wait(60)
    unit.t -= 50
    unit.window()
    assert ward.tile().reading is None


def test_a_unit_with_a_wrong_date_is_still_current_and_is_said_to_be_wrong(ward):
    unit = ward.sender()
    unit.status(time=date(3 * 86400))
    unit.summary(time=date(3 * 86400))
    assert ward.tile().reading
    assert ward.tile().notes == ["Its clock is 3 days behind"]


def test_an_earlier_run_s_backlog_goes_before_the_present_run(ward):
    unit = ward.sender(run="new", t=20, stay="s")
    unit.status(time=date())
    unit.summary(15)
    ward.sender(run="old", t=5000, stay="s").summary(40, seq=500, time=date(300))
    assert (ward.trend(), ward.tile().reading.icp[0]) == ([40, 15], 15)


def test_a_late_will_of_the_run_before_does_not_end_the_present_one(ward):
    old = ward.live(run="old")
    ward.live(run="new")
    old.will()
    assert ward.tile().contact == "live"


def test_two_units_with_one_name_show_no_number(ward):
    first = ward.live(run="a")
    ward.live(run="b")
    first.window()
    assert (ward.tile().headline, ward.tile().reading) == ("Two units share this name", None)


def test_a_new_patient_inherits_no_trend_and_no_history(ward):
    unit = ward.live()
    unit.alert(state="cleared")
    ward.wait(10)
    unit.status(new_patient_t=unit.t - 1)
    assert ward.tile().reading is None
    ward.wait(10)
    unit.summary(20)
    assert (ward.trend(), ward.board.detail("bed-1").history) == ([20], [])
    assert ward.tile().reading.icp[0] == 20


def test_a_unit_with_no_sensor_does_not_wait_for_a_window(ward):
    ward.sender(stay="s").status(spot_checks=True, roles=[])
    assert (ward.tile().headline, ward.tile().lead.words) == ("", "Not watched")


def test_a_cut_sensor_on_an_empty_bed_is_in_the_health_table(ward):
    unit = ward.sender(stay="s")
    unit.status(mode="empty", stay=None)
    unit.health(sensor_faults=["the port is gone"])
    assert ward.board.units()[0].faults == ["Sensor fault: the port is gone"]
