"""Units as files spell them, and their factors to mmHg and cm/s."""

import re
import unicodedata

from hal.readings import Role

_TO_MMHG = {
    **{"mmhg": 1.0, "torr": 1.0, "ммртст": 1.0, "cmhg": 10.0, "kpa": 7.50062, "pa": 0.00750062},
    **{"hpa": 0.750062, "mbar": 0.750062, "cmh2o": 0.735559, "mmh2o": 0.0735559, "psi": 51.7149},
    **{"pascal": 0.00750062, "pascals": 0.00750062, "kilopascal": 7.50062, "millibar": 0.750062},
}
_TO_CM_S = {"cms": 1.0, "cmps": 1.0, "cmsec": 1.0, "ms": 100.0, "mps": 100.0, "mms": 0.1, "смс": 1.0}
# A share of dry gas at sea level: 760 mmHg, less 47 of water vapour.
_CO2_TO_MMHG = _TO_MMHG | {"%": 7.13, "vol%": 7.13, "pct": 7.13, "percent": 7.13}
_FLOWS = {"mlmin", "lmin", "ml100gmin", "mlmin100g", "pu", "bpu"}
_UNCALIBRATED = {
    *("v", "mv", "uv", "μv", "volt", "volts", "millivolts", "hz", "khz"),
    *("au", "nu", "adu", "adc", "lsb", "counts", "bits"),
}
_SECOND = ("s", "sec", "secs", "second", "seconds", "sek", "seg", "sekunden", "secondes", "segundos")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_TO_SECONDS = {
    **{prefix + word: scale for prefix, scale in _PREFIXES.items() for word in _SECOND},
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos"), 60.0),
    **dict.fromkeys(("h", "hrs", "hour", "hours"), 3600.0),
    "days": 86400.0,
}
_BRACKETED = re.compile(r"[\[({<]([^\[({<]*)[\])}>]")
_SPEED = re.compile(r"(cm|mm|m)(?:[\W_]+|[\W_]*per[\W_]*)s(?:ec|eg|ek|econd)?(?:\W+1)?|(cm)s\W+1")
_BREAK = re.compile(r"(?:[\s_,./-]+in)?[\s_,./-]+|(?<=[a-z])(?=[A-Z])")


def split_unit(label: str) -> tuple[str, str]:
    """`ABP [kPa]`, `abp_kpa` and `ABP in kPa` all give the name and the unit apart."""
    for match in _BRACKETED.finditer(label):
        # PA is the French and Spanish for ABP.
        if is_unit(match[1]) and match[1] != "PA":
            return (label[: match.start()] + label[match.end() :]).strip(), match[1]
    if seconds_in(label):
        return label, ""
    for match in _BREAK.finditer(label, 1):
        # In `MCA_V` the V is for velocity.
        if is_unit(unit := label[match.end() :]) and _key(unit) != "v" and unit.strip("()[]") != "PA":
            return label[: match.start()], unit
    return label, ""


def is_unit(text: str) -> bool:
    key = _key(text)
    return any(key in table for table in (_CO2_TO_MMHG, _TO_CM_S, _TO_SECONDS, _UNCALIBRATED, _FLOWS))


def is_signal_unit(text: str) -> bool:
    """Whether it is a unit of pressure or of velocity."""
    return _key(text) in _TO_MMHG or _key(text) in _TO_CM_S


def is_velocity(unit: str) -> bool:
    return _key(unit) in _TO_CM_S and unit.strip().lower() != "ms"


def seconds_in(unit: str) -> float | None:
    return _TO_SECONDS.get(_key(unit))


def is_flow(unit: str) -> bool:
    return _key(unit) in _FLOWS


def size_of(unit: str) -> float:
    """Equal for two spellings of one unit. No unit is the same as mmHg, cm/s or seconds."""
    key = _key(unit)
    known = (table[key] for table in (_CO2_TO_MMHG, _TO_CM_S, _TO_SECONDS) if key in table)
    return next(known, 0.0 if key in _UNCALIBRATED else 1.0)


def unit_of(role: str) -> str:
    return "cm/s" if role.startswith("fv_") else "mmHg"


def factor(role: Role, unit: str) -> float | None:
    """What turns values in this unit into the role's own, if anything does."""
    table = _TO_CM_S if role.startswith("fv_") else _CO2_TO_MMHG if role == "etco2" else _TO_MMHG
    return table.get(_key(unit))


def _key(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold().strip("[]() ")
    text = re.sub(r"^(?:(c)enti|(m)illi)?met(?:er|re)s?", r"\1\2m", text)
    if speed := _SPEED.fullmatch(text):
        return f"{speed[1] or speed[2]}s"
    return re.sub(r"[^\w%]|_", "", text).replace("h20", "h2o")
