"""A saved stay that a later patient has overtaken, on a whole unit."""

import contextlib
import json
import shutil
import sqlite3
from collections import deque
from pathlib import Path
from unittest import mock

import pytest

from edge.config.broker import MqttConfig
from edge.device import startup
from edge.device.blinding import NOT_SAVED
from edge.device.command_gate import own_command
from edge.storage import outbox
from edge.storage.outbox_file import FILE_NAME, Store
from tests.support.machine import Machine
from tests.support.releases import RELEASES, new_patient_under
from tests.support.units import TIMEOUT_S, Sensors, Viewer, live, patient, running, wait_until


class Page:
    """In place of the link to the unit's own page."""

    problem, crowded = None, False

    def __init__(self):
        self.commands, self.answers, self.status = deque(), {}, None
        self.start = self.close = self.show = lambda *_: None

    def __call__(self, _command, health):
        self.health = health
        return self

    def set_status(self, status):
        self.status = status

    def post(self, messages):
        self.answers |= {(message := json.loads(payload)).get("id"): message for _, payload in messages}

    def ask(self, kind, **keys):
        self.commands.append(command := own_command(kind, "nurse", **keys))
        return wait_until(lambda: self.answers.get(json.loads(command.payload)["id"]))["text"]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Ann has been admitted and given a limit, and the unit has stopped."""
    monkeypatch.setattr(outbox, "_DISK_PATIENCE_S", TIMEOUT_S)
    patient()
    with Machine(tmp_path) as machine:
        with unit(machine) as page:
            assert NOT_SAVED not in page.ask("admit", label="Ann")
            assert NOT_SAVED not in page.ask("limits", alerts={"icp_high": {"limit": 45}})
        yield machine


@contextlib.contextmanager
def unit(machine, **options):
    with (
        mock.patch.object(startup, "PageLink", page := Page()),
        running(live(Sensors(patient(), 0)), state_dir=machine.state_dir, page_command=["page"], **options),
    ):
        wait_until(lambda: page.status)
        yield page


def assert_ann_is_gone(machine):
    with unit(machine) as page:
        assert any("saved stay was dropped" in problem for problem in page.health().problems)
        page.ask("resume")
        assert (page.status.label, page.status.interrupted) == (None, None)
        assert page.status.limits["icp_high"].limit != 45


@pytest.mark.parametrize(("fault", "reboot"), [("full", False), ("full", True), ("read_only", False)])
@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_patient_who_was_not_saved_never_gets_the_last_ones_stay(machine, fault, reboot, from_the_start):
    machine.fail(fault if from_the_start else None)
    with unit(machine) as page:
        if not from_the_start:
            assert NOT_SAVED not in page.ask("resume")
        machine.fail(fault)
        assert page.ask("admit", label="Bob").endswith(NOT_SAVED)
    machine.mend()
    if reboot:
        machine.reboot(5)
    assert_ann_is_gone(machine)


@pytest.mark.parametrize("fault", [None, "full", "read_only"])
@pytest.mark.parametrize("reboot", [True, False])
def test_with_no_new_patient_the_stay_goes_on(machine, fault, reboot):
    with unit(machine) as page:
        page.ask("resume")
        machine.fail(fault)
    machine.mend()
    machine.reboot(30) if reboot else machine.pass_time(300)
    with unit(machine) as page:
        assert (page.status.label, page.health().problems) == ("Ann", [])


def test_after_a_reboot_with_time_for_another_patient_the_stay_is_only_offered_by_name(machine):
    machine.reboot(90)
    with unit(machine) as page:
        assert (page.status.label, page.status.interrupted.label) == (None, "Ann")


def test_a_stay_that_cannot_be_read_is_said_to_be_forgotten_until_the_next_patient(machine):
    (machine.state_dir / FILE_NAME).write_bytes(b"")
    with unit(machine) as page:
        assert any("forgotten this patient" in problem for problem in page.health().problems)
        page.ask("admit", label="Bob")
        assert not any("forgotten" in problem for problem in page.health().problems)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("recording", [True, False])
def test_a_rollback_ends_the_stay(machine, release, recording):
    if not new_patient_under(release, machine.state_dir, recording=recording):
        pytest.skip("this checkout lacks the release")
    assert_ann_is_gone(machine)


def test_so_does_any_other_program_that_opens_the_outbox_even_if_the_next_run_saves_nothing(machine):
    with contextlib.closing(sqlite3.connect(machine.state_dir / FILE_NAME)) as db:
        db.execute("PRAGMA user_version")
    machine.fail("full")
    with unit(machine):
        pass
    machine.mend()
    machine.reboot(5)
    assert_ann_is_gone(machine)


def test_a_rollback_from_a_release_with_no_marks_is_told_by_its_recording(machine):
    next(machine.state_dir.glob("stay-*")).unlink()
    recording = max((Path(__file__).parent / "samples/6173169/recordings").iterdir())
    shutil.copytree(recording, machine.state_dir / "recordings/000099-later")
    machine.reboot(5)
    assert_ann_is_gone(machine)


@pytest.mark.parametrize("blind", [True, False])
def test_the_broker_too_hears_that_a_command_was_not_saved(machine, broker, monkeypatch, blind):
    with Viewer(broker) as viewer, unit(machine, mqtt=MqttConfig(url=broker.url), blind=blind):
        viewer.wait("status", state="online")
        assert NOT_SAVED not in viewer.ask("patient", label="Anne")["text"]
        monkeypatch.setattr(Store, "commit", mock.Mock(side_effect=OSError(28, "No space left on device")))
        assert viewer.ask("admit", label="Bob")["text"].endswith(NOT_SAVED)
