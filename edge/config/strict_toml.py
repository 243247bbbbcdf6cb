"""Reads TOML into typed structs, and says of any mistake where it is and what was probably meant."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from edge.errors import InputError
from edge.plain_text import UNDECODED, decoded
from edge.protocol.topics import DEVICE_NAME_RULE, DeviceName

MAX_BYTES = 64 * 1024
_MAX_POINTS = 1000  # in a line; the parser's cost grows with the square of a dotted key's depth

Table = TypeVar("Table", bound=msgspec.Struct)
# The keys and indices that lead to a value.
Place = tuple[str | int, ...]

_TYPE_NAMES = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "object": "a table",
    "array": "a list",
    "NotFinite": "one that is not finite",
}
# As in: Expected `float`, got `str` - at `$.source[0].channels[...].scale`
_ERROR = re.compile(r"(?s)(?P<problem>.*?)(?: - at (?:`key` in )?`\$(?P<path>[\w.\[\]]*)`)?")
_STEP = re.compile(r"\.\.\.|\w+")


class Mistake(Exception):
    def __init__(self, place: Place, problem: str) -> None:
        self.place, self.problem = place, problem


class NotFinite:
    """Stands for `nan` and `inf`, which msgspec would accept as numbers."""


@contextmanager
def reading(path: Path) -> Iterator[dict[str, Any]]:
    """Gives the file's tables, and turns a Mistake that is found in them into an InputError with its line."""
    text = _read_text(path)
    try:
        table = tomllib.loads(
            text, parse_float=lambda x: float(x) if math.isfinite(float(x)) else NotFinite()
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_hint(text, str(error))}") from None
    try:
        yield table
    except Mistake as mistake:
        where = str(path)
        if line := _line_of(text, mistake.place):
            where += f", line {line}"
        if mistake.place:
            keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in mistake.place)
            where += f", {repr(keys[1:])[1:-1]}"
        raise InputError(f"{where}: {mistake.problem}") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1024} KiB, too large for a config. Check the path.")
    text = decoded(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # A legacy code page cannot be told, but in a comment it does not matter.
    if "\0" in text or UNDECODED in re.sub("#.*", "", text):
        raise InputError(f"{path} is not text in an encoding that can be told. Save it as UTF-8.")
    if any(line.count(".") > _MAX_POINTS for line in text.split("\n")):
        raise InputError(
            f"{path} has a line with over {_MAX_POINTS} points, as no config has. Check the path."
        )
    return text


def _syntax_hint(text: str, error: str) -> str:
    """Text pasted from a page or a word processor can hold characters that look right, or cannot be seen."""
    if found := re.search(r"at line (\d+), column (\d+)", error):
        letter = text.split("\n")[int(found[1]) - 1][int(found[2]) - 1 :][:1]
        if letter == "`" or not letter.isascii():
            name = unicodedata.name(letter, "character").lower()
            return f"There is a {name} (U+{ord(letter):04X}) there: delete it, or retype the line."
    return 'Write key = value, with text in straight "quotes" and a point in decimals.'


def convert(table: dict[str, Any], kind: type[Table]) -> Table:
    """Raises a Mistake for the first thing that msgspec finds wrong."""
    try:
        return msgspec.convert(table, kind, dec_hook=_to_path)
    except msgspec.ValidationError as error:
        found = _ERROR.fullmatch(str(error))
        assert found
        raise _mistake(found["problem"], *_follow(found["path"] or "", table, kind)) from None


def _follow(path: str, value: Any, kind: Any) -> tuple[Place, Any, Any]:
    """The place, the value and the type at the end of msgspec's path."""
    place: Place = ()
    for step in _STEP.findall(path):
        if step.isdigit():
            key, kind = int(step), get_args(kind)[0]
        elif step == "...":
            # msgspec does not say which item of a dict it means.
            kind = get_args(kind)[1]
            key = next(key for key in value if not _converts(value[key], kind))
        else:
            key, kind = step, _choices(kind, value)[step]
        place, value = (*place, key), value[key]
    return place, value, kind


def _converts(value: Any, kind: Any) -> bool:
    try:
        msgspec.convert(value, kind)
    except msgspec.ValidationError:
        return False
    return True


def _choices(kind: Any, value: Any) -> dict[str, Any]:
    """The keys that a table may have, each with its type, or the values that a Literal may have."""
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind]
    kind = members[0]
    if get_origin(kind) is Literal:
        return dict.fromkeys(get_args(kind))
    if get_origin(kind) is dict:
        return _choices(get_args(kind)[0], value)
    tag_field = kind.__struct_config__.tag_field
    if not tag_field:
        return {field.name: field.type for field in msgspec.structs.fields(kind)}
    tags = tuple(member.__struct_config__.tag for member in members)
    tagged = [member for member, tag in zip(members, tags, strict=True) if tag == value.get(tag_field)]
    fields = {field.name: field.type for member in tagged for field in msgspec.structs.fields(member)}
    return fields | {tag_field: Literal[tags]}


def _mistake(problem: str, place: Place, value: Any, kind: Any) -> Mistake:
    """Puts msgspec's words into those of someone who writes TOML."""
    if problem.startswith(("Invalid enum value", "Invalid value", "Object contains unknown field")):
        choices = _choices(kind, value)
        if not isinstance(value, dict):
            return Mistake(place, _unknown("value", value, choices))
        key = next(key for key in value if key not in choices)
        return Mistake((*place, key), _unknown("key", key, choices))
    if missing := re.match(r"Object missing required field `(\w+)`", problem):
        choices = _choices(kind, value)
        for key in difflib.get_close_matches(missing[1], value.keys() - choices.keys(), 1):
            return Mistake((*place, key), _unknown("key", key, choices))
        values = get_args(choices[missing[1]]) if get_origin(choices[missing[1]]) is Literal else ()
        wanted = f"one of {', '.join(values)}" if values else "it"
        return Mistake(place, f"the key {missing[1]} is missing: add {wanted}")
    if kind == DeviceName:
        problem = f"expected {DEVICE_NAME_RULE}"
    elif problem == "Expected `array`, got `object`":
        problem = f"write [[{place[-1]}]], with double brackets"
    elif problem.startswith("Expected `str` matching regex"):
        problem = "expected a path"
    elif problem.startswith("Expected"):
        words = re.sub(r"`(\w+)( \| null)?`", lambda name: _TYPE_NAMES.get(name[1], name[1]), problem)
        problem = "e" + words[1:]
    return Mistake(place, problem)


def _to_path(kind: type, value: Any) -> Path:
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("expected a path in quotes")
    return Path(value)


def _unknown(what: str, given: Any, names: Collection[str]) -> str:
    nearest = difflib.get_close_matches(str(given).lower()[:100], names, 1, cutoff=0.5)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {what} {given!r}.{guess} The choices here are {', '.join(map(repr, names))}."


def _line_of(text: str, place: Place) -> int | None:
    """tomllib keeps no positions, so find the shortest start of the text that holds the place."""
    lines = text.split("\n")
    name = next((key for key in reversed(place) if isinstance(key, str)), None)
    candidates = [number for number, line in enumerate(lines, 1) if name and name in line.partition("#")[0]]
    for number in candidates[:50]:
        try:
            node: Any = tomllib.loads("\n".join(lines[:number]))
            for key in place:
                node = node[key]
        except (ValueError, LookupError, TypeError):
            continue
        return number
    return None
