"""The ward remembers: through restarts, within its quota, and whatever the disk does."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

from edge import linux
from edge.errors import InputError
from edge.ward.history.damage import has_changed
from edge.ward.history.store import FILE_NAME, VERSION
from edge.ward.views import detail
from tests.support.units import wait_until
from tests.ward.senders import Ward, date


def night(ward):
    unit = ward.sender(stay="s")
    unit.status(label="A.B.", time=date())
    unit.obey("mark", text="Turned", by="Sam")
    for nicp in (11, 35, 13):
        ward.wait(10)
        unit.summary(nicp, mx=0.31)
    unit.alert()
    ward.history.write()
    return unit


def changed(folder):
    return has_changed(folder / FILE_NAME, lambda: False)


def log(ward, **options):
    return [(entry.title, entry.by) for entry in ward.board.detail("bed-1", **options).history]


def test_a_restart_shows_the_night_again_with_nothing_current(tmp_path):
    night(Ward(tmp_path))
    ward = Ward(tmp_path, now=1100.0)
    assert (ward.tile().reading, ward.tile().lead) == (None, None)
    shown = ward.board.detail("bed-1")
    assert (shown.trend["at"], shown.trend["nicp"]) == ([1010, 1020, 1030], [11, 35, 13])
    assert (shown.stay.label, log(ward)) == ("A.B.", [("Plateau wave", None), ("Turned", "Sam")])
    assert (tmp_path / FILE_NAME).stat().st_mode & 0o077 == 0


def test_after_a_boot_with_no_true_date_the_past_stays_in_the_past_and_is_called_approximate(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(linux, "clock_synced", lambda: False)
    monkeypatch.setattr(linux, "clock_survives_power_cuts", lambda: False)
    night(Ward(tmp_path))
    monkeypatch.setattr(linux, "boot_id", lambda: "the next boot")
    ward = Ward(tmp_path, now=30.0)
    ward.live(run="r2", t=20, stay="s")
    shown = ward.board.detail("bed-1")
    assert shown.trend["nicp"] == [11, 35, 13, 12]
    assert shown.stay.unsure_until == shown.trend["at"][2] <= 10


def test_the_first_format_opens_whole(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((Path(__file__).parent / "samples" / "history-1.sql").read_text())
    ward = Ward(tmp_path)
    assert (ward.trend(), log(ward)) == ([11, 35, 13], [("Plateau wave", None), ("Turned", "Sam")])


def test_the_first_format_takes_new_windows_and_the_second_opens_whole(tmp_path):
    for version in (1, 2):
        (folder := tmp_path / str(version)).mkdir()
        with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as db:
            db.executescript((Path(__file__).parent / "samples" / f"history-{version}.sql").read_text())
        ward = Ward(folder)
        ward.sender(run="r2", stay="t").window(sides={"left": {"quality": "good", "flags": [], "pi": 0.9}})
        assert ward.trend(stay="s")[:3] == [11, 35, 13]
        assert ward.board.detail("bed-1").trend["pi_left"][-1] == 0.9
    assert ("Examined left: poor flow", None) in log(ward, stay="s")
    assert ward.board.detail("bed-1", stay="s").trend["pi_left"][-1] == 2.6


def test_the_third_format_opens_whole(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((Path(__file__).parent / "samples" / "history-3.sql").read_text())
    ward = Ward(tmp_path)
    tile, stays = ward.tile(), ward.board.detail("bed-1").stays
    assert (tile.retired, tile.label, tile.headline, len(stays)) == (True, "A.B.", "Unit offline", 1)
    assert [alert.title for alert in tile.alerts] == ["Critical flow"]
    assert [*ward.history.logouts] == ["0123456789abcdef"]
    assert "failed" in [entry.kind for entry in ward.board.detail("bed-1").history]


def test_a_bed_that_the_second_format_knew_sounds_if_its_unit_is_dead(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((Path(__file__).parent / "samples" / "history-2.sql").read_text())
    ward = Ward(tmp_path)
    ward.sender().send("status", retained=True, state="offline", source="live", t=None)
    assert (ward.tile().headline, ward.tile().sound) == ("Unit offline", "medium")


def test_a_bed_that_was_retired_in_the_second_format_stays_retired(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript((Path(__file__).parent / "samples" / "history-2.sql").read_text())
        db.executescript("UPDATE beds SET retired = 1")
    ward = Ward(tmp_path, expected=["bed-1"])
    ward.sender().status(retained=True)
    assert (ward.board.view().retired, ward.trend(stay="s")[0]) == (["bed-1"], 11)


def test_answers_that_come_twice_are_one_entry_and_a_refusal_or_a_check_is_none(ward):
    unit = ward.live(stay="s")
    for _ in range(2):
        unit.obey("cuff", sys_mmhg=120, dia_mmhg=60, by="the unit's page")
    unit.send("response", id=None, ok=False, text="A check.", run="check")
    ward.sender("other").send("response", id=None, ok=False, text="A check.", run="check")
    for mean in (80, 80, 95):
        ward.wait(10)
        unit.window(cuff_mean=mean)
    assert log(ward) == [("Cuff mean 95 mmHg", None), ("Cuff 120/60, mean 80 mmHg", "the unit's page")]
    assert ward.board.view().order == ["bed-1"]


def test_a_unit_of_the_first_release_has_a_stay_for_each_run_and_each_new_patient(ward):
    ward.live(run="old")
    ward.wait(30)
    unit = ward.sender(run="new", t=10)
    unit.window(20)
    ward.wait(10)
    unit.summary(30)
    unit.status(new_patient_t=15)
    assert [ward.trend(stay=stay.id) for stay in ward.board.detail("bed-1").stays] == [[30], [20], [12]]
    assert ward.trend() == [30]


def test_a_replay_of_a_stay_is_not_joined_to_it(ward):
    ward.live(stay="s")
    ward.wait(500)
    replay = ward.sender(run="again", stay="s")
    replay.status(source="replay")
    replay.summary(20)
    assert ward.trend() == [20]


def test_a_long_trend_keeps_a_short_wave_and_its_standby(ward, monkeypatch):
    monkeypatch.setattr(detail, "MAX_POINTS", 10)
    unit = ward.live(stay="s")
    for n in range(200):
        ward.wait(10)
        unit.summary(45 if n == 77 else 12, flags=["standby"] * (100 <= n < 110))
    shown = ward.board.detail("bed-1")
    assert len(shown.trend["at"]) <= 11 and max(shown.trend["nicp"]) == 45
    assert shown.standby == [(2000, 2100)]


def test_past_its_quota_the_oldest_goes(tmp_path):
    ward = Ward(tmp_path, quota_mb=0.15)
    assert not changed(tmp_path)
    unit = ward.live(stay="s")
    for n in range(4000):
        unit.summary(n % 50, t=110 + 10 * n)
        if n % 100 == 0:
            ward.history.write()
    ward.history.write()
    assert not changed(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        count, first_t, last_t = db.execute("SELECT count(*), min(t), max(t) FROM windows").fetchone()
        assert db.execute("PRAGMA page_count").fetchone()[0] * 4096 < 170_000
    assert last_t == 40_100 and 1000 < count == (last_t - first_t) / 10 + 1 < 4000


def test_a_disk_that_refuses_is_named_stops_no_alert_and_loses_nothing(tmp_path):
    ward = Ward(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.execute("BEGIN IMMEDIATE")
        unit = night(ward)
        unit.status()
        view = ward.board.view()
        assert "not being stored" in view.history_problem and view.tiles[0].sound == "high"
    assert (ward.trend(), ward.board.view().history_problem) == ([11, 35, 13], None)


def test_a_damaged_history_is_set_aside_and_a_newer_one_is_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    night(ward := Ward(tmp_path))
    assert ward.trend() == [11, 35, 13]
    assert [path.read_bytes()[:3] for path in tmp_path.glob("damaged-*")] == [b"not"]
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute(f"PRAGMA user_version = {VERSION + 1}")
    with pytest.raises(InputError, match="newer release"):
        Ward(tmp_path)


def test_the_minutes_after_a_power_cut_join_the_stay_that_is_carried_on_with(ward):
    ward.live(stay="old")
    ward.wait(300)
    unit = ward.sender(run="r2", stay="interim", t=20)
    unit.status(interrupted={"stay": "old", "label": "A.B.", "alerts": ["plateau_wave"]})
    unit.summary(20)
    assert (ward.tile().interrupted.alerts, ward.trend()) == (["Plateau wave"], [20])
    ward.wait(10)
    unit.stay = "old"
    unit.answer({"type": "resume", "id": "r"}, joined=["interim"])
    unit.window(30)
    assert (ward.trend(), len(ward.board.detail("bed-1").stays)) == ([12, 20, 30], 1)


def test_an_unforeseen_error_in_writing_is_named_and_loses_nothing(tmp_path, monkeypatch):
    ward = Ward(tmp_path)
    with monkeypatch.context() as bug:
        bug.setattr("edge.ward.history.store.Store.trim", lambda *_: 1 / 0)
        night(ward)
        assert "division by zero" in ward.board.view().history_problem
    assert ward.trend() == [11, 35, 13]


def test_a_history_that_is_deleted_in_use_is_begun_again(tmp_path):
    ward = Ward(tmp_path)
    (tmp_path / FILE_NAME).unlink()
    night(ward)
    ward.history.close()
    assert Ward(tmp_path).trend() == [11, 35, 13]


def test_no_kind_of_write_is_taken_for_damage(tmp_path):
    ward = Ward(tmp_path)
    assert not changed(tmp_path)
    night(ward).status(label="Zoë")
    unit = ward.sender(run="old", t=10)
    unit.summary(20, t=-0.0)
    unit.window(20)
    unit.status(new_patient_t=5)
    for logouts in ({"a": 1}, {"b": -0.0}):
        ward.history.keep_logouts(logouts)
    ward.history.forget_bed("bed-1")
    ward.history.write()
    assert not ward.history.problem and not changed(tmp_path)


@pytest.mark.parametrize("when", ["open", "crashed"])
def test_a_flipped_value_is_told_once_though_the_history_was_never_closed(tmp_path, monkeypatch, when):
    monkeypatch.setattr("edge.ward.history.damage._AUDIT_EVERY_S", 0.01)
    night(ward := Ward(folder := tmp_path / "open"))
    assert not changed(folder)
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    if when == "crashed":
        folder = shutil.copytree(folder, tmp_path / when)
    (folder / FILE_NAME).write_bytes((folder / FILE_NAME).read_bytes().replace(b"Turned", b"Turnee"))
    with (Ward(folder) if when == "crashed" else ward).history:
        wait_until(lambda: [*folder.glob("damaged-*")])
    assert not changed(folder)


@pytest.mark.parametrize("damaged", [b'{"type": "comm', b'{"x":' + b"[" * 100_000], ids=["cut", "nested"])
def test_a_stored_state_or_event_that_cannot_be_read_costs_only_itself(tmp_path, damaged):
    night(ward := Ward(tmp_path))
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db, db:
        db.execute("UPDATE beds SET state = ?", [damaged])
        db.execute("UPDATE events SET event = ? WHERE key LIKE 'command %'", [damaged])
    ward = Ward(tmp_path, now=ward.now + 30)
    ward.live(stay="s")
    assert log(ward) == [("Plateau wave", None)] and not ward.history.problem


def test_a_later_release_s_entry_keeps_its_content_where_this_one_would_refuse_it(ward):
    unit = ward.live(stay="s")
    unit.obey("mark", text="Mannitol " * 60)
    command = {"type": "cuff", "id": "c", "mean_mmhg": 15}
    unit.send("response", id="c", ok=True, text="Cuff pressure mean 15 mmHg.", command=command, stay="s", t=1)
    said = " ".join(entry.title + entry.text for entry in ward.board.detail("bed-1").history)
    assert "Mannitol" in said and "15 mmHg" in said
