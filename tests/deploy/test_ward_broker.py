import contextlib
import json
import subprocess

import pytest

from edge.mqtt.faults import LinkError, Refused
from tests.deploy.ward_broker import (
    CERTIFICATE_PORT,
    PASSWORD_PORT,
    VIEWER,
    VIEWER_PORT,
    WardBroker,
    certificate,
    connect,
    heard_until,
    publish,
    replay,
)
from tests.support.units import wait_until

OWN_TOPICS = ("summary", "alert", "status", "health", "response", "waves")
on_both_ports = pytest.mark.parametrize("port", [PASSWORD_PORT, CERTIFICATE_PORT])


@pytest.fixture(scope="module")
def ward(mosquitto, tmp_path_factory):
    broker = WardBroker(mosquitto, tmp_path_factory.mktemp("ward")).enrol("bed-1", "bed-2", "bed-9")
    access = broker.folder / "ward.acl"
    access.write_text(access.read_text().replace("#user bed-9\n#topic", "user bed-9\ntopic"))
    broker.start()
    yield broker
    broker.stop()


def assert_refused(result, cause):
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr and "secret of" not in result.stderr


@on_both_ports
def test_a_viewer_hears_a_units_summaries(ward, tmp_path, port):
    with ward.client(VIEWER, VIEWER_PORT, "nicp/+/summary") as viewer:
        result = replay(tmp_path, "bed-1", ward.login("bed-1", port))
        assert result.returncode == 0, result.stderr
        wait_until(lambda: viewer.poll(0.05) or len(viewer.received) >= 3)
    assert [json.loads(message.payload)["t"] for message in viewer.received] == [10, 20, 30]


def test_a_wrong_password_is_refused_with_the_cure(ward, tmp_path):
    login = ward.login("bed-1") | {"password_file": ward.folder / "bed-2.password"}
    assert_refused(replay(tmp_path, "bed-1", login), "check username and password_file")


def test_another_authoritys_certificate_is_refused_with_the_cure(ward, tmp_path):
    certificate(tmp_path, "unit", "bed-1").check_returncode()
    login = ward.login("bed-1", CERTIFICATE_PORT) | {"cert_file": "bed-1.crt", "key_file": "bed-1.key"}
    assert_refused(replay(tmp_path, "bed-1", login), "refused this unit's certificate")


def test_a_unit_refuses_a_broker_that_its_authority_did_not_sign(ward, tmp_path):
    certificate(tmp_path, "unit", "bed-1").check_returncode()
    assert_refused(replay(tmp_path, "bed-1", ward.login("bed-1") | {"ca_file": "ca.crt"}), "set ca_file")


def test_a_unit_named_as_another_is_refused_with_the_cure(ward, tmp_path):
    assert_refused(
        replay(tmp_path, "bed-2", ward.login("bed-1")), "check the device's name against its login"
    )


def without(login, *keys):
    return {key: value for key, value in login.items() if key not in keys}


@pytest.mark.parametrize("port", [PASSWORD_PORT, CERTIFICATE_PORT, VIEWER_PORT])
def test_no_port_lets_a_client_in_without_a_login(ward, port):
    with pytest.raises(Refused):
        connect(without(ward.login("", port), "username", "password_file", "cert_file", "key_file"))


@pytest.mark.parametrize("port", [CERTIFICATE_PORT, VIEWER_PORT])
def test_a_units_password_opens_no_other_port(ward, port):
    with pytest.raises(Refused):
        connect(ward.login("bed-1") | {"url": ward.login("bed-1", port)["url"]})


@pytest.mark.parametrize(("name", "port"), [("bed-1", VIEWER_PORT), (VIEWER, CERTIFICATE_PORT)])
def test_a_certificate_opens_only_its_own_port(ward, name, port):
    with pytest.raises(Refused, match="certificate"):
        connect(ward.login(name, port))


def test_the_viewers_certificate_is_not_enough_without_their_password(ward):
    with pytest.raises(Refused, match="refused the login"):
        connect(without(ward.login(VIEWER, VIEWER_PORT), "password_file"))


def test_a_certificate_named_viewer_is_only_a_unit(ward, tmp_path):
    """An earlier certificate.sh would make one."""
    pair = {"cert_file": f"{tmp_path}/named.crt", "key_file": f"{tmp_path}/named.key"}
    command = (
        "openssl req -config /dev/null -x509 -newkey ed25519 -noenc -subj /CN=viewer -CA ca.crt -CAkey ca.key"
    )
    files = ["-out", pair["cert_file"], "-keyout", pair["key_file"]]
    subprocess.run([*command.split(), *files], cwd=ward.folder, check=True, capture_output=True)
    with pytest.raises(Refused):
        connect(ward.login(VIEWER, VIEWER_PORT) | pair)
    with (
        contextlib.closing(connect(ward.login("", CERTIFICATE_PORT) | pair)) as named,
        ward.client("bed-1", PASSWORD_PORT) as unit,
        ward.client(VIEWER, VIEWER_PORT) as viewer,
    ):
        named.subscribe("#")
        publish(unit, "nicp/bed-1/summary")
        publish(viewer, "nicp/viewer/command")
        assert [message.topic for message in heard_until(named, "nicp/viewer/command")] == [
            "nicp/viewer/command"
        ]
        with pytest.raises(Refused):
            publish(named, "nicp/bed-1/command")


