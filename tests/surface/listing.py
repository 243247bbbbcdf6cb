"""Lists the public surface, a line for each thing that a user's program may rely on.

`python -m tests.surface.listing > tests/surface/COMMIT.txt` holds a release. Such a file is never edited.
"""

import importlib
import inspect
import json
import re
from pathlib import Path
from typing import get_args

import msgspec
import typer.main

from edge.cli.main import _build_app
from edge.config.unit import Config
from edge.protocol.topics import Topic, topic
from edge.ward.web.routes import make_app

DOCS = Path(__file__).parents[2] / "docs"


def commands():
    top = typer.main.get_command(_build_app([]))
    for name, command in {"nicp": top, **top.commands}.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"command {name} argument {place}" for place in range(len(arguments)))
        for option in command.params:
            for flag in [] if option in arguments else [*option.opts, *option.secondary_opts]:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag}={c}" for c in getattr(option.type, "choices", ()))


def keys(node, definitions, path):
    """Every key and listed value of a JSON Schema. The members of a tagged union go by their tags."""
    node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    properties = node.get("properties", {})
    tags = [properties[key]["enum"][0] for key in ("type", "driver") if "enum" in properties.get(key, {})]
    path += "".join(f"({tag})" for tag in tags)
    yield path
    yield from (f"{path}={value}" for value in node.get("enum", ()))
    for key, inner in properties.items():
        yield from keys(inner, definitions, f"{path}.{key}")
    for inner in [*node.get("anyOf", ()), *map(node.get, ("items", "propertyNames", "additionalProperties"))]:
        if isinstance(inner, dict):
            yield from keys(inner, definitions, path)


def config_keys():
    # A default that is a Path has no JSON, so the top table is described without its defaults.
    top = msgspec.defstruct("Top", [(field.name, field.type) for field in msgspec.structs.fields(Config)])
    schema = msgspec.json.schema(top, schema_hook=lambda _: {"type": "string"})
    return keys(schema, schema["$defs"], "config")


def messages():
    for name in get_args(Topic):
        yield f"topic {topic('DEVICE', name)}"
    for path in (DOCS / "schemas").glob("*.json"):
        schema = json.loads(path.read_text())
        yield from keys(schema, schema["$defs"], f"message {path.stem}")


def routes():
    for route in make_app(None, None, None).router.routes():
        yield f"route {route.method} {route.resource.canonical}"


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("unit_"):
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {place})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} optional)"


def python_names():
    table = re.findall(r"^\| `(\w+\.[\w.]+)` \| (`.*`) \|$", (DOCS / "architecture.md").read_text(), re.M)
    for module, names in table:
        for name in re.findall(r"`(\w+)`", names):
            thing, label = getattr(importlib.import_module(module), name), f"python {module}.{name}"
            yield label
            is_open_class = inspect.isclass(thing) and name not in ("Snapshot", "InputError")
            if inspect.isfunction(thing) or is_open_class:
                yield from parameters(label, thing)
            for key, member in inspect.getmembers(thing) if is_open_class else ():
                if not key.startswith(("_", "unit_")):
                    yield f"{label}.{key}"
                    yield from parameters(f"{label}.{key}", member) if inspect.isfunction(member) else ()


def surface():
    return {*commands(), *config_keys(), *messages(), *routes(), *python_names()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
