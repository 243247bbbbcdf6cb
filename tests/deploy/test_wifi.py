"""deploy/wifi.sh, always on a made-up root folder."""

import configparser
import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

from edge.config.unit import load_config

DEPLOY = Path(__file__).parents[2] / "deploy"
PROFILE = "etc/NetworkManager/system-connections/nicp-page.nmconnection"
PAGE_PASSWORD = "etc/nicp/page.password"


def make_root(root):
    for path in (PROFILE, PAGE_PASSWORD, "usr/sbin/dnsmasq"):
        (root / path).parent.mkdir(parents=True)
    (root / "usr/sbin/dnsmasq").touch()
    return root


def wifi(root, *arguments):
    environment = os.environ | {"DESTDIR": str(root)}
    return subprocess.run([DEPLOY / "wifi.sh", *arguments], env=environment, capture_output=True, text=True)


def profile(root):
    parser = configparser.ConfigParser()
    parser.read_string((root / PROFILE).read_text())
    return parser


def passwords(root):
    return profile(root)["wifi-security"]["psk"], (root / PAGE_PASSWORD).read_text().removesuffix("\n")


def test_each_unit_gets_passwords_of_its_own_that_other_users_cannot_read(tmp_path):
    made = set()
    for root in (make_root(tmp_path / "one"), make_root(tmp_path / "two")):
        said = wifi(root, "ambulance-2").stdout
        made |= set(passwords(root))
        assert all(re.fullmatch(r"\w{4}(-\w{4}){3}", each) and each in said for each in passwords(root))
        assert [(root / path).stat().st_mode & 0o777 for path in (PROFILE, PAGE_PASSWORD)] == [0o600, 0o640]
    assert len(made) == 4


def test_the_passwords_outlast_a_second_run_but_not_a_removal(tmp_path):
    wifi(make_root(tmp_path), "old").check_returncode()
    first = passwords(tmp_path)
    wifi(tmp_path, "new", "wlan1").check_returncode()
    assert passwords(tmp_path) == first
    assert profile(tmp_path)["wifi"]["ssid"] == "nicp-new"
    assert profile(tmp_path)["connection"]["interface-name"] == "wlan1"
    wifi(tmp_path, "--remove").check_returncode()
    wifi(tmp_path, "new").check_returncode()
    assert not set(passwords(tmp_path)) & set(first)


@pytest.mark.parametrize(
    "arguments", [[], ["bed 4"], ["a\npsk=known"], ["x" * 28], ["a", "../b"], ["--help!"]]
)
def test_a_bad_request_writes_nothing(tmp_path, arguments):
    result = wifi(make_root(tmp_path), *arguments)
    assert result.returncode == 2 and result.stderr
    assert not [path for path in (tmp_path / "etc").rglob("*") if path.is_file()]


def test_the_crew_is_told_what_a_network_with_no_internet_needs_of_a_phone(tmp_path):
    said = wifi(make_root(tmp_path), "bed").stdout
    assert "stay connected" in said and "turn mobile data off" in said


def test_a_missing_package_is_named(tmp_path):
    (make_root(tmp_path) / "usr/sbin/dnsmasq").unlink()
    assert "apt-get install network-manager dnsmasq-base" in wifi(tmp_path, "bed").stderr


def test_the_cuff_example_serves_its_page_as_the_script_says(tmp_path):
    said = wifi(make_root(tmp_path), "bed").stdout
    example = DEPLOY / "examples/ambulance-cuff.toml"
    assert tomllib.loads(said[said.index("[page]") :])["page"] == tomllib.loads(example.read_text())["page"]
    page = load_config(example).page
    assert f"http://{page.host}:{page.port}\n" in said
    assert profile(tmp_path)["ipv4"]["address1"] == f"{page.host}/24"
