import contextlib
import json
import random
import shutil
import sqlite3
import threading

import pytest

from edge.errors import InputError
from edge.storage import outbox as module
from edge.storage.outbox import Outbox
from edge.storage.outbox_file import FILE_NAME, Letter, Store
from edge.storage.state_dir import StateDir
from tests.support.units import TIMEOUT_S, wait_until


def letters(numbers, alerts=()):
    """Summaries, but for those numbered in `alerts`, whose ids are their numbers."""
    filler = random.Random(0).randbytes(500).hex()
    return [
        Letter(
            f"nicp/bed/{'alert' if n in alerts else 'summary'}",
            json.dumps([n, filler]).encode(),
            str(n) if n in alerts else None,
        )
        for n in numbers
    ]


@contextlib.contextmanager
def opened(path, quota_bytes=10**8):
    folder = StateDir(path) if path else None
    outbox = Outbox(folder, quota_bytes)
    try:
        outbox.open(TIMEOUT_S)
        yield outbox
    finally:
        outbox.close(TIMEOUT_S)
        if folder:
            folder.release()


def store(path, new, state=None, **options):
    with opened(path, **options) as outbox:
        outbox.put(new, [], state)


def send_all(outbox, acknowledge=lambda number: True):
    """Acts as one connection, and gives the numbers in the order in which they were sent."""
    sent = []
    outbox.connected(True)
    while (letter := wait_until(lambda: outbox.take() or outbox.all_taken, poll_s=0.001)) is not True:
        sent.append(json.loads(letter.payload)[0])
        if acknowledge(sent[-1]):
            outbox.acknowledge(letter)
    outbox.connected(False)
    return sent


@pytest.fixture(autouse=True)
def patient_with_the_disk(monkeypatch):
    monkeypatch.setattr(module, "_DISK_PATIENCE_S", TIMEOUT_S)
    monkeypatch.setattr(module, "RETRY_S", 0.02)


@pytest.mark.parametrize("on_disk", [True, False])
def test_active_alerts_and_the_newest_summary_go_first_then_the_rest_in_order(tmp_path, on_disk):
    with opened(tmp_path if on_disk else None) as outbox:
        outbox.put(letters(range(250), alerts={5, 120, 249}), ["120", "249"], None)
        wait_until(lambda: not (on_disk and outbox.unstored))
        first = [120, 249, 248]
        assert send_all(outbox) == first + [n for n in range(250) if n not in first]
        assert outbox.backlog == 0


def test_a_new_message_overtakes_the_backlog_once_it_is_stored(tmp_path):
    store(tmp_path, letters(range(50)))
    with opened(tmp_path) as outbox:
        outbox.connected(True)
        wait_until(outbox.take)
        outbox.put(new := letters([50], alerts={50}), ["50"], None)
        assert wait_until(outbox.take) is new[0]
        assert new[0].row is not None


def test_only_an_acknowledgement_removes_a_message(tmp_path):
    store(tmp_path, letters(range(10)), b"state")
    with opened(tmp_path) as outbox:
        assert outbox.saved_state == b"state"
        send_all(outbox, acknowledge=lambda n: n not in (3, 4))
        assert sorted(send_all(outbox, acknowledge=lambda n: False)) == [3, 4]
    with opened(tmp_path) as outbox:
        assert send_all(outbox) == [4, 3]
    with opened(tmp_path) as outbox:
        assert send_all(outbox) == []


def test_a_full_outbox_drops_and_counts_its_oldest_summaries_but_no_alert(tmp_path):
    alerts = {0, 7, 150}
    for first in range(0, 400, 20):
        store(tmp_path, letters(range(first, first + 20), alerts), quota_bytes=100_000)
    assert (tmp_path / FILE_NAME).stat().st_size < 130_000
    with opened(tmp_path) as outbox:
        kept = set(send_all(outbox))
        assert 200 < outbox.dropped == 400 - len(kept)
    assert kept == alerts | set(range(400 - len(kept - alerts), 400))


def test_it_never_takes_the_last_of_the_disk_which_it_needs_to_empty_itself(tmp_path, monkeypatch):
    real = shutil.disk_usage(tmp_path)

    def usage(_path):
        return real._replace(free=2_500_000 - (tmp_path / FILE_NAME).stat().st_size)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    for first in range(0, 5000, 100):
        store(tmp_path, letters(range(first, first + 100), alerts={0}))
    assert usage(tmp_path).free > 500_000
    with opened(tmp_path) as outbox:
        kept = set(send_all(outbox))
        assert {0, *range(3500, 5000)} <= kept
        assert outbox.dropped == 5000 - len(kept)


def test_with_no_disk_memory_is_bounded_in_the_same_way():
    with opened(None) as outbox:
        outbox.put(letters(range(1001), alerts={0}), [], None)
        outbox.drop_excess()
        assert outbox.dropped == 1000 - module.MAX_SUMMARIES_IN_MEMORY
        assert sorted(send_all(outbox)) == [0, *range(outbox.dropped + 1, 1001)]


def test_messages_wait_in_memory_until_the_disk_works(tmp_path):
    (blocked := tmp_path / "state").write_text("a file where the folder should be")
    with opened(blocked) as outbox:
        outbox.put(letters(range(3)), [], None)
        assert "cannot write the outbox" in outbox.problems[0]
        assert send_all(outbox, acknowledge=lambda n: n == 0) == [2, 0, 1]
        blocked.unlink()
        wait_until(lambda: not outbox.problems and not outbox.unstored)
    with opened(blocked) as outbox:
        assert send_all(outbox) == [2, 1]


