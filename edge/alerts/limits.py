"""The limits that staff may set for one patient. None can be set so wide that its alert is switched off."""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec import structs

from edge.alerts.table import RULES, Rule
from edge.errors import InputError
from edge.messages import AlertKind
from edge.settings import AlertLimits

Overrides = Mapping[AlertKind, AlertLimits]


class Bounds(NamedTuple):
    name: str
    unit: str
    lowest: float
    highest: float
    most_hysteresis: float


BOUNDS: dict[AlertKind, Bounds] = {
    "plateau_wave": Bounds("plateau wave score", "", 0.5, 2, 1),
    "plateau_prolonged": Bounds("long plateau wave", " s", 120, 3600, 0),
    "icp_high": Bounds("high ICP", " mmHg", 10, 60, 10),
    "cpp_low": Bounds("low perfusion pressure", " mmHg", 30, 100, 15),
    "cushing": Bounds("Cushing response", " mmHg", 10, 60, 20),
}
_DELAYS_S = (0, 300)


def _given(limits: AlertLimits) -> dict[str, object]:
    return {key: value for key, value in structs.asdict(limits).items() if value is not None}


def overlaid(below: Overrides, above: Overrides) -> dict[AlertKind, AlertLimits]:
    changes = {kind: structs.replace(below.get(kind, new), **_given(new)) for kind, new in above.items()}
    return {**below, **changes}


def configured_rules(*layers: Overrides) -> dict[AlertKind, Rule]:
    """A later layer overrides an earlier one. A limit that anyone has set for ICP needs no second sign."""
    rules = dict(RULES)
    for kind, limits in (item for layer in layers for item in layer.items()):
        is_trusted = rules[kind].is_trusted or (kind == "icp_high" and limits.limit is not None)
        rules[kind] = structs.replace(rules[kind], is_trusted=is_trusted, **_given(limits))
    return rules


def changed(present: Overrides, asked: Overrides) -> dict[AlertKind, AlertLimits]:
    """An empty table, for one kind or for all, drops what had been set."""
    for kind, limits in asked.items():
        _check(kind, limits)
    merged = overlaid(present, asked) if asked else {}
    return {kind: limits for kind, limits in merged.items() if asked.get(kind) != AlertLimits()}


def _check(kind: AlertKind, limits: AlertLimits) -> None:
    bounds = BOUNDS.get(kind)
    ranges: dict[str, tuple[float, float]] = {"delay_s": _DELAYS_S, "clear_delay_s": _DELAYS_S}
    if bounds:
        ranges |= {"limit": (bounds.lowest, bounds.highest), "hysteresis": (0, bounds.most_hysteresis)}
    elif limits.limit is not None or limits.hysteresis is not None:
        raise InputError(f"The {_name(kind)} alert has no limit. Only its delays and priority can be set.")
    for key, (low, high) in ranges.items():
        if (value := getattr(limits, key)) is not None and not low <= value <= high:
            unit = bounds.unit if bounds and not key.endswith("_s") else " s"
            what = key.removesuffix("_s").replace("_", " ")
            raise InputError(
                f"The {what} for {_name(kind)} must be from {low:g} to {high:g}{unit}. Nothing was changed."
            )


def in_force(rules: Mapping[AlertKind, Rule]) -> dict[AlertKind, AlertLimits]:
    keys = AlertLimits.__struct_fields__
    return {kind: AlertLimits(**{key: getattr(rule, key) for key in keys}) for kind, rule in rules.items()}


def describe(asked: Overrides, now: Overrides) -> str:
    """What is now in force, for the kinds that were asked about."""
    if not asked:
        return "The limits are back to the unit's own."
    return f"Limits for this patient: {'; '.join(_in_words(kind, asked[kind], now[kind]) for kind in asked)}."


def _in_words(kind: AlertKind, given: AlertLimits, limits: AlertLimits) -> str:
    parts = [f"{limits.limit:g}{BOUNDS[kind].unit}"] if kind in BOUNDS else []
    parts.append(f"after {limits.delay_s:g} s")
    if given.priority:
        parts.append(f"at {limits.priority} priority")
    if given.hysteresis is not None or given.clear_delay_s is not None:
        parts.append(f"(clearing {limits.clear_delay_s:g} s after it is back by {limits.hysteresis:g})")
    return f"{_name(kind)} {' '.join(parts)}"


def _name(kind: AlertKind) -> str:
    return BOUNDS[kind].name if kind in BOUNDS else kind.replace("_", " ")
