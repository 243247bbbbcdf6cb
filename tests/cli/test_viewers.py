"""`nicp demo`, `nicp ward` and `nicp watch`, as processes."""

import contextlib
import json
import re
import signal
import subprocess
import sys
import urllib.request

from tests.support.units import wait_until
from tests.ward.senders import Sender, publishing


@contextlib.contextmanager
def nicp(*arguments, demo_change="pass"):
    # The demo may use only its own extra.
    script = "import sys; sys.modules.update(scipy=None, sklearn=None, matplotlib=None); "
    script += f"from edge.cli import demo, main; {demo_change}; main.main()"
    command = [sys.executable, "-c", script, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    output, errors = process.communicate(timeout=180)
    return process.returncode, output, errors


def interrupt(process):
    process.send_signal(signal.SIGINT)
    status, _, errors = ending(process)
    return status, errors


def tiles(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{address}api/ward") as response:
        return json.load(response)["tiles"]


def test_the_demo_shows_the_trend_and_a_wave_raised_and_cleared_in_plain_lines():
    with nicp("demo", demo_change="demo.SPEED = 5000") as process:
        status, output, errors = ending(process)
    assert (status, errors) == (0, "")
    assert re.search(r"ALERT at \S+ Plateau wave.*CLEARED at \S+ Plateau wave", output, re.DOTALL)
    assert len(re.findall(r"\d+ \( *-?\d+ to \d+\) (?:good|degraded)", output)) >= 20
    assert re.search(r"(\d+) of \1 messages arrived", output)
    assert all(line.isprintable() and line.isascii() and len(line) < 80 for line in output.splitlines())


def test_the_demo_fails_if_no_plateau_alert_comes():
    with nicp("demo", demo_change="demo.WAVE = demo.WAVE._replace(minutes=1)") as process:
        status, _, errors = ending(process)
    assert status == 1
    assert "did not see the plateau alert raised" in errors


def test_the_sick_demo_alerts_in_its_first_minute_and_gives_no_estimate_once_flow_is_critical():
    with nicp("demo", "--sick", demo_change="demo.SPEED = 5000") as process:
        status, output, errors = ending(process)
    assert (status, errors) == (0, "")
    assert re.search(r"was raised at 0:\d\d.\n.* was raised at \d:\d\d", output)
    assert re.search(r"^ 10  withheld +(good|degraded)", output, re.MULTILINE)
    assert all(line.isprintable() and line.isascii() and len(line) < 80 for line in output.splitlines())


def test_two_demos_at_once_are_refused():
    with nicp("demo", "--sick", "--ward") as process:
        status, _, errors = ending(process)
    assert status == 2
    assert "Give one of them" in errors


def test_in_the_demo_ward_one_bed_develops_a_wave_and_goes_first():
    def waves():
        shown = tiles(address)
        found = [tile["name"] for tile in shown if "Plateau wave" in [a["title"] for a in tile["alerts"]]]
        return len(shown) == 6 and found and (shown[0]["name"], found)

    with nicp("demo", "--ward", demo_change="demo.WARD_HEAD_START_S += 150") as process:
        address = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        assert wait_until(waves) == ("bed-3", ["bed-3"])
        assert interrupt(process)[0] == 0


def test_the_ward_prints_its_loopback_address_and_stops_cleanly(broker):
    with nicp("ward", "--broker", broker.url, "--port", "0") as process, publishing(broker) as publish:
        address = process.stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:")
        Sender(publish).window()
        wait_until(lambda: [tile for tile in tiles(address) if tile["reading"]])
        assert interrupt(process) == (0, "")


def test_piped_watch_prints_a_line_for_each_change(broker):
    with nicp("watch", "--broker", broker.url) as process:
        assert "Beds: 0" in process.stdout.readline()
        with publishing(broker) as publish:
            unit = Sender(publish)
            unit.alert()
            unit.window(35)
        assert any("bed-1  ICP 35 (25 to 45) good  !!! Plateau wave" in line for line in process.stdout)
        broker.stop()
        assert any("NO BROKER" in line for line in process.stdout)
        assert interrupt(process) == (0, "")


def test_watch_names_a_broker_that_is_not_there(broker):
    broker.stop()
    with nicp("watch", "--broker", broker.url) as process:
        status, _, errors = ending(process)
    assert status == 2
    assert f"127.0.0.1:{broker.port}" in errors
