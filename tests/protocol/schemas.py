"""`python -m tests.protocol.schemas docs/schemas` writes the JSON Schema of each topic from its type."""

import sys
from pathlib import Path
from typing import Any

from msgspec import json

from edge.messages import Alert, Summary
from edge.protocol.commands import Command
from edge.protocol.reports import Health, Response, Status
from edge.protocol.topics import Topic
from edge.protocol.waves import AskForWaves, Waves

_TYPES: dict[Topic, object] = {
    "summary": Summary,
    "alert": Alert,
    "status": Status,
    "health": Health,
    "command": Command | AskForWaves,
    "response": Response,
    "waves": Waves,
}


def _schema(kind: object) -> dict[str, Any]:
    schema: dict[str, Any] = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | json.schema(kind)
    # What `Cuff` checks for itself, which its fields' types cannot say.
    if cuff := schema["$defs"].get("Cuff"):
        cuff["anyOf"] = [{"required": ["mean_mmhg"]}, {"required": ["sys_mmhg", "dia_mmhg"]}]
    return schema


if __name__ == "__main__":
    for name, kind in _TYPES.items():
        Path(sys.argv[1], f"{name}.json").write_bytes(json.format(json.encode(_schema(kind))) + b"\n")
