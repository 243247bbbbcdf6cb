import os
import shutil
import stat

import pytest

from edge.config.broker import MqttConfig
from edge.config.unit import StorageConfig
from edge.files.readers.stay import open_unit_recording
from edge.steps import Obey
from edge.storage import outbox, recorder
from edge.storage.recording.writer import RecordingWriter
from tests.support import power_cuts
from tests.support.brokers import require
from tests.support.units import Sensors, Viewer, live, patient, run_live, running, wait_until


def test_a_power_cut_or_failed_write_loses_no_message_and_under_10_s_of_waveform():
    require("gcc", "mosquitto")
    rows = power_cuts.measure_in_child(30, stride=3)
    assert len(rows) == 5
    for fault, row in rows.items():
        assert row["cases"] >= 15, fault
        assert (row["lost_messages"], row["not_opened"]) == (0, 0), fault
        assert row["worst_s"] <= 10, fault


@pytest.fixture
def careless_umask():
    before = os.umask(0)
    yield
    os.umask(before)


def test_all_that_is_stored_is_private(tmp_path, careless_umask):
    (state_dir := tmp_path / "state").mkdir(0o700)
    (state_dir / "outbox.sqlite").touch(0o600)
    (state_dir / "outbox.sqlite").write_text("damaged" * 100)
    with running(live(Sensors(patient(), 25)), state_dir=state_dir):
        wait_until(lambda: [*state_dir.rglob("*.nicp")] and [*state_dir.glob("*-wal")])
        modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in state_dir.rglob("*")}
    assert {"damaged", "recordings", "outbox.sqlite-wal"} <= modes.keys()
    assert set(modes.values()) == {0o600, 0o700}


def test_a_quota_of_nothing_records_nothing(tmp_path):
    assert run_live(Sensors(patient(), 25), state_dir=tmp_path, storage=StorageConfig(recordings_mb=0))
    assert not (tmp_path / "recordings").exists()


def test_on_a_disk_that_cannot_be_written_the_unit_monitors_says_so_and_recovers(
    broker, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("edge.device.link.HEALTH_EVERY_S", 0.1)
    for module in (outbox, recorder):
        monkeypatch.setattr(module, "RETRY_S", 0.01)
    (state_dir := tmp_path / "state").write_text("a file where the folder should be")
    source = live(Sensors(patient(), 35))
    with Viewer(broker) as viewer, running(source, mqtt=MqttConfig(url=broker.url), state_dir=state_dir):
        assert viewer.wait("summary", t=30)["nicp"] is not None
        viewer.until(lambda: any(len(health["problems"]) == 2 for health in viewer.all("health")))
        assert "cannot write the outbox" in caplog.text
        state_dir.unlink()
        viewer.wait("health", t=35, problems=[])
    assert len(list(open_unit_recording(state_dir).messages())) == 3


@pytest.mark.parametrize("harm", ["deleted", "moved", "emptied"])
def test_recording_starts_again_when_its_part_is_taken_away_and_keeps_the_next_mark(broker, tmp_path, harm):
    sensors, folder = Sensors(patient(), 16), tmp_path / "recordings"
    with (
        Viewer(broker) as viewer,
        running(live(sensors), mqtt=MqttConfig(url=broker.url), state_dir=tmp_path),
    ):
        viewer.wait("summary", t=10)
        [part] = wait_until(lambda: [part for part in folder.rglob("*.nicp") if part.stat().st_size])
        {
            "deleted": lambda: shutil.rmtree(folder),
            "moved": lambda: folder.rename(tmp_path / "elsewhere"),
            "emptied": lambda: part.write_bytes(b""),
        }[harm]()
        sensors.until_s = 32
        viewer.wait("summary", t=30)
        wait_until(lambda: viewer.ask("mark", text="Turned")["ok"], poll_s=0.2)
    steps = open_unit_recording(folder).steps()
    assert [step.command.text for step in steps if isinstance(step, Obey)] == ["Turned"]


def test_an_unforeseen_error_in_the_recorder_is_named_refuses_marks_and_passes(broker, tmp_path, monkeypatch):
    monkeypatch.setattr("edge.device.link.HEALTH_EVERY_S", 0.1)
    monkeypatch.setattr(recorder, "RETRY_S", 0.01)
    source = live(Sensors(patient(), 145))
    with Viewer(broker) as viewer, monkeypatch.context() as bug:
        bug.setattr(RecordingWriter, "write", lambda *_: 1 / 0)
        with running(source, mqtt=MqttConfig(url=broker.url), state_dir=tmp_path):
            assert "division by zero" in viewer.wait("health", t=145)["problems"][0]
            assert "would be lost" in viewer.ask("mark", text="Turned")["text"]
            bug.undo()
            [loss] = viewer.until(lambda: len(now := viewer.all("health")[-1]["problems"]) == 1 and now)
            assert "was not recorded" in loss and viewer.ask("mark", text="Turned")["ok"]
    assert len(list(open_unit_recording(tmp_path).messages())) >= 11


def test_the_last_of_a_nearly_full_disk_is_left_to_the_outbox(tmp_path, monkeypatch, caplog):
    usage = shutil.disk_usage(tmp_path)._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with running(live(Sensors(patient(), 25)), state_dir=tmp_path):
        wait_until(lambda: "(No space left on device), so nothing is recorded" in caplog.text)
    assert not list(tmp_path.rglob("*.nicp"))
    assert "outbox" not in caplog.text
