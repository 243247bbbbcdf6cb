"""deploy/cable.sh, always on a made-up root folder, and in private namespaces with virtual ports."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.deploy import cable_bench
from tests.deploy.cable_bench import MONITOR
from tests.support.brokers import require

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICE = "etc/systemd/system/nicp-cable.service"
PRIVATE = ["unshare", "--map-root-user", "--net", "--mount"]
# eth0 is free, eth1 is on a hospital's network, and wlan0 has the unit's Wi-Fi.
PORTS = """
for port in eth0 eth1 wlan0; do
    ip link add name $port type veth peer name ${port}far
    ip link set $port up
    ip link set ${port}far up
done
ip link set lo up
ip address add 10.9.0.2/24 dev eth1
ip address add 10.42.0.1/24 dev wlan0
mount -t tmpfs none /sys/class/net
mkdir -p /sys/class/net/wlan0/wireless
"""


@pytest.fixture
def root(tmp_path):
    require("unshare", "/usr/sbin/dnsmasq", "/bin/ip")
    if subprocess.run([*PRIVATE, "sh", "-ec", PORTS], capture_output=True).returncode:
        pytest.skip("this machine allows no private network namespace")
    (tmp_path / "usr/sbin").mkdir(parents=True)
    (tmp_path / "usr/sbin/dnsmasq").touch()
    return tmp_path


def run(root, script, *arguments):
    environment = os.environ | {"DESTDIR": str(root), "cable": str(DEPLOY / "cable.sh")}
    command = [*PRIVATE, "sh", "-ec", PORTS + script, "-", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)


def cable(root, *arguments):
    return run(root, '"$cable" "$@"', *arguments)


def written(root):
    return sorted(str(path.relative_to(root)) for path in (root / "etc").rglob("*nicp*"))


def test_only_the_named_monitor_on_the_named_port_gets_an_address_and_the_wifi_still_serves(root):
    said = cable(root, "eth0", MONITOR.upper().replace(":", "-")).stdout
    address = tomllib.loads(said[said.index("driver =") :])["port"].removeprefix("udp://")
    result = run(root, '"$@"', sys.executable, cable_bench.__file__, root / SERVICE)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == {
        "monitor by BOOTP": address,
        "monitor by DHCP": address,
        "another monitor": None,
        "monitor on the hospital's port": None,
        "phone": "10.42.0.10",
        "left behind": "",
    }


def test_systemd_finds_no_fault_in_the_service(root):
    require("systemd-analyze")
    cable(root, "eth0", MONITOR).check_returncode()
    result = run(root, 'systemd-analyze verify --recursive-errors=no "$1"', root / SERVICE)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ('"$cable" eth0', "usage"),
        ('"$cable" --remove eth0', "usage"),
        (f'"$cable" eth1 {MONITOR}', "eth1 is on another network"),
        (f'ip address add 2001:db8::2/64 dev eth0; "$cable" eth0 {MONITOR}', "eth0 is on another network"),
        (f'ip address add 192.168.243.7/24 dev eth1; "$cable" eth0 {MONITOR}', "uses 192.168.243.x"),
        *((f'"$cable" "{port}" {MONITOR}', "no Ethernet port") for port in ("wlan0", "lo", "eth9", "eth*")),
        *((f'"$cable" eth0 "{mac}"', "no hardware address") for mac in ("00:09:fb:*:*:*", f"{MONITOR}\nx")),
        (f'rm "$DESTDIR/usr/sbin/dnsmasq"; "$cable" eth0 {MONITOR}', "apt-get install dnsmasq-base"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(root, script, words):
    result = run(root, script)
    assert (result.returncode, words in result.stderr, written(root)) == (2, True, [])


def test_a_second_run_replaces_the_first_even_while_that_serves(root):
    cable(root, "eth0far", MONITOR).check_returncode()
    run(root, 'ip address add 192.168.243.1/24 dev eth0; "$cable" eth0 00:09:fb:00:00:01').check_returncode()
    link = "etc/systemd/system/sys-subsystem-net-devices-eth0.device.wants/nicp-cable.service"
    assert written(root) == ["etc/NetworkManager/conf.d/nicp-cable.conf", SERVICE, link]
    assert MONITOR not in (root / link).read_text()


def test_the_uninstall_removes_it(root):
    require("apt-get")
    cable(root, "eth0", MONITOR).check_returncode()
    shutil.copytree(DEPLOY, root / "deploy")
    # Empty folders hide all that the uninstall would delete on this machine.
    hide = "for folder in /etc /opt /usr/local /run; do mount -t tmpfs none $folder; done"
    run(root, f'{hide}; "$DESTDIR/deploy/install.sh" --uninstall').check_returncode()
    assert written(root) == []
