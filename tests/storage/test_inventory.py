import pytest

from edge.storage import inventory
from edge.storage.state_dir import StateDir
from tests.files.readers.test_stay import record
from tests.support.units import wait_until

QUOTA_BYTES = 50_000


def checked(folder):
    keeper = inventory.Inventory(state_dir := StateDir(folder), QUOTA_BYTES, None)
    keeper.close(60)
    state_dir.release()
    return keeper.problem


@pytest.mark.parametrize("chunks", [3, 12, 60])
def test_parts_that_the_quota_deletes_are_no_loss_but_another_is_and_is_told_in_one_run(tmp_path, chunks):
    for run in "abc":
        parts = record(tmp_path / "recordings", range(chunks), QUOTA_BYTES, run)
        assert checked(tmp_path) is None
    parts[-1].unlink()
    assert "recorded time is lost" in checked(tmp_path)
    assert checked(tmp_path) is None


def test_an_unforeseen_error_is_named_and_the_checks_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(inventory, "CHECK_S", 0.01)
    calls = []
    keeper = inventory.Inventory(state_dir := StateDir(tmp_path), 0, lambda: calls.append(1) or 1 / 0)
    wait_until(lambda: len(calls) > 1)
    keeper.close(60)
    state_dir.release()
    assert "ZeroDivisionError" in keeper.problem
