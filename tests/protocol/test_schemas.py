import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from edge.config.broker import MqttConfig
from tests.support.units import Sensors, Viewer, command, live, running, with_lost_signal

SCHEMAS = Path(__file__).parents[2] / "docs/schemas"


def validate(message, name):
    jsonschema.Draft202012Validator(json.loads((SCHEMAS / f"{name}.json").read_text())).validate(message)


def test_the_published_schemas_are_current(tmp_path):
    subprocess.run([sys.executable, "-m", "tests.protocol.schemas", tmp_path], check=True)
    made, published = ({p.name: json.loads(p.read_text()) for p in f.iterdir()} for f in (tmp_path, SCHEMAS))
    assert made == published, "run python -m tests.protocol.schemas docs/schemas"
    for schema in made.values():
        jsonschema.Draft202012Validator.check_schema(schema)


def test_a_real_units_messages_fit_their_schemas(broker, tmp_path):
    with Viewer(broker) as viewer:
        source = live(Sensors(with_lost_signal(30), 65))
        with running(source, mqtt=MqttConfig(url=broker.url), state_dir=tmp_path):
            viewer.wait("alert")
            viewer.ask("new_patient")
            viewer.ask("nonsense")
        viewer.wait("status", state="offline")
    assert {message["type"] for message in viewer.heard} == {
        "summary",
        "alert",
        "status",
        "health",
        "response",
    }
    for message in viewer.heard:
        validate(message, message["type"])


def test_the_command_schema_tells_good_from_bad():
    validate(command("cuff", mean_mmhg=90), "command")
    for bad in (command("cuff"), command("cuff", mean_mmhg=900), command("new_patient", bed=4)):
        with pytest.raises(jsonschema.ValidationError):
            validate(bad, "command")