def test_a_disk_that_hangs_holds_up_no_message(tmp_path, monkeypatch):
    answered = threading.Event()
    monkeypatch.setattr(Store, "commit", lambda *_: answered.wait(TIMEOUT_S) * 0)
    monkeypatch.setattr(module, "_DISK_PATIENCE_S", 0.01)
    monkeypatch.setattr(module, "HUNG_S", 0.01)
    with opened(tmp_path) as outbox:
        outbox.put(letters([0]), [], None)
        assert "does not answer" in wait_until(lambda: outbox.problems)[0]
        assert send_all(outbox) == [0]
        answered.set()


@pytest.mark.parametrize(("offset", "at_least"), [(0, 0), (60_000, 280), (100_001, 280)])
def test_a_damaged_outbox_is_set_aside_and_what_can_be_read_is_sent(tmp_path, offset, at_least):
    store(tmp_path, letters(range(300)))
    content = bytearray((tmp_path / FILE_NAME).read_bytes())
    content[offset : offset + 4096] = random.Random(0).randbytes(4096)
    (tmp_path / FILE_NAME).write_bytes(content)
    with opened(tmp_path) as outbox:
        sent = set(send_all(outbox))
        assert "damaged" in outbox.problems[0]
        outbox.put(letters([300]), [], None)
    assert at_least <= len(sent) < 300
    assert [path.read_bytes() for path in tmp_path.glob(f"damaged/*/{FILE_NAME}")] == [content]
    with opened(tmp_path) as outbox:
        assert (send_all(outbox), outbox.problems) == ([300], [])


def test_a_newer_releases_outbox_is_left_alone_and_messages_still_flow(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 3")
    before = (tmp_path / FILE_NAME).read_bytes()
    with opened(tmp_path) as outbox:
        outbox.put(letters([0]), [], None)
        assert send_all(outbox) == [0]
        assert "newer release" in outbox.problems[0]
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_two_processes_cannot_share_a_state_directory(tmp_path):
    with opened(tmp_path), pytest.raises(InputError, match="another nicp process"), opened(tmp_path):
        pass


def test_nor_can_they_once_it_has_been_deleted(tmp_path):
    with opened(path := tmp_path / "state"):
        shutil.rmtree(path)
        with pytest.raises(InputError, match="another nicp process"), opened(path):
            pass


@pytest.mark.parametrize("offset", [18, 61])
def test_a_header_that_looks_read_only_or_far_newer_is_damage(tmp_path, offset):
    store(tmp_path, letters(range(30)))
    content = bytearray((tmp_path / FILE_NAME).read_bytes())
    content[offset] ^= 0x10
    (tmp_path / FILE_NAME).write_bytes(content)
    with opened(tmp_path) as outbox:
        assert sorted(send_all(outbox)) == [*range(30)]
        assert ["damaged" in problem for problem in outbox.problems] == [True]
    assert [path.read_bytes() for path in tmp_path.glob(f"damaged/*/{FILE_NAME}")] == [content]


LOSSES = {
    "emptied": lambda folder: (folder / FILE_NAME).write_bytes(b""),
    "deleted": lambda folder: (folder / FILE_NAME).unlink(),
    "deleted with its folder": shutil.rmtree,
}


@pytest.mark.parametrize("loss", ["emptied", "deleted"])
def test_an_outbox_that_was_lost_between_runs_is_reported_once(tmp_path, loss):
    store(tmp_path, letters(range(30)))
    LOSSES[loss](tmp_path)
    with opened(tmp_path) as outbox:
        assert ["may be lost" in problem for problem in outbox.problems] == [True]
    with opened(tmp_path) as outbox:
        assert not outbox.problems


@pytest.mark.parametrize("loss", LOSSES)
def test_an_outbox_that_is_lost_under_a_unit_is_reported_and_begun_again(tmp_path, loss):
    store(path := tmp_path / "state", letters(range(30)))
    with opened(path) as outbox:
        LOSSES[loss](path)
        outbox.put(letters([30]), [], b"state")
        wait_until(lambda: not outbox.unstored)
        assert ["may be lost" in problem for problem in outbox.problems] == [True]
    with opened(path) as outbox:
        assert (send_all(outbox), outbox.saved_state) == ([30], b"state")


def test_writes_that_a_log_has_lost_are_named_once_and_a_late_or_damaged_echo_names_none(tmp_path):
    (live := tmp_path / "live").mkdir()
    with contextlib.closing(Store(live, 10**8)) as file:
        file.commit({1: letters([1])[0]}, [], b"first")
        log, late = (live / f"{FILE_NAME}-wal").read_bytes(), (live / "outbox.commits").read_bytes()
        file.commit({2: letters([2])[0]}, [], b"second")
        crashed = shutil.copytree(live, tmp_path / "crashed")
    echo = (crashed / "outbox.commits").read_bytes()
    flipped = [(int.from_bytes(echo) ^ 1 << bit).to_bytes(12) for bit in range(0, 96, 7)]
    for number, data in enumerate([echo, late, b"", echo[:8], bytes(12), *flipped]):
        (shutil.copytree(crashed, tmp_path / str(number)) / "outbox.commits").write_bytes(data)
        with opened(tmp_path / str(number)) as outbox:
            assert (outbox.saved_state, outbox.problems) == (b"second", [])
    (crashed / f"{FILE_NAME}-wal").write_bytes(log)
    for count in (1, 0):
        with opened(crashed) as outbox:
            assert (outbox.saved_state, " ".join(outbox.problems).count("newest writes")) == (b"first", count)
