"""The unit's own page, in its own process, and what befalls it."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest

from edge.config.unit import load_config
from edge.device import page_link
from edge.errors import InputError
from tests.support.rigs import Rig, page_of
from tests.support.units import Viewer, patient, wait_until

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(rig, path):
    try:
        with DIRECT.open(rig.address + path, timeout=5) as response:
            return response.read()
    except OSError:
        return None


def windows(rig):
    answer = fetch(rig, "api/beds/bed")
    return len(json.loads(answer)["trend"]["at"]) if answer else 0


def test_a_killed_or_hung_page_comes_back_with_no_hole_and_a_stay_can_be_downloaded(tmp_path, monkeypatch):
    monkeypatch.setattr(page_link, "HUNG_S", 3)
    with Rig(tmp_path, "bed", patient(), page=True).running() as rig:
        rig.skip_to(23)
        for number in (signal.SIGKILL, signal.SIGSTOP):
            wait_until(lambda: windows(rig) >= (rig.t - 2) // 10, poll_s=0.2)
            os.kill(old := page_of(os.getpid()), number)
            rig.skip(40)
            wait_until(lambda old=old: page_of(os.getpid()) not in (None, old), poll_s=0.1)
        wait_until(lambda: windows(rig) >= (rig.t - 2) // 10 >= 10, poll_s=0.2)
        [stay] = json.loads(fetch(rig, "api/recordings"))
        (tmp_path / "stay.zip").write_bytes(fetch(rig, f"api/recordings/{stay['stay']}"))
        assert fetch(rig, "api/recordings/..%2Foutbox.sqlite") is None
    assert page_of(os.getpid()) is None
    command = [sys.executable, "-m", "edge.cli", "analyze", tmp_path / "stay.zip", "--format", "jsonl"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    assert len(lines) >= 8 and {json.loads(line)["stay"] for line in lines} == {stay["stay"]}


def test_a_page_that_cannot_listen_is_reported_and_tried_again_while_monitoring_goes_on(tmp_path, broker):
    rig = Rig(tmp_path, "bed", patient(), url=broker.url, page=True)
    taken = socket.create_server(("127.0.0.1", urlsplit(rig.address).port))
    with taken, Viewer(broker) as viewer, rig.running():
        rig.skip_to(12)
        viewer.wait("summary")
        [problem] = viewer.until(
            lambda: [p for health in viewer.all("health") for p in health["problems"]][-1:]
        )
        assert "page is not running: cannot listen" in problem
        taken.close()
        wait_until(lambda: windows(rig), poll_s=0.2)


def test_the_monitoring_process_loads_no_web_framework():
    script = "import sys, edge.cli.run, edge.device.page_link; sys.exit('aiohttp' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ('host = "10.42.0.1"', "give password_file"),
        ('host = "::"\npassword_file = "p"', "allow_plaintext = true"),
    ],
)
def test_off_loopback_the_config_must_guard_the_page(tmp_path, keys, cure):
    (path := tmp_path / "unit.toml").write_text(f'device = "bed"\n[page]\n{keys}\n')
    with pytest.raises(InputError, match=cure):
        load_config(path, need_source=False)
