import json
import signal
import subprocess
import sys

import pytest

from edge.cli.run import run
from edge.errors import InputError
from tests.support import crashes
from tests.support.brokers import Broker, mosquitto_sub, require
from tests.support.units import TIMEOUT_S, Viewer, anonymous, patient, wait_until, write_csv

NICP = [sys.executable, "-m", "edge.cli"]


def nicp(*arguments):
    output = subprocess.check_output([*NICP, *arguments], timeout=TIMEOUT_S)
    return [json.loads(line) for line in output.splitlines()]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("replay") / "patient.csv", patient()[:, :6000])


def test_mosquitto_sub_receives_what_analyze_gives_and_so_does_the_recording(recordings, broker, tmp_path):
    require("mosquitto", "mosquitto_sub")
    real, state_dir = recordings / "clintools/df.data1000.csv", tmp_path / "state"
    analysed = nicp("analyze", real, "--format", "jsonl")
    with mosquitto_sub(broker, tmp_path) as received:
        options = ["--broker", broker.url, "--device", "bed-4", "--state-dir", state_dir]
        assert nicp("run", "--replay", real, "--speed", "0", *options) == []
        wait_until(lambda: len(list(received())) >= len(analysed))
        messages = list(received())
    assert sum(message.get("nicp") is not None for message in messages) >= 27
    assert [anonymous(message) | {"stay": None} for message in messages] == analysed
    assert [(m["device"], m["seq"]) for m in messages] == [("bed-4", n + 1) for n in range(len(analysed))]
    assert nicp("analyze", state_dir, "--format", "jsonl") == [*map(anonymous, messages)]


def test_kills_broker_restarts_and_stalls_lose_no_stored_message(tmp_path):
    require("mosquitto", "mosquitto_sub")
    counts = crashes.measure(tmp_path, 5, patient(minutes=20), seed=1)
    assert counts["Kills"] and counts["Broker restarts"] and counts["Stalled connections"]
    assert counts["Messages found in the outbox after a kill"]
    assert (counts["Of those, lost"], counts["Gaps in seq"], counts["Outboxes set aside as damaged"]) == (
        0,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("ending", "status", "reason"),
    [(signal.SIGTERM, 0, "stopped"), (signal.SIGKILL, -signal.SIGKILL, "connection_lost")],
)
def test_the_retained_status_says_how_a_unit_went(broker, file, ending, status, reason):
    command = [*NICP, "run", "--replay", file, "--speed", "0.1", "--broker", broker.url, "--device", "bed"]
    with Viewer(broker) as viewer, subprocess.Popen(command) as unit:
        try:
            online = viewer.wait("status", state="online")
        finally:
            unit.send_signal(ending)
        viewer.wait("status", state="offline")
    with Viewer(broker) as late:
        last = late.wait("status")
    assert (unit.returncode, last["reason"], last["run"]) == (status, reason, online["run"])


def test_a_replay_waits_for_a_broker_that_is_down_and_then_ends(broker, file, tmp_path):
    require("mosquitto")
    broker.stop()
    command = [
        *NICP,
        "run",
        "--replay",
        file,
        "--speed",
        "0",
        "--broker",
        broker.url,
        "--state-dir",
        tmp_path,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as unit:
        assert any("waiting for the broker to take 6 messages" in line for line in unit.stderr)
        broker.start()
        assert "wait on disk" not in unit.stderr.read()
    assert unit.returncode == 0
    assert crashes.stored(tmp_path, tmp_path / "copy") == set()


def test_a_replay_that_the_broker_refuses_ends_with_the_cure(file, tmp_path):
    require("mosquitto")
    with (
        Broker(tmp_path, "allow_anonymous false") as closed,
        pytest.raises(InputError, match="password_file"),
    ):
        run(replay=file, speed=0, broker=closed.url)


def test_with_no_broker_the_messages_are_printed(file, capsys):
    run(replay=file, speed=0)
    assert [json.loads(line)["t"] for line in capsys.readouterr().out.splitlines()] == [
        10,
        20,
        30,
        40,
        50,
        60,
    ]


def test_a_file_too_short_for_a_summary_is_no_silent_success(tmp_path):
    with pytest.raises(InputError, match="shorter than one window"):
        run(replay=write_csv(tmp_path / "short.csv", patient()[:, :500]), speed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replay": None}, "give --config FILE"),
        ({"replay": None, "config": "unit.toml", "speed": 2}, "add --replay FILE"),
        ({"speed": -1}, "--speed must be"),
        ({"speed": float("nan")}, "--speed must be"),
        ({"device": "bed/#"}, "--device must be"),
        ({"broker": "127.0.0.1:1883"}, "must look like mqtt://"),
    ],
)
def test_bad_options_are_refused_with_the_cure(file, options, message):
    with pytest.raises(InputError, match=message):
        run(**{"replay": file} | options)
