"""The names that labs and devices give to each role."""

import re
import unicodedata
from functools import lru_cache

from edge.files.channels import units
from edge.files.recording import ICP_READING
from hal.readings import Role

MAX_NAME = 60

# Names are compared in lower case, without their unit, accents, spaces or punctuation.
_DEVICE = "finap|finapres|finometer|portapres|nexfin|cnap|nova"
_ABP = (
    "i?abp|art|ibp|bp|ap|aline|artline|artp|artbp"
    "|(invasive|finger)?(art|arterial)?(blood)?pressure(?<!^pressure)"
    "|arterial(line|bp)?|fingerbp|fiap|reap|rebap|finap|finapres|finometer|cnap|uap"
    "|blutdruck|bloeddruk|blodtry[ck]?k|(pression|tension)arterielle|(presion|tension|pressao)arterial"
    "|pressionearteriosa"
)
_FV = "mca|mcav|vmca|c?b?fv|cbv|cbf|tcd|doppler|(cerebral)?(blood)?(flow)?vel(ocity)?|v?acm|env(elope)?"
_FV_DETAIL = "toprobe|m1|v"
SIDES: dict[Role, str] = {
    "fv_left": "l|lt|left|li|links|gauche|sin|sx|sinistra|izq|izquierd[ao]|esq|esquerd[ao]|(?<=acm)[gie]",
    "fv_right": "r|rt|right|re|rechts|droite?|dx|destra|der|derech[ao]|dch?a|direit[ao]|(?<=acm)d",
}
_SITE = f"(rad|radial|fem|femoral|brachial|finger|invasive|{_DEVICE})?"
_WAVE = "(wave|waveform|wav|raw|signal)?"
_PRESSURES: dict[Role, str] = {
    "abp": rf"{_SITE}({_ABP})(?<!ibp){_SITE}\d?{_WAVE}|ibp",
    "icp": rf"(icp|intracranialpressure|pic|hirndruck)\d?{_WAVE}",
    ICP_READING: "icpreadings?|(lp|csf)?openingpressure",
    "cuff": "cuff(mean|map)?|nibp(mean|map|m)|nbp(mean|m)",
    "etco2": "[pf]?(et|endtidal)p?co2|(away)?co2(et|endtidal)|endtidal(carbondioxide)?",
}
_MEAN = re.compile(r"^m(?=abp|bp|fv|cbfv|icp)|mean|avg|average|(?<=abp|art|icp)m$|(?<=fv)m")
_MEAN_PRESSURE = re.compile("(re|fi)?map|pam")
# A statistic of each beat that cannot stand for its mean.
EXTREME = re.compile(
    r"(?<![a-z])(max(im(um|a))?|min(im(um|a))?|sys(t|tol\w+)?|dia(s|st|stol\w+)?|peak|height|[pr]i)(?![a-z])",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[\[(]([^\[(]*)[\])]")


def squashed(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def key_of(name: str) -> str:
    """What is compared: the name without its unit, or the device that Vital Recorder puts before a slash."""
    bare = units.split_unit(name[:MAX_NAME])[0]
    outside = _BRACKETED.sub("", bare)
    # ICM+ repeats a name where it has no unit, and people add the abbreviation.
    if {*map(squashed, _BRACKETED.findall(bare))} <= {squashed(outside), "pa", "ta", "abp", "icp", "pic"}:
        bare = outside or bare
    return squashed(bare.rpartition("/")[2])


def is_usual_name(name: str) -> bool:
    return usual_role(name, means=True) is not None


def is_mean_name(name: str) -> bool:
    return is_usual_name(name) and usual_role(name) is None


@lru_cache(maxsize=256)
def usual_role(name: str, *, means: bool = False) -> str | None:
    """A role, or `fv` for a velocity with no side."""
    if units.split_unit(name[:MAX_NAME])[1].lower() == "min":
        return None  # a minimum
    key = key_of(name)
    if means and not re.fullmatch(_PRESSURES["cuff"], key):
        key = "abp" if _MEAN_PRESSURE.fullmatch(key) else _MEAN.sub("", key)
    for role, pattern in _PRESSURES.items():
        if re.fullmatch(pattern, key):
            return role
    velocity = f"({_FV})({_FV}|{_FV_DETAIL}){{0,4}}"
    for role, side in SIDES.items():
        if re.fullmatch(
            rf"(({side}){velocity}|{velocity}({side})({_FV}|{_FV_DETAIL}){{0,4}})\d?{_WAVE}", key
        ):
            return role
    return "fv" if re.fullmatch(rf"{velocity}\d?{_WAVE}", key) else None


def roles_among(names: list[str]) -> list[str | None]:
    """As `usual_role`, with the names whose meaning depends on those beside them."""
    keys, roles = [*map(key_of, names)], [*map(usual_role, names)]
    romance = any("acm" in key or key == "pic" for key in keys)
    for place, key in enumerate(keys):
        # In English, PA is the pulmonary artery.
        if key in ("pa", "pai", "ta") and romance and "abp" not in map(usual_role, names):
            roles[place] = "abp"
        # Without its left twin, the r is for regional.
        if key in ("rcbf", "rcbv") and f"l{key[1:]}" not in keys:
            roles[place] = None
    return roles
