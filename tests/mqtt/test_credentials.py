import logging
import subprocess
from pathlib import Path

import pytest

from edge.config.broker import MqttConfig
from edge.device.broker_check import probe_broker
from edge.errors import InputError
from edge.mqtt.credentials import load_credentials, read_password
from tests.support.brokers import Broker, require
from tests.support.units import Sensors, live, patient, running, wait_until

CERTIFICATE = Path(__file__).parents[2] / "deploy/mosquitto/certificate.sh"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    require("openssl")
    folder = tmp_path_factory.mktemp("keys")
    for arguments in (["broker", "localhost"], ["unit", "bed"]):
        subprocess.run(["bash", CERTIFICATE, *arguments], cwd=folder, check=True, capture_output=True)
    encrypt = [
        "openssl",
        "pkey",
        "-in",
        "bed.key",
        "-out",
        "locked.key",
        "-aes128",
        "-passout",
        "pass:sesame",
    ]
    subprocess.run(encrypt, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n", "\r"])
def test_a_password_is_its_files_first_line_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "password").write_bytes(f"sésame 1{end}".encode(encoding))
    assert read_password(tmp_path / "password") == "sésame 1"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"password_file": "missing"}, "cannot read password_file"),
        ({"password_file": "/dev/null"}, "holds no password"),
        ({"ca_file": "bed.key"}, "holds no certificate"),
        ({"cert_file": "bed.crt", "key_file": "missing"}, "cannot read key_file"),
        ({"cert_file": "bed.crt", "key_file": "broker.key"}, "its own key"),
        ({"cert_file": "bed.crt", "key_file": "locked.key"}, "is encrypted"),
    ],
)
def test_a_wrong_file_is_named(keys, files, message):
    mqtt = MqttConfig(url="mqtts://localhost", **{key: str(keys / name) for key, name in files.items()})
    with pytest.raises(InputError, match=message):
        load_credentials(mqtt, "bed")


def test_the_brokers_certificate_and_name_are_always_verified(keys, tmp_path):
    require("mosquitto")
    with Broker(
        tmp_path, f"allow_anonymous true\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key"
    ) as tls:
        trusted = {"ca_file": str(keys / "ca.crt")}
        probe_broker(MqttConfig(url=f"mqtts://localhost:{tls.port}", **trusted), "bed")
        with pytest.raises(InputError, match="set ca_file"):
            probe_broker(MqttConfig(url=f"mqtts://localhost:{tls.port}"), "bed")
        with pytest.raises(InputError, match="a name that the certificate lists"):
            probe_broker(MqttConfig(url=f"mqtts://127.0.0.1:{tls.port}", **trusted), "bed")


def test_a_refused_unit_keeps_monitoring_and_its_password_reaches_no_log_or_file(tmp_path, caplog):
    require("mosquitto")
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_text("sesame")
    made, state_dir = [], tmp_path / "state"
    with Broker(tmp_path, "allow_anonymous false") as closed:
        mqtt = MqttConfig(url=closed.url, password_file=str(tmp_path / "password"))
        with running(
            live(sensors := Sensors(patient(), 0)), mqtt=mqtt, state_dir=state_dir, on_message=made.append
        ):
            wait_until(lambda: "refused the login" in caplog.text)
            sensors.until_s = 15
            wait_until(lambda: made)
    assert "sesame" not in caplog.text + repr(mqtt) + repr(load_credentials(mqtt, "bed"))
    assert not any(b"sesame" in path.read_bytes() for path in state_dir.rglob("*") if path.is_file())
