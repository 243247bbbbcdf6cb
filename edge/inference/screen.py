"""What each probe has shown lately, and what the sides suggest together. The worse side decides."""

from collections.abc import Sequence

from msgspec import Struct

from edge.conditions import Profile
from edge.inference import tuning
from edge.inference.flow import ABNORMAL, ALERTING, CRITICAL, KEYS, Look, failed_tests, look_at, values_of
from edge.messages import Place, Screen, Side
from edge.methods import published
from edge.signals.timebase import WINDOW_S

_DIFFERENCES = {
    "pi": (published.SIDES_PI_LIMIT, "pulsatility index is {:.2f} on the left and {:.2f} on the right"),
    "fv_mean": (
        published.SIDES_FVM_LIMIT_CM_S,
        "mean velocity is {:z.0f} cm/s on the left and {:z.0f} on the right",
    ),
}


class Findings(Struct):
    recent: dict[str, list[float]] = {}
    unseen_s: dict[str, float] = {}
    # The last values that rested on 30 s of signal or more, the tests that they failed, and their age.
    values: dict[str, float] = {}
    findings: list[str] = []
    age_s: float = 0

    def look(self, place: Place, profile: Profile) -> Look | None:
        return look_at(place, self.age_s, self.values, self.findings, profile) if self.values else None

    def follow(self, side: Side | None) -> None:
        known, heard = {}, values_of(side) if side and side.fv_dia is not None else {}
        pis = sorted([heard.get("pi", 0), *self.recent.get("pi", [0])[-1:]])
        if self.unseen_s.get("pi", 0) > WINDOW_S and 0 < pis[0] < pis[-1] / published.ANY_ARTERY_PI_RATIO:
            # Another pulse after a gap is not averaged with the old one.
            self.recent = {}
        for key in KEYS:
            recent = self.recent.setdefault(key, [])
            if key in heard:
                recent.append(heard[key])
                del recent[: -tuning.SCREEN_WINDOWS]
                self.unseen_s[key] = 0
            elif recent:
                self.unseen_s[key] += WINDOW_S
                if self.unseen_s[key] > tuning.SCREEN_MEMORY_S:
                    recent.clear()
            if len(recent) >= tuning.SMOOTHED_WINDOWS:
                known[key] = sorted(recent)[len(recent) // 2]
        if heard and known.keys() >= {"fv_sys", "fv_mean", "fv_dia"}:
            is_settled = len(self.recent["fv_dia"]) == tuning.SCREEN_WINDOWS
            self.findings = failed_tests(known, self.findings, is_settled=is_settled)
            self.values, self.age_s = known, 0


def screen(standing: Sequence[Look], profile: Profile) -> tuple[Screen | None, list[str]]:
    """Flow that was sick counts until that place is seen again. Other flow counts only while it is recent."""
    newest = min(standing, key=lambda look: look.age_s)
    looks = [
        each for each in standing if each.flow in ALERTING or each.age_s - newest.age_s <= tuning.RECENT_S
    ]
    reasons = [f"On {place_of(look)}, {reason}" for look in looks for reason in look.reasons]
    reasons += [*([] if profile.withholding else difference(looks)), *profile.caveats]
    if any(look.flow in ABNORMAL for look in looks):
        return "abnormal", reasons
    if profile.withholding or all(look.flow == "little_pulse" for look in looks):
        return None, reasons
    if profile.conditions or any(look.findings for look in looks):
        return "uncertain", reasons
    if profile.child:
        # After the first day, the children's rule misses half of those whose ICP is high.
        return None, reasons
    is_both = {"left", "right"} <= {look.place for look in looks}
    where = "both sides" if is_both else f"{newest.where}, the only side measured"
    return "reassuring", [f"Flow is normal on {where}, which makes raised ICP less likely", *reasons]


def place_of(look: Look) -> str:
    is_old = look.age_s >= tuning.SCREEN_MEMORY_S
    return f"{look.where} ({look.age_s // 60:.0f} min ago)" if is_old else look.where


def difference(looks: Sequence[Look]) -> list[str]:
    """Where both sides are critical, their ratios differ by chance."""
    values = {look.place: look.values for look in looks}
    if all(look.flow in CRITICAL for look in looks):
        return []
    left, right = values.get("left", {}), values.get("right", {})
    beyond = [
        words.format(left[key], right[key])
        for key, (limit, words) in _DIFFERENCES.items()
        if key in left and key in right and abs(left[key] - right[key]) > limit
    ]
    return [f"The sides differ: {', and '.join(beyond)}"] if beyond else []
