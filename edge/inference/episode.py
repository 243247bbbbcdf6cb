"""The fourth stage: the state that the patient is in, and what each state does."""

import math
from typing import Literal

from msgspec import Struct

from edge.inference import tuning
from edge.inference.evidence import Evidence
from edge.signals.timebase import WINDOW_S

_InWave = Literal["unproven", "wave", "masked"]
State = Literal["quiet", "suspect", "drifting", "awaiting", "overdue", "recovering", "fallen"] | _InWave


class Row(Struct, frozen=True):
    learns: bool
    # How much of the change is put down to ICP: as much as its score warrants, as much as before, or all.
    counts: Literal["by score", "as before", "all"]
    # Whether the wave alert follows the score, cannot be raised, cannot be cleared, or clears readily.
    alert: Literal["by score", "waits", "holds", "ends"]
    asks_for_cuff: bool = False
    # The timer: after this long in the state, the next one follows.
    lasts_s: float = math.inf
    then: State = "quiet"


TABLE: dict[State, Row] = {
    "quiet": Row(True, "by score", "by score"),
    "suspect": Row(False, "by score", "by score", lasts_s=tuning.LONGEST_RISE_S, then="drifting"),
    "drifting": Row(True, "by score", "by score"),
    "awaiting": Row(False, "as before", "waits", True, tuning.CUFF_WAIT_S, "overdue"),
    "overdue": Row(False, "by score", "by score", True, tuning.LONGEST_RISE_S, "drifting"),
    "unproven": Row(False, "all", "holds", True),
    "wave": Row(False, "all", "holds"),
    "masked": Row(False, "all", "holds", lasts_s=tuning.LONGEST_MASKED_S, then="recovering"),
    "recovering": Row(False, "by score", "ends", lasts_s=tuning.UNDERSHOOT_S),
    "fallen": Row(False, "all", "by score", lasts_s=tuning.UNDERSHOOT_S),
}


class Episode(Struct):
    """Time without evidence moves nothing."""

    state: State = "quiet"
    elapsed_s: float = 0
    # The last few scores, of which a fall's are negative.
    scores: list[float] = []
    height_mmhg: float = 0

    def follow(self, evidence: Evidence, needs_pressure: bool, expects_cuff: bool = False) -> bool:
        """`needs_pressure` is true if a fresh one would decide. Says whether a fall is now complete."""
        score = evidence.recent.score if evidence.recent.score > 0 else min(evidence.lasting.score, 0)
        self.scores = [*self.scores, round(score, 2)][-tuning.CONFIRMING_WINDOWS :]
        self.elapsed_s += WINDOW_S
        row, has_fallen = TABLE[self.state], False
        if self.elapsed_s >= row.lasts_s:
            has_fallen = self.state == "fallen"
            self._enter(row.then)
        if TABLE[self.state].alert == "holds":
            self._enter(self._in_wave(evidence, needs_pressure, expects_cuff))
        elif not has_fallen:
            self._enter(self._outside_a_wave(evidence, needs_pressure))
        depth_mmhg = -evidence.lasting.rise_mmhg
        if self.state == "fallen" and depth_mmhg >= self.height_mmhg + tuning.LEAST_RISE_MMHG:
            # It is complete only once it has stopped.
            self.height_mmhg, self.elapsed_s = depth_mmhg, 0
        return has_fallen

    def _enter(self, state: State) -> None:
        if state != self.state:
            self.height_mmhg = self.height_mmhg if {state, self.state} == {"wave", "masked"} else 0
            self.state, self.elapsed_s = state, 0

    def _in_wave(self, evidence: Evidence, needs_pressure: bool, expects_cuff: bool) -> State:
        """Its size holds a wave as well as its score, since a sensor that moves can spoil the score."""
        if self.state == "unproven" and not needs_pressure:
            return "wave" if self.scores[-1] >= 1 else "recovering"
        size_mmhg, by_crcp, plain = evidence.recent.rise_mmhg, evidence.change.by_crcp, evidence.change.plain
        # Overbreathing ends a wave but keeps pulsatility up, so closing pressure has a say.
        size_mmhg = size_mmhg if by_crcp is None else min(size_mmhg, by_crcp)
        self.height_mmhg = max(self.height_mmhg, size_mmhg)
        if self.scores[-1] >= tuning.SUSPECT_SCORE or size_mmhg >= tuning.SUBSIDED_SHARE * self.height_mmhg:
            return "unproven" if self.state == "unproven" else "wave"
        is_pressed = (plain.pressure or 0) >= tuning.MASKING_PRESSURE
        may_be_high = plain.crcp is None or plain.crcp >= tuning.MASKING_CRCP_MMHG
        return "masked" if (is_pressed and may_be_high) or (needs_pressure and expects_cuff) else "recovering"

    def _outside_a_wave(self, evidence: Evidence, needs_pressure: bool) -> State:
        state, score = self.state, self.scores[-1]
        is_full, is_asking = len(self.scores) == tuning.CONFIRMING_WINDOWS, TABLE[state].asks_for_cuff
        if needs_pressure and not is_asking and score >= (tuning.SUSPECT_SCORE if state == "quiet" else 1):
            return "awaiting"
        if is_full and min(self.scores) >= 1 and not (needs_pressure and state == "awaiting"):
            return "unproven" if needs_pressure else "wave"
        if state == "recovering":
            return state
        fall_score = tuning.FALL_FROM_HIGH_SCORE if evidence.began_high else 1
        is_down = score <= -tuning.CALM_SCORE if state == "fallen" else max(self.scores) <= -fall_score
        if is_full and is_down:
            return "fallen"
        if score < tuning.CALM_SCORE:
            return "quiet"
        if state in ("quiet", "fallen"):
            return "suspect" if score >= tuning.SUSPECT_SCORE else "quiet"
        return "suspect" if is_asking and not needs_pressure else state
