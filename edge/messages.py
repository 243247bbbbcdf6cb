"""The summaries and alerts that leave the pipeline. Unknown is None, never 0, NaN or the last value."""

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Literal, NewType, get_args

from msgspec import UNSET, Struct, UnsetType, defstruct, field, structs

__all__ = ["Alert", "Event", "Side", "Summary"]

Quality = Literal["good", "degraded", "unusable"]
Priority = Literal["high", "medium", "low"]
# The gravest first.
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
Screen = Literal["reassuring", "uncertain", "abnormal"]
Mode = Literal["empty", "learning", "monitoring", "standby"]
SideName = Literal["left", "right"]
# Where a pulse was heard. It is unnamed after a probe has been moved, until staff say where to.
Place = Literal["left", "right", "unnamed"]
Flow = Literal["normal", "borderline", "poor", "no_diastole", "reversed", "spikes", "fast", "little_pulse"]
Condition = Literal[
    "craniectomy", "open_drain", "vasospasm", "balloon_pump", "aortic_regurgitation", "assisted_circulation"
]
AlertKind = Literal[
    "plateau_wave",
    "plateau_prolonged",
    "icp_high",
    "cpp_low",
    "cushing",
    "signal_lost",
    "sensor_fault",
    "pressure_lost",
    "confirm_patient",
    "cuff_wanted",
    "flow_critical",
    "flow_poor",
    "flow_fast",
    "confirm_side",
    "exam_due",
]
# Every flag is listed here, or is a `Condition`. In a summary, a channel's flag has that channel before it.
ChannelFlag = Literal[
    "missing", "out_of_range", "flush", "zero", "flat", "damped", "clipped", "spikes", "dropout", "inverted",
    "noise", "no_pulse", "heart_rate", "other_rhythm", "unpaired", "lag_uncertain", "no_net_flow", "low_rate",
    "numerics", "beat_averaged", "model_implausible", "unlike_training", "weak_echo", "interference",
    "overloaded", "aliased", "no_direction",
]  # fmt: skip
WindowFlag = Literal[
    "no_abp", "no_fv", "cuff", "cuff_wanted", "beats_left_out", "calibration_unconfirmed", "spot_checks",
    "standby", "cut_short", "trained_on_simulation", "demo_allowed", "blind",
]  # fmt: skip
Prefixed = NewType("Prefixed", str)

# The type checker holds the producers to those lists. A reader takes any text, as a later release may add.
if TYPE_CHECKING:
    _SideFlag = ChannelFlag
    Flag = WindowFlag | Condition | Prefixed
else:
    _SideFlag = Flag = str


class Message(Struct, kw_only=True, tag_field="type"):
    v: int = 1
    # Set on MQTT only, where together they identify a message.
    device: str | UnsetType = UNSET
    run: str | UnsetType = UNSET
    seq: int | UnsetType = UNSET
    # The id of one patient's time on a unit. None for a plain file.
    stay: str | None = None
    t: float
    time: datetime | None = None
    # Set by a live unit only: whether its wall clock, and so `time`, is synchronised.
    clock_synced: bool | UnsetType | None = UNSET


class Alert(Message, kw_only=True, tag="alert"):
    kind: AlertKind
    state: Literal["raised", "cleared"]
    priority: Priority
    id: str
    text: str
    evidence: dict[str, float | str | None] = {}
    duration_s: float | None = None
    peak: float | None = None


class ProbeValues(Struct, kw_only=True):
    """What is measured and estimated from one probe. Each `Side` has these keys, and so has the `Summary`."""

    fv_mean: float | None = None
    fv_sys: float | None = None
    fv_dia: float | None = None
    pi: float | None = None
    ri: float | None = None
    fv_amp: float | None = None
    lag_s: float | None = None
    crcp: float | None = None
    cvr: float | None = None
    ca: float | None = None
    tau: float | None = None
    di_dif: float | None = None
    di_abs: float | None = None
    di_rsq: float | None = None
    mx: float | None = None
    sx: float | None = None
    dx: float | None = None
    nicp_pi: float | None = None
    nicp_fvd: float | None = None
    nicp_crcp: float | None = None
    nicp_aaslid: float | None = None
    nicp_edouard: float | None = None
    nicp_model: float | None = None
    nicp_bb: float | None = None
    nicp_bb_amp: float | None = None
    icp_probability: float | None = None


