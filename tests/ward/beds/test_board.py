import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.ward.beds import board
from tests.ward.senders import Sender, Ward


def test_the_most_urgent_bed_comes_first_and_equals_go_by_number(ward):
    units = {name: ward.live(name) for name in ("bed-10", "bed-2", "medium", "lost", "seen", "wave")}
    units["medium"].alert("icp_high", priority="medium")
    units["medium"].status()
    units["lost"].will()
    units["seen"].alert()
    units["seen"].status(acknowledged=["r1-plateau_wave"], sounding=None)
    units["wave"].alert()
    units["wave"].status()
    assert ward.board.view().order == ["wave", "seen", "lost", "medium", "bed-2", "bed-10"]


def test_a_view_holds_only_the_tiles_that_changed(ward):
    ward.live("a")
    other = ward.live("b")
    revision = ward.board.view().revision
    other.summary(30)
    assert [tile.name for tile in ward.board.view(revision).tiles] == ["b"]


def test_deleting_a_retained_status_removes_only_a_bed_that_was_let_go(ward):
    ward.live().will()
    ward.publish("nicp/bed-1/status", b"")
    assert ward.board.view().order == ["bed-1"]
    ward.give("acknowledge_loss")
    ward.publish("nicp/bed-1/status", b"")
    assert ward.board.view().order == []


def test_a_full_ward_says_so_and_keeps_its_live_beds(ward, monkeypatch):
    monkeypatch.setattr(board, "MAX_BEDS", 2)
    for name in "abc":
        ward.live(name)
    assert (ward.board.view().order, ward.board.view().full) == (["a", "b"], True)


@pytest.mark.parametrize("fields", [{"v": 2}, {"device": "other"}, {"t": -1}, {"flags": ["x" * 70_000]}])
def test_a_message_that_cannot_be_trusted_is_noted_and_not_shown(ward, fields):
    ward.live().summary(50, **fields)
    assert ward.tile().reading.icp[0] == 12
    assert ward.tile().notes == ["Sends messages that this release cannot read"]


@pytest.mark.parametrize(
    "topic", ["nicp/<b>/summary", "nicp/a\n/status", "nicp/a/b/status", "nicp/a/command"]
)
def test_other_topics_make_no_bed(ward, topic):
    ward.publish(topic, b"{}")
    assert ward.board.view().order == []


ODD = st.sampled_from(
    [
        None,
        -1,
        0,
        900000000.0,
        1e308,
        2**70,
        "",
        "r2",
        "replay",
        "offline",
        [],
        {},
        ["\x1b"],
        True,
        "0001-01-01T00:00:00+23:00",
        "9999-12-31T23:59:59-23:00",
        "2020-01-01T00:00:00",
    ]
)
KEYS = st.sampled_from(
    [
        "t",
        "time",
        "run",
        "seq",
        "state",
        "source",
        "alerts",
        "nicp",
        "ncpp",
        "flags",
        "sides",
        "id",
        *("new_patient_t", "stay", "mode", "kind", "priority", "label", "limits", "cuff_age_s", "screen"),
    ]
)
KINDS = st.sampled_from(["status", "summary", "alert", "health"])


@given(st.lists(st.tuples(KINDS, st.dictionaries(KEYS, ODD, max_size=2)), max_size=30))
def test_one_sender_s_nonsense_does_not_touch_another_bed(messages):
    ward = Ward()
    ward.live()
    for kind, odd in messages:

        def publish(topic, payload, _retained, odd=odd):
            ward.publish(topic, json.dumps(json.loads(payload) | odd).encode())

        getattr(Sender(publish, "odd"), kind)()
        msgspec.json.encode([ward.board.detail("odd"), ward.board.view(), ward.board.units()])
    assert ward.tile().reading.icp == (12, 2, 22)


def test_a_lost_bed_that_was_alerting_stays_above_the_quiet_ones_once_acknowledged(ward):
    ward.live("a-quiet")
    for name, priority in (("b-yellow", "medium"), ("c-red", "high")):
        unit = ward.live(name)
        unit.alert(priority=priority)
        unit.status()
        unit.will()
        ward.give("acknowledge_loss", name)
    assert ward.board.view().order == ["c-red", "b-yellow", "a-quiet"]
