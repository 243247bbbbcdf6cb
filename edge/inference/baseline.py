"""What is usual for this patient at one probe."""

from collections.abc import Callable

from msgspec import Struct, structs

from edge.inference.traits import Traits, typical

SMOOTHED_WINDOWS = 3
# Enough to show a step with two steady windows on each side of it.
KEPT_WINDOWS = 5
# Pulsatility this close to its baseline means that the vessels are as usual, whatever the probe's angle.
CALM = 0.06

_WINDOWS_A_MINUTE = 6
_LEARNING_MINUTES = 3
_REMEMBERED_MINUTES = 21
_SETTLING_MINUTES = 10
_DRIFT_MINUTES = 240


class Baseline(Struct):
    """Time in a wave or without signal ages nothing."""

    minutes: list[Traits] = []
    this_minute: list[Traits] = []
    latest: list[Traits] = []
    # The median of the last minutes that were learned. A wave stands out against it.
    usual: Traits | None = None
    # The same, followed over hours, so that a slow rise stands out too.
    settled: Traits | None = None
    # A step that has been put down to the probe, while that may still prove wrong.
    slip: Traits | None = None
    # The pulsatility that it led to, and whether that was a rise.
    slipped_to: float = 0
    slip_rose: bool = False
    slip_age_s: float = 0
    unseen_s: float = 0
    # How the probe last looked before a break, until the time after it has been compared.
    before_break: Traits | None = None
    # The same for a break in the arterial line.
    last_with_line: Traits | None = None
    lineless_s: float = 0

    @property
    def is_ready(self) -> bool:
        return bool(self.usual and not self.before_break)

    def note(self, traits: Traits) -> None:
        self.latest, self.unseen_s = [*self.latest[1 - KEPT_WINDOWS :], traits], 0

    def present(self) -> Traits:
        return typical(self.latest[-SMOOTHED_WINDOWS:])

    def interrupt(self) -> None:
        if self.latest:
            self.before_break, self.latest, self.slip = self.before_break or self.present(), [], None

    def shift(self, step: Traits, share: float = 1) -> None:
        """Redraws the past as the sensors would have shown it from where they now are."""
        self.minutes = [minute.moved(step, share) for minute in self.minutes]
        self.usual = self.usual and self.usual.moved(step, share)
        self.settled = self.settled and self.settled.moved(step, share)
        self.this_minute = []

    def take_back_slip(self) -> None:
        if self.slip:
            self.shift(self.slip, -1)
            self.slip = None

    def learn(self, traits: Traits, haste: float) -> None:
        """`haste` multiplies the pace at which the settled baseline follows."""
        self.this_minute.append(traits)
        if len(self.this_minute) >= _WINDOWS_A_MINUTE:
            self.minutes = [*self.minutes[1 - _REMEMBERED_MINUTES :], typical(self.this_minute)]
            self.this_minute = []
            self._find_usual()
            self._settle(haste)

    def forget(self, unwanted: Callable[[Traits, Traits], bool]) -> None:
        """`unwanted` is given each minute and the present."""
        present = self.present()
        self.minutes = [minute for minute in self.minutes if not unwanted(minute, present)]
        self._find_usual()

    def _find_usual(self) -> None:
        if len(self.minutes) < _LEARNING_MINUTES:
            self.usual = None
            return
        usual = typical(self.minutes)
        # A probe that has moved scales velocity at once, so its level is taken from the latest calm minutes.
        calm = [m for m in self.minutes if abs(m.pulsatility - usual.pulsatility) <= CALM][-3:]
        self.usual = structs.replace(usual, fv_sys=typical(calm).fv_sys) if calm else usual

    def _settle(self, haste: float) -> None:
        if self.usual is None:
            return
        if self.settled is None or (haste >= 1 and len(self.minutes) <= _SETTLING_MINUTES):
            self.settled = self.usual
            return
        settled = self.settled.moved(self.usual.since(self.settled), min(haste / _DRIFT_MINUTES, 1))
        if abs(self.usual.pulsatility - settled.pulsatility) <= CALM:
            settled = structs.replace(settled.filled_from(self.usual), fv_sys=self.usual.fv_sys)
        self.settled = settled