class _SideStart(Struct, kw_only=True):
    quality: Quality
    flags: list[_SideFlag]


class _SummaryStart(Message, kw_only=True):
    quality: Quality
    flags: list[Flag]
    abp_mean: float | None = None
    abp_sys: float | None = None
    abp_dia: float | None = None
    abp_amp: float | None = None
    cuff_mean: float | None = None
    hr: float | None = None


if TYPE_CHECKING:

    class _Side(_SideStart, ProbeValues): ...

    class _Summary(_SummaryStart, ProbeValues): ...

else:
    # A Struct cannot have two bases with fields, so the second's are copied.
    _shared = [(key.name, key.type, None) for key in structs.fields(ProbeValues)]
    _Side = defstruct("_Side", _shared, bases=(_SideStart,), kw_only=True)
    _Summary = defstruct("_Summary", _shared, bases=(_SummaryStart,), kw_only=True)


class Side(_Side, kw_only=True):
    """What one Doppler probe gives."""

    # The averaged cycle, foot to foot, from 0 to 100.
    fv_cycle: list[int] | None = None
    # The pattern of flow over the last minute.
    flow: Flow | None = None


class Exam(Struct, kw_only=True):
    """One look at one side. If no usable signal was found, it has no values."""

    # That of the command which asked for it or gave it.
    id: str
    side: SideName
    source: Literal["probe", "typed"]
    # Typed velocities are `degraded`, since the unit has not seen their signal.
    quality: Quality
    # At the message's `t`.
    age_s: float = 0
    fv_sys: float | None = None
    fv_dia: float | None = None
    fv_mean: float | None = None
    pi: float | None = None
    flow: Flow | None = None
    # Of this side, together with what stood of the other.
    screen: Screen | None = None
    screen_reasons: list[str] = field(default_factory=list)
    # The mean arterial pressure, and the estimate from this look alone.
    pressure_mmhg: float | None = None
    nicp: float | None = None
    nicp_low: float | None = None
    nicp_high: float | None = None
    ncpp: float | None = None
    nicp_withheld: str | None = None
    # Against this side's last examination. `unclear` is within the error of a repeated look.
    change: Literal["worse", "better", "unclear"] | None = None
    pi_change: float | None = None
    since_last_s: float | None = None
    # The result and the change, in sentences for staff.
    text: str = ""


class Summary(_Summary, kw_only=True, tag="summary"):
    """One 10 s window, which ends at `t`. The keys shared with `Side` combine the usable sides."""

    nicp: float | None = None
    nicp_low: float | None = None
    nicp_high: float | None = None
    nicp_offset: float | None = None
    ncpp: float | None = None
    nmx: float | None = None
    nprx: float | None = None
    icp: float | None = None
    icp_amp: float | None = None
    prx: float | None = None
    rap: float | None = None
    # How like a plateau wave the change from baseline is; 1 raises the alert. None until there is a baseline.
    wave_score: float | None = None
    # The change of ICP since admission, in mmHg. None until there is a baseline.
    nicp_rise: float | None = None
    # What the bedside rules make of the velocities alone, and why, in words for staff.
    screen: Screen | None = None
    screen_reasons: list[str] = field(default_factory=list)
    etco2: float | None = None
    abp_cycle: list[int] | None = None
    # The black box's ICP over one beat, in mmHg.
    nicp_bb_cycle: list[float] | None = None
    sides: dict[SideName, Side] = field(default_factory=dict)
    # Why a usable pulse gives no `nicp`, as a sentence for staff.
    nicp_withheld: str | None = None
    # False while the flow leaves open that ICP is far above `nicp`, so that only the interval should be read.
    nicp_trusted: bool | None = None
    # An examination that has just ended. If two end together, the second is in the next summary.
    exam: Exam | None = None


Event = Summary | Alert


def gravest(priorities: Iterable[Priority | None]) -> Priority | None:
    return min(filter(None, priorities), key=PRIORITIES.index, default=None)
