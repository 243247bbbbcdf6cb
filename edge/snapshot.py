"""What is known of the patient and should outlive a restart, and how its earlier versions are read."""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from edge.alerts.arbiter import ArbiterState
from edge.alerts.technical import PressureState
from edge.entries import Entries
from edge.inference import tuning
from edge.inference.cushing import Cushing
from edge.inference.episode import Episode
from edge.inference.estimate import Calibration, Rise
from edge.inference.inputs import Held, Inputs
from edge.inference.level import Level
from edge.inference.metrics import Metrics, typical
from edge.inference.patient import Patient
from edge.inference.reference import Probe, Reference
from edge.inference.screen import Findings
from edge.messages import Place, SideName
from edge.stay import Presence, Stay

_HEIGHT_UNIT_MMHG = 16  # versions 1 and 2 gave a wave's height in these


class _Baseline(Struct):
    minutes: list[Metrics] = []
    this_minute: list[Metrics] = []
    latest: list[Metrics] = []
    usual: Metrics | None = None
    settled: Metrics | None = None
    before_break: Metrics | None = None
    unseen_s: float = 0


class _Plateau(Struct):
    baselines: dict[SideName, _Baseline] = {}
    height: float = 0
    undershoot_s: float = 0


class _Level(Level):
    lead_mmhg: float = 0


class _Pressure(Struct):
    line_mmhg: float | None = None
    bias_mmhg: float = 0
    since_line_s: float = 0


class Snapshot(Struct, kw_only=True):
    """It holds durations, never times."""

    v: Literal[1, 2, 3] = 3
    patient: Patient = field(default_factory=Patient)
    alerts: ArbiterState = field(default_factory=ArbiterState)
    stay: Stay = field(default_factory=Stay)
    pressure: PressureState = field(default_factory=PressureState)
    # Its age is counted at the end of the last window, so that of a newer reading is negative.
    cuff: Held = Held()
    entries: Entries = field(default_factory=Entries)

    # The keys of versions 1 and 2, which are read and never written.
    plateau: _Plateau | UnsetType = UNSET
    cushing: Cushing | UnsetType = UNSET
    level: _Level | UnsetType = UNSET
    rise: Rise | UnsetType = UNSET
    screen: dict[Place, Findings] | UnsetType = UNSET
    mean_pressure: _Pressure | UnsetType = UNSET
    offset_mmhg: float | UnsetType | None = UNSET
    offset_unconfirmed: bool | UnsetType = UNSET
    cuff_mean: float | UnsetType | None = UNSET
    cuff_age_s: float | UnsetType = UNSET
    etco2: float | UnsetType | None = UNSET
    etco2_age_s: float | UnsetType = UNSET

    def __post_init__(self) -> None:
        if self.v < 3:
            self.v, self.patient = 3, _patient(self)
            self.cuff = Held(self.cuff_mean or None, self.cuff_age_s or 0)
            for key in self.__struct_fields__[self.__struct_fields__.index("plateau") :]:
                setattr(self, key, UNSET)

    def pass_time(self, seconds: float) -> None:
        self.alerts.pass_time(seconds)
        self.stay.age_s += seconds
        self.patient.pass_time(seconds)

    def settle_mode(self) -> None:
        if self.stay.is_watched:
            self.stay.mode = "monitoring" if self.patient.reference.usual else "learning"

    def restart(self, downtime_s: float) -> None:
        self.pass_time(downtime_s)
        self.cuff = Held(self.cuff.value, self.cuff.age_s + downtime_s)
        # Whoever comes to an empty bed now has come after a time with no pulse.
        self.stay.presence = Presence(seen=self.stay.presence.seen, vacated=True)
        if self.stay.is_watched:
            self.stay.doubt = "restart"
            self.patient.interrupt()
            self.patient.doubt_calibration(True)
            self.alerts.doubt_acknowledgements()


def _patient(old: Snapshot) -> Patient:
    plateau, pressure, cushing = old.plateau or _Plateau(), old.mean_pressure or _Pressure(), old.cushing
    active = {watch.kind for watch in old.alerts.watches if watch.alert}
    episode, calibration = Episode(), None
    if old.offset_mmhg is not None and old.offset_mmhg is not UNSET:
        calibration = Calibration(old.offset_mmhg, 0, bool(old.offset_unconfirmed))
    if "plateau_wave" in active:
        episode = Episode("wave", height_mmhg=_HEIGHT_UNIT_MMHG * plateau.height)
    elif plateau.undershoot_s:
        episode = Episode("recovering", tuning.UNDERSHOOT_S - plateau.undershoot_s)
    if cushing:
        cushing.is_responding = "cushing" in active
    return Patient(
        inputs=Inputs(
            line=Held(pressure.line_mmhg, pressure.since_line_s),
            etco2=Held(old.etco2 or None, old.etco2_age_s or 0),
            bias_mmhg=pressure.bias_mmhg,
        ),
        reference=_reference(plateau.baselines),
        episode=episode,
        level=_level(old.level or _Level()),
        rise=old.rise or Rise(),
        screen=old.screen or {},
        cushing=cushing or Cushing(),
        calibration=calibration,
    )


def _reference(baselines: dict[SideName, _Baseline]) -> Reference:
    """Each probe had a baseline. The one seen last becomes the patient's, and the other an offset."""
    if not baselines:
        return Reference()
    main = min(baselines.values(), key=lambda each: (each.usual is None, each.unseen_s))
    probes: dict[Place, Probe] = {name: Probe() for name in baselines}
    for name, baseline in baselines.items():
        if baseline.usual and main.usual:
            probes[name].move(baseline.usual.since(main.usual))
    last = main.before_break or (
        typical(main.latest[-tuning.SMOOTHED_WINDOWS :]) if main.latest else main.usual
    )
    return Reference(probes, last, main.minutes, main.this_minute, main.usual, main.settled or main.usual)


def _level(old: _Level) -> Level:
    """The members lagged with the level, and now lead it."""
    for member in old.members.values():
        member.mmhg += old.lead_mmhg
    old.reading_mmhg = old.mmhg + old.lead_mmhg
    return Level(*(getattr(old, key) for key in Level.__struct_fields__))
