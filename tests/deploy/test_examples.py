"""Each example config, on the shipped broker. Only the broker's host and the files' folder are changed."""

import json
import re
from pathlib import Path

import pytest
from msgspec import structs

from edge.config.unit import load_config
from edge.device.broker_check import probe_broker
from tests.deploy.ward_broker import VIEWER, VIEWER_PORT, WardBroker, heard_until
from tests.support.units import Sensors, live, patient, running

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "deploy/examples").glob("*.toml"))
on_each_example = pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)


@on_each_example
def test_an_example_passes_its_check_and_its_summaries_reach_a_viewer(example, mosquitto, tmp_path):
    # An optional table is commented out with no space after the sign.
    (tmp_path / "config.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", example.read_text()))
    unit = load_config(tmp_path / "config.toml")
    with WardBroker(mosquitto, tmp_path / "broker").enrol(unit.device) as ward:
        issued = {"ca_file": "ca.crt", "cert_file": f"{unit.device}.crt", "key_file": f"{unit.device}.key"}
        issued["password_file"] = f"{unit.device}.password"
        mqtt = structs.replace(
            unit.mqtt,
            url=f"{unit.mqtt.url.partition(':')[0]}://127.0.0.1:{ward.ports[unit.mqtt.address.port]}",
            **{key: str(ward.folder / name) for key, name in issued.items() if getattr(unit.mqtt, key)},
        )
        ward.start()
        probe_broker(mqtt, unit.device)
        with (
            ward.client(VIEWER, VIEWER_PORT, "nicp/+/summary") as viewer,
            running(live(Sensors(patient(), 15)), unit.device, mqtt=mqtt),
        ):
            summary = heard_until(viewer, f"nicp/{unit.device}/summary")[0]
    assert json.loads(summary.payload)["t"] == 10


@on_each_example
def test_the_manual_lists_the_example(example):
    assert f"| `{example.name}` |" in (ROOT / "docs/install.md").read_text()
