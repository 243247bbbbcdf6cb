"""Runs the manual's commands for the broker, in a folder of their own and without changing owners."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest

from edge.mqtt.faults import Refused
from tests.deploy.ward_broker import (
    CERTIFICATE_PORT,
    WardBroker,
    certificate,
    connect,
    heard_until,
    publish,
)
from tests.support.brokers import require

CHECKOUT = Path(__file__).parents[2]


def blocks(heading, language):
    section = (CHECKOUT / "docs/install.md").read_text().split(f"### {heading}\n")[1].split("\n##")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


class Site(WardBroker):
    def __init__(self, mosquitto, root):
        require("mosquitto_passwd", "openssl")
        super().__init__(mosquitto, root / "nicp")
        self.keys = root / "ward-keys"
        # The manual copies ward.conf here. The broker reads another copy, with loopback ports.
        (root / "conf.d").mkdir()

    def follow(self, *steps):
        script = re.sub(r"(?m)^sudo (apt-get|systemctl) .*", "", "".join(steps))
        script = re.sub(r"sudo( -u mosquitto)? | -[og] mosquitto", "", script)
        script = script.replace("/etc/mosquitto", str(self.folder.parent)).replace(
            "~/ward-keys", str(self.keys)
        )
        assert "/etc" not in script.replace(str(self.folder.parent), "") and "~" not in script
        script = script.replace("ward.local", "127.0.0.1")
        # With no terminal, mosquitto_passwd reads standard input.
        subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script], cwd=CHECKOUT, check=True, start_new_session=True
        )

    def table(self, heading):
        keys = tomllib.loads(blocks(heading, "toml")[0])["mqtt"]
        files = {key: str(self.keys / name) for key, name in keys.items() if key.endswith("_file")}
        return keys | files | {"url": f"mqtts://127.0.0.1:{self.ports[int(keys['url'][-4:])]}"}

    def assert_a_viewer_hears_bed_4(self):
        viewer = connect(self.table("Add a viewer"))
        viewer.subscribe("nicp/#")
        publish(connect(self.table("Add a unit") | {"username": "bed-4"}), "nicp/bed-4/alert", b"raised")
        assert heard_until(viewer, "nicp/bed-4/alert")[-1].payload == b"raised"
        assert "Future versions will refuse" not in self.log()


@pytest.fixture
def site(mosquitto, tmp_path):
    with Site(mosquitto, tmp_path) as site:
        yield site


def test_a_ward_that_is_set_up_by_the_manual_works(site):
    site.follow(*blocks("Set up the broker", "sh"), *blocks("Add a unit", "sh")[:2])
    site.start()
    site.assert_a_viewer_hears_bed_4()


def test_an_upgrade_keeps_the_passwords_and_the_units_that_were_shut_out(site):
    site.keys.mkdir()
    for request in (("broker", "127.0.0.1"), ("unit", "bed-9")):
        certificate(site.keys, *request).check_returncode()
    for name in ("ca.crt", "broker.crt", "broker.key"):
        (site.folder / name).write_bytes((site.keys / name).read_bytes())
    for group, login in {"units": "bed-4", "viewers": "viewer"}.items():
        (site.keys / f"{login}.password").write_text(f"secret of {login}")
        command = [
            "mosquitto_passwd",
            "-c",
            "-b",
            site.folder / f"{group}.passwd",
            login,
            f"secret of {login}",
        ]
        subprocess.run(command, check=True)
    (site.folder / "viewers.acl").write_text("user viewer\ntopic read nicp/#\n")
    (site.folder / "units.acl").write_text(
        "pattern write nicp/%u/alert\n#user bed-8\nuser bed-9\ntopic deny #\n"
    )

    site.follow(*blocks("Upgrade the broker's config", "sh"))
    site.start()
    site.assert_a_viewer_hears_bed_4()
    pair = {"cert_file": f"{site.keys}/bed-9.crt", "key_file": f"{site.keys}/bed-9.key"}
    with pytest.raises(Refused, match="publish"):
        publish(connect(site.login("bed-9", CERTIFICATE_PORT) | pair), "nicp/bed-9/alert")
