import http.client
import re
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.ward_broker import VIEWER, VIEWER_PORT, WardBroker, certificate
from tests.support.brokers import MOSQUITTO, require
from tests.support.units import wait_until

CHECKOUT = Path(__file__).parents[2]
UNITS = sorted((CHECKOUT / "deploy").glob("*.service"))
on_each_unit = pytest.mark.parametrize("unit", UNITS, ids=lambda path: path.name)


def run(*command):
    require(command[0])
    return subprocess.run(command, capture_output=True, text=True)


def verify(folder, text):
    # systemd-analyze wants the program to exist.
    (folder / "tried.service").write_text(re.sub(r"/opt/nicp/current/bin/\w+", sys.executable, text))
    result = run("systemd-analyze", "verify", "--recursive-errors=no", folder / "tried.service")
    return result.returncode, result.stdout + result.stderr


@on_each_unit
def test_systemd_finds_no_fault_in_the_unit(tmp_path, unit):
    assert verify(tmp_path, unit.read_text()) == (0, "")
    assert verify(tmp_path, unit.read_text().replace("RestartSec", "RestartSecs"))[0] != 0


@on_each_unit
def test_the_units_exposure_is_at_most_3(unit):
    result = run("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)
    assert result.returncode == 0, result.stdout + result.stderr


def test_shellcheck_finds_no_fault_in_any_script():
    scripts = [*CHECKOUT.glob("deploy/**/*.sh"), *CHECKOUT.glob("tests/deploy/**/*.sh"), CHECKOUT / ".ci/run"]
    result = run("shellcheck", "--external-sources", "--source-path=SCRIPTDIR", *scripts)
    assert (result.returncode, result.stdout) == (0, "")


def test_the_ward_services_command_logs_in_to_the_shipped_broker_and_serves_https(tmp_path):
    require("mosquitto")
    nicp = [sys.executable, "-m", "edge.cli"]
    unit = (CHECKOUT / "deploy/nicp-ward.service").read_text().replace("\\\n", "")
    line = re.search("ExecStart=/opt/nicp/current/bin/nicp (.*)", unit)[1]
    line = line.replace("/etc/nicp/ward", str(tmp_path)).replace("/var/lib/nicp-ward", f"{tmp_path}/state")
    line = line.replace("0.0.0.0", "127.0.0.1").replace("$OPTIONS", "--port 0")
    with WardBroker(MOSQUITTO, tmp_path).enrol() as broker:
        broker.start()
        certificate(tmp_path, "page", "127.0.0.1").check_returncode()
        keys = "".join(f'{key} = "{value}"\n' for key, value in broker.login(VIEWER, VIEWER_PORT).items())
        (tmp_path / "config.toml").write_text(f"[mqtt]\n{keys}")
        login = [*nicp, "login", "nurse", "--logins-file", tmp_path / "logins"]
        subprocess.run(login, input=b"a long password\n", check=True)
        with subprocess.Popen([*nicp, *line.split()], stdout=subprocess.PIPE, text=True) as ward:
            try:
                address = re.match("https://([^/\n]+)", ward.stdout.readline())[1]
                trust = ssl.create_default_context(cafile=tmp_path / "ca.crt")
                browser = http.client.HTTPSConnection(address, context=trust)
                browser.request("GET", "/")
                assert browser.getresponse().getheader("Location") == "/login"
                wait_until(lambda: f"u'{VIEWER}'" in broker.log())
            finally:
                ward.terminate()
    assert ward.returncode == 0
