"""What a patient may have that spoils the methods, and what each condition does to the results."""

from collections.abc import Collection
from typing import NamedTuple

from edge.messages import Condition


class Effect(NamedTuple):
    name: str
    # True where the pulse's shape says nothing of the skull, so that all which rests on it is withheld.
    # Otherwise the results are given, but normal flow does not reassure.
    withholds: bool
    why: str


CONDITIONS: dict[Condition, Effect] = {
    "craniectomy": Effect("Craniectomy", False, "an open skull can keep the flow normal at a high ICP"),
    "open_drain": Effect("Open drain", False, "a drain may keep the flow normal, so measure ICP on it"),
    "vasospasm": Effect("Vasospasm", False, "a narrowed artery speeds the flow, which can hide a high ICP"),
    "balloon_pump": Effect("Balloon pump", True, "the pump shapes the pulse"),
    "aortic_regurgitation": Effect("Aortic regurgitation", True, "the leaking valve lowers diastolic flow"),
    "assisted_circulation": Effect(
        "Assisted circulation", True, "ECMO or an assist device flattens the pulse"
    ),
}
_WITHHOLDING = {condition for condition, effect in CONDITIONS.items() if effect.withholds}


def in_order(conditions: Collection[Condition]) -> list[Condition]:
    return [condition for condition in CONDITIONS if condition in conditions]


class Profile(NamedTuple):
    """Who the patient is, as far as the rules care."""

    child: bool = False
    conditions: tuple[Condition, ...] = ()

    @property
    def withholding(self) -> bool:
        return not _WITHHOLDING.isdisjoint(self.conditions)

    @property
    def caveats(self) -> list[str]:
        """Those of conditions that withhold come first."""
        effects = sorted((CONDITIONS[each] for each in self.conditions), key=lambda each: not each.withholds)
        return [f"{effect.name}: {effect.why}" for effect in effects]
