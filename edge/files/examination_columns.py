"""Finds the columns of a table of examinations, by the names that studies and this product give them."""

import re
from collections.abc import Mapping, Sequence

from edge.conditions import CONDITIONS
from edge.errors import InputError
from edge.files.channels import units
from edge.files.channels.channel import Channel
from edge.files.channels.names import MAX_NAME, SIDES, squashed, usual_role
from edge.files.channels.roles import find_channel
from edge.files.recording import ICP_READING
from edge.plain_text import printable
from hal.readings import Role

# What a column holds, such as ("fv_left", "sys") or ("patient", ""). A velocity with no side is "fv".
Key = tuple[str, str]
PARTS = ("sys", "dia", "mean")

_PART = {
    "sys": "s|(peak)?sys(t|tolic|tole)?|peak|ps|max",
    "dia": "d|(end)?dia(s|st|stolic|stole)?|ed|min",
    "mean": "m|mean|avg|average|tam(ax|x|m)?",
}
_SIGNAL = {
    "fv": "v|c?b?fv|(cerebral)?(blood)?(flow)?vel(ocity)?",
    "abp": "a?bp|ap|n?ibp|nbp|cuff|art|(arterial)?(blood)?pressure",
}
_OTHERS: dict[Key, str] = {
    ("abp", "mean"): "a?bp|nibp|cuff|pam|(arterial|blood)pressure",
    ("icp", ""): "(invasive|measured|reference|evd|lp)icp|icp(invasive|measured|reference|evd|lp)|lpop|op",
    ("patient", ""): "(patient|subject|participant|pat|pt|case)(id|no|nr|number|code|name)?|(study|record)id",
    ("id", ""): "id",
    ("side", ""): "side|hemisphere",
    ("age", ""): "age(y|yrs?|(in)?years)?",
    ("child", ""): "(is)?child|pa?ediatric",
    **{(condition, ""): squashed(condition) for condition in CONDITIONS},
}
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_SPARE_WORDS = ("mca", "tcd", "acm")


def key_of(name: str) -> Key | None:
    """What a column with this heading holds, if the heading is a known one."""
    bare, unit = units.split_unit(name := name[:MAX_NAME])
    # In `FV_s`, the s is no second.
    bare = name if unit == "s" else bare
    words = [word for word in map(squashed, _WORD_BREAK.split(bare)) if word not in _SPARE_WORDS]
    whole = "".join(words)
    if usual_role(name, means=True) in ("icp", ICP_READING):
        return "icp", ""
    if other := next((key for key, pattern in _OTHERS.items() if re.fullmatch(pattern, whole)), None):
        return other
    # The name as it is, and without each side.
    ways = [("fv", whole)]
    for sided, side in SIDES.items():
        ways += [(sided, "".join(word for word in words if not re.fullmatch(side, word)))]
        ways += [
            (sided, re.sub(f"^({sided[3:]}|{sided[3]})(mca)?|({sided[3:]}|{sided[3]})$", "", whole, count=1))
        ]
    for role, rest in ways[:1] + [way for way in ways if way[1] != whole]:
        for signal, pattern in _SIGNAL.items() if role == "fv" else [("fv", _SIGNAL["fv"])]:
            # With a unit, a side or the artery, the part alone is enough.
            by_unit = units.factor("fv_left" if signal == "fv" else "abp", unit)
            optional = "?" * bool(by_unit or (signal == "fv" and (role != "fv" or "mca" in name.lower())))
            for part, its in _PART.items():
                if len(rest) > 1 and re.fullmatch(f"({its})({pattern}){optional}|({pattern})({its})", rest):
                    return role if signal == "fv" else "abp", part
    return None


def is_heading(row: list[str], asked: Mapping[Role, str]) -> bool:
    """Whether it names a systolic and a diastolic velocity."""
    if any(len(_listed_names(asked.get(side, ""))) > 1 for side in SIDES):
        return sum(bool(cell[:1].isalpha()) for cell in row) >= max(len(row) * 0.75, 3)
    keys = {*map(key_of, row[:500])}
    return any({(role, "sys"), (role, "dia")} <= keys for role in ("fv", *SIDES))


def choose_columns(columns: Sequence[Channel], asked: Mapping[Role, str]) -> dict[Key, Channel]:
    chosen: dict[Key, Channel] = {}
    same: dict[str, str] = {"cuff": "abp", ICP_READING: "icp"}
    for role, given in asked.items():
        names, signal = _listed_names(given), same.get(role, role)
        parts = ("",) if signal == "icp" else ("mean",) if signal == "abp" and len(names) == 1 else PARTS
        if len(names) > len(parts) or (signal in SIDES and len(names) == 1):
            form = "NAME" if signal == "icp" else "SYS/DIA[/MEAN], with a column's name or number for each"
            raise InputError(f"for a table of examinations, write --channel {role}={form}.")
        for part, name in zip(parts, names, strict=False):
            if not (found := find_channel(columns, role, name)):
                raise InputError(f'it has no column "{printable(name)}". Check --channel {role}=.')
            chosen[signal, part] = found
    settled = {same.get(role, role) for role in asked} | ({"fv"} if any(map(asked.get, SIDES)) else set())
    taken = {column.number for column in chosen.values()}
    for column in columns:
        key = key_of(f"{column.name} [{column.unit}]" if units.is_unit(column.unit) else column.name)
        if not key or key[0] in settled or column.number in taken:
            continue
        if (first := chosen.setdefault(key, column)) is not column and key[0] != "patient":
            raise InputError(
                f'its columns "{first.label}" and "{column.label}" seem to hold the same thing. '
                "Choose with --channel, or rename one."
            )
    if ("icp", "") not in chosen:
        raise InputError("it is a table of examinations with no column of ICP. Give --channel icp=NAME.")
    # Beside the two sides, a velocity with no side is their average.
    whole = [role for role in (*SIDES, "fv") if {(role, "sys"), (role, "dia")} <= chosen.keys()]
    if not (used := [role for role in whole if role != "fv"] or whole):
        raise InputError("no side is left with velocities. Give --channel fv_left=SYS/DIA[/MEAN].")
    return {key: column for key, column in chosen.items() if key[0] in used or key[0][:2] != "fv"}


def _listed_names(given: str) -> list[str]:
    """Splits SYS/DIA/MEAN at each slash that is not in the brackets of a unit, such as [cm/s]."""
    return [name.strip() for name in re.split(r"/(?![^\[(]*[\])])", given) if name.strip()]