@on_both_ports
def test_a_unit_cannot_publish_as_another_or_command_any(ward, port):
    for topic in [*(f"nicp/bed-2/{name}" for name in (*OWN_TOPICS, "command")), "nicp/bed-1/command"]:
        with ward.client("bed-1", port) as unit, pytest.raises(Refused):
            publish(unit, topic)
    with ward.client("bed-1", port) as unit:
        for name in OWN_TOPICS:
            publish(unit, f"nicp/bed-1/{name}")


@on_both_ports
def test_a_unit_hears_only_its_own_commands(ward, port):
    with (
        ward.client("bed-1", port, "#") as unit,
        ward.client("bed-2", port) as other,
        ward.client(VIEWER, VIEWER_PORT) as viewer,
    ):
        for name in OWN_TOPICS:
            publish(other, f"nicp/bed-2/{name}")
        publish(viewer, "nicp/bed-2/command")
        publish(viewer, "nicp/bed-1/command")
        assert [message.topic for message in heard_until(unit, "nicp/bed-1/command")] == [
            "nicp/bed-1/command"
        ]


@on_both_ports
def test_a_unit_cannot_displace_another_by_its_client_id(ward, port):
    with (
        ward.client("bed-2", port, client_id="bed-2") as other,
        ward.client("bed-1", port, client_id="bed-2"),
    ):
        publish(other, "nicp/bed-2/summary")
        with ward.client("bed-2", port), pytest.raises(LinkError, match="lost"):
            publish(other, "nicp/bed-2/summary")


@on_both_ports
def test_a_lost_unit_can_be_shut_out(ward, port):
    with ward.client("bed-9", port) as unit, pytest.raises(Refused):
        publish(unit, "nicp/bed-9/summary")


def test_a_viewer_cannot_speak_for_a_unit(ward):
    with ward.client(VIEWER, VIEWER_PORT) as viewer:
        for topic in [f"nicp/{unit}/{name}" for unit in ("bed-1", VIEWER) for name in OWN_TOPICS]:
            with pytest.raises(Refused):
                publish(viewer, topic)


@on_both_ports
def test_a_viewer_hears_a_units_waves(ward, port):
    with ward.client(VIEWER, VIEWER_PORT, "nicp/+/+") as viewer, ward.client("bed-1", port) as unit:
        unit.publish_or_drop("nicp/bed-1/waves", b"samples")
        assert heard_until(viewer, "nicp/bed-1/waves")[-1].payload == b"samples"


def test_a_viewer_that_falls_behind_a_backlog_loses_none_of_it(ward):
    with (
        ward.client(VIEWER, VIEWER_PORT, "nicp/+/alert") as viewer,
        ward.client("bed-1", PASSWORD_PORT) as unit,
    ):
        sent = [b"%d" % number for number in range(1200)]
        for payload in sent:
            publish(unit, "nicp/bed-1/alert", payload)
        wait_until(
            lambda: viewer.poll(0.05) or (viewer.received and viewer.received[-1].payload == sent[-1]),
            poll_s=0,
        )
    assert [message.payload for message in viewer.received] == sent


def test_a_units_certificate_is_no_good_for_a_broker(ward):
    def verifies(name):
        command = ["openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", "ca.crt", name]
        return subprocess.run(command, cwd=ward.folder, capture_output=True).returncode == 0

    assert verifies("broker.crt") and not verifies("bed-1.crt")


@pytest.mark.parametrize(
    "arguments",
    [
        "unit bed-1",
        "unit ca",
        "unit ../bed",
        f"unit {VIEWER}",
        "unit viewer",
        "viewer",
        "broker ward:8883",
        "broker",
        "",
    ],
)
def test_a_bad_request_for_a_certificate_changes_no_key(ward, arguments):
    keys = {path: path.read_bytes() for path in ward.folder.glob("*.key")}
    result = certificate(ward.folder, *arguments.split())
    assert result.returncode == 2 and result.stderr
    assert {path: path.read_bytes() for path in ward.folder.glob("*.key")} == keys
    assert all(path.stat().st_mode & 0o077 == 0 for path in keys)


def test_denied_messages_do_not_end_a_units_connection(ward):
    with ward.client("bed-1", PASSWORD_PORT) as unit:
        for _ in range(30):
            unit.publish_or_drop("nicp/bed-2/waves", b"samples")
        publish(unit, "nicp/bed-1/summary")
