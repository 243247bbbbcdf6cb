"""Whatever a screen showed before the server's restart, it shows after."""

import json

import pytest

from edge import linux
from tests.ward.senders import Ward


def restarted(ward, folder, after_s=30, **options):
    ward.history.write()
    return Ward(folder, now=ward.now + after_s, **options)


def in_a_wave(ward):
    unit = ward.sender(stay="s")
    unit.state = {"label": "A.B."}
    unit.alert()
    unit.window(45)
    return unit


def will(ward, run="r1"):
    unit = ward.sender(run=run)
    unit.send("status", retained=True, state="offline", reason="connection_lost", source="live", t=None)


def shown(ward):
    tile = ward.tile()
    return tile.headline, tile.label, [alert.title for alert in tile.alerts], tile.sound


@pytest.mark.parametrize("acknowledged", [False, True])
def test_a_unit_that_died_in_a_wave_keeps_its_label_its_wave_and_its_sound(tmp_path, acknowledged):
    in_a_wave(ward := Ward(tmp_path)).will()
    if acknowledged:
        ward.give("acknowledge_loss")
    before = ward.tile()
    assert shown(ward) == ("Unit offline", "A.B.", ["Plateau wave"], None if acknowledged else "high")
    ward = restarted(ward, tmp_path, 1)
    assert ward.tile() == before
    will(ward)
    assert ward.tile() == before


def test_after_the_machine_s_restart_nothing_is_current_until_the_unit_is_heard(tmp_path, monkeypatch):
    in_a_wave(ward := Ward(tmp_path))
    ward.history.write()
    monkeypatch.setattr(linux, "boot_id", lambda: "the next boot")
    ward = Ward(tmp_path, now=10.0)
    assert shown(ward) == ("Waiting for data", "A.B.", ["Plateau wave"], "high")
    assert ward.tile().reading is None and ward.tile().heard_at < 0
    # However long the machine was really off.
    ward.sender(stay="s", t=101).window(20, seq=9)
    assert ward.tile().reading.icp[0] == 20


@pytest.mark.parametrize("will_first", [False, True])
@pytest.mark.parametrize("run", ["r1", "r2"])
def test_a_wave_and_a_death_while_the_server_was_stopped_sound(tmp_path, will_first, run):
    ward = Ward(tmp_path)
    ward.sender(stay="s").status(label="A.B.")
    ward = restarted(ward, tmp_path, 300)
    if will_first:
        will(ward, run)
    ward.sender(run=run, stay="s", t=200).alert()
    will(ward, run)
    assert shown(ward) == ("Unit offline", "A.B.", ["Plateau wave"], "high")


@pytest.mark.parametrize("seen", [False, True])
def test_a_discharged_patient_does_not_come_back(tmp_path, seen):
    unit = in_a_wave(ward := Ward(tmp_path))
    if seen:
        unit.status(mode="empty", stay=None, label=None, alerts=[], sounding=None)
    ward = restarted(ward, tmp_path)
    ward.sender(stay="s", t=105 * (not seen)).obey("discharge")
    will(ward)
    detail = ward.board.detail("bed-1")
    assert (ward.tile().mode, shown(ward)[1:3]) == ("empty", (None, []))
    assert (detail.stay, detail.present.told, [stay.label for stay in detail.stays]) == (None, True, ["A.B."])


def test_a_bed_that_was_missed_is_missed_at_once(tmp_path):
    ward = Ward(tmp_path, expected=["bed-1"])
    ward.wait(24)
    assert shown(ward) == ("Unit not connected", None, [], "medium")
    assert shown(restarted(ward, tmp_path, expected=["bed-1"])) == shown(ward)


def test_a_retired_bed_is_listed_keeps_its_sheets_and_can_be_brought_back(tmp_path):
    unit = in_a_wave(ward := Ward(tmp_path))
    assert ward.give("retire").answered.state == "refused"
    unit.will()
    ward.give("retire", by="Kim")
    ward = restarted(ward, tmp_path)
    will(ward)
    view = ward.board.view()
    assert (view.order, view.tiles, view.retired, ward.tile().sound) == ([], [], ["bed-1"], None)
    assert ward.trend(stay="s") == [45]
    ward.give("restore")
    assert (ward.board.view().order, shown(ward)[1:]) == (["bed-1"], ("A.B.", ["Plateau wave"], "high"))
    ward.give("retire")
    ward.live(run="r2")
    assert (ward.board.view().order, ward.board.view().retired) == (["bed-1"], [])


def test_a_retired_bed_returns_if_it_is_newly_expected_and_is_named_if_it_always_was(tmp_path, caplog):
    (ward := Ward(tmp_path)).live().will()
    ward.give("retire")
    ward = restarted(ward, tmp_path, expected=["bed-1"])
    assert (ward.board.view().order, caplog.text) == (["bed-1"], "")
    ward.give("retire")
    ward = restarted(ward, tmp_path, expected=["bed-1"])
    assert (ward.board.view().retired, ward.tile().expected) == (["bed-1"], True)
    assert "bed-1 is expected, but was retired" in caplog.text


def test_a_unit_that_was_well_has_a_moment_to_be_heard_and_is_then_missed(tmp_path):
    (ward := Ward(tmp_path)).live()
    ward = restarted(ward, tmp_path, 300)
    assert shown(ward) == ("Waiting for data", None, [], None)
    ward.wait(24)
    assert shown(ward) == ("Unit silent", None, [], "medium")


def test_a_full_disk_still_takes_a_state_that_fits_where_the_last_one_was(tmp_path):
    ward = Ward(tmp_path)
    unit = ward.sender(stay="before")
    unit.alert(text="A longer state. " * 40)
    unit.window()
    unit.will()
    with ward.history.reading("bed-1") as past:
        past._db.execute("PRAGMA max_page_count = 1")
    for _ in range(300):
        ward.wait(10)
        unit.window()
    unit.stay, unit.state = "s", {"label": "A.B."}
    unit.alert()
    unit.status()
    unit.will()
    ward.history.write()
    assert ward.history.problem
    assert shown(restarted(ward, tmp_path)) == ("Unit offline", "A.B.", ["Plateau wave"], "high")


def test_a_response_of_a_strange_shape_does_not_spoil_what_is_stored(tmp_path):
    unit = in_a_wave(ward := Ward(tmp_path))
    ward.wait(1)
    unit.obey("patient", conditions=[{"name": "new"}])
    unit.obey("admit", deep=json.loads("[" * 200 + "]" * 200))
    unit.will()
    assert shown(restarted(ward, tmp_path)) == ("Unit offline", "A.B.", ["Plateau wave"], "high")


def test_the_farewell_of_a_second_unit_with_this_name_is_not_what_was_last_known(ward):
    unit = in_a_wave(ward)
    ward.sender(run="other", stay="z").status(state="offline", reason="stopped", label="Z.")
    unit.will()
    assert shown(ward) == ("Unit offline", "A.B.", ["Plateau wave"], "high")
