"""Every alert: what it watches, when it is raised and cleared, and what it says."""

from msgspec import Struct

from edge.messages import AlertKind, Priority
from edge.methods.published import CHILD_CPP_MMHG, CHILD_ICP_MMHG
from edge.settings import AlertLimits


class Rule(Struct, frozen=True):
    """Raised once a measure has been past `limit` for `delay_s`.

    Cleared once it has been back by more than `hysteresis` for `clear_delay_s`. While the measure is
    unknown, neither happens.
    """

    priority: Priority
    raised: str
    cleared: str
    # What to do, after the cause.
    advice: str = ""
    # The default suits a measure that is 1 while its condition holds, and else 0.
    limit: float = 1
    hysteresis: float = 0
    delay_s: float = 0
    clear_delay_s: float = 0
    falling: bool = False
    # While one of these is active, and is graver or began with it, this alert does not sound by itself.
    explained_by: tuple[AlertKind, ...] = ()
    # Of `icp_high`: the limit alone raises it, with no second sign.
    is_trusted: bool = False


# What staff call each signal, in an alert and on a page.
CHANNELS = {"abp": "Arterial line", "fv_left": "Left probe", "fv_right": "Right probe"}
_ASSESS = "Check the patient, the pupils and the probe, and tell the doctor."
_GRAVE: tuple[AlertKind, ...] = ("flow_critical", "plateau_wave", "cushing")
FLOW_KINDS: tuple[AlertKind, ...] = ("flow_critical", "flow_poor", "flow_fast")
OF_EQUIPMENT = ("signal_lost", "sensor_fault", "pressure_lost")
# These speak of the equipment or ask something of staff. The others speak of the patient.
TECHNICAL = (*OF_EQUIPMENT, "confirm_patient", "confirm_side", "exam_due")

CHILD_LIMITS: dict[AlertKind, AlertLimits] = {
    "icp_high": AlertLimits(limit=CHILD_ICP_MMHG),
    "cpp_low": AlertLimits(limit=CHILD_CPP_MMHG),
}

RULES: dict[AlertKind, Rule] = {
    # For each of these three, 1 while either side shows its pattern of flow.
    "flow_critical": Rule(
        "high",
        "Blood flow to the brain is critical",
        "The flow is no longer critical",
        "Call the doctor now, and check the pupils and the blood pressure. Very low blood pressure, "
        "a balloon pump or a leaking aortic valve can look the same.",
        delay_s=20,
        clear_delay_s=60,
    ),
    "flow_poor": Rule(
        "medium",
        "Blood flow to the brain is poor",
        "The flow is no longer poor",
        "ICP may be high: check the pupils and the blood pressure, and tell the doctor. "
        "Low blood pressure, overbreathing or a badly aimed probe can look the same.",
        delay_s=20,
        clear_delay_s=120,
        explained_by=_GRAVE,
    ),
    "flow_fast": Rule(
        "low",
        "Blood flow to the brain is very fast",
        "The flow is no longer very fast",
        "This may be vasospasm, which can hide a high ICP: tell the doctor. "
        "High CO2, fever or anaemia can look the same.",
        delay_s=20,
        clear_delay_s=120,
    ),
    # The detector's score.
    "plateau_wave": Rule(
        "high",
        "Probable plateau wave",
        "The plateau wave has ended",
        _ASSESS,
        limit=1.0,
        hysteresis=0.6,
        delay_s=40,
        clear_delay_s=60,
        explained_by=("flow_critical",),
    ),
    # Seconds for which the wave has been seen.
    "plateau_prolonged": Rule(
        "high",
        "The plateau wave has not ended",
        "The long plateau wave has ended",
        "Call the doctor now.",
        limit=1800,
    ),
    # 1 while a wave is suspected, and the last blood pressure is too old to decide it.
    "cuff_wanted": Rule(
        "medium",
        "Take a cuff pressure now, and enter it",
        "The request for a cuff pressure has ended",
        "The blood flow looks like a plateau wave, but low blood pressure looks the same.",
        explained_by=("flow_critical",),
    ),
    # `nicp` in mmHg. At this default it also needs a second sign: see `measures.py`.
    "icp_high": Rule(
        "medium",
        "ICP is probably high",
        "The signs of high ICP have eased",
        _ASSESS,
        limit=24,
        hysteresis=1,
        delay_s=60,
        clear_delay_s=60,
        explained_by=(*_GRAVE, "flow_poor"),
    ),
    # `ncpp` in mmHg.
    "cpp_low": Rule(
        "medium",
        "Perfusion pressure is low",
        "Perfusion pressure has recovered",
        "Check the blood pressure, and tell the doctor.",
        limit=50,
        hysteresis=5,
        delay_s=60,
        clear_delay_s=60,
        falling=True,
        explained_by=(*_GRAVE, "flow_poor", "icp_high"),
    ),
    # The rise of systolic pressure in mmHg, while the heart slows and the brain's inflow is impeded.
    "cushing": Rule(
        "high",
        "Probable Cushing response",
        "The Cushing response has ended",
        "Check the pupils, and call the doctor now.",
        limit=20,
        hysteresis=10,
        delay_s=60,
        clear_delay_s=120,
    ),
    # 1 for an unusable window, else 0.
    "signal_lost": Rule(
        "medium",
        "The signal is lost",
        "The signal is back",
        "ICP is not watched. Check the sensors, or choose standby if the patient is away.",
        delay_s=20,
        clear_delay_s=10,
    ),
    # 1 for a window in which a source had a fault, else 0.
    "sensor_fault": Rule(
        "medium",
        "A sensor has a fault",
        "The sensor works again",
        "Check its cable, and call the technician if the fault stays.",
    ),
    # 1 while the line is gone or a cuff pressure is due. A flush or a blood sample is over within the delay.
    "pressure_lost": Rule(
        "medium", "Blood pressure is missing", "There is a blood pressure again", delay_s=60, clear_delay_s=10
    ),
    # 1 until staff have said who is there.
    "confirm_patient": Rule(
        "low",
        "Confirm the patient",
        "The pulse has gone, and standby goes on",
        "Choose resume if it is the same patient, or admit if it is another.",
    ),
    # 1 while it is unknown which side the one probe is on.
    "confirm_side": Rule(
        "low",
        "Say which side the probe is on",
        "The probe's side is known again",
        "What was found before still stands. Choose the side under Examine.",
    ),
    # 1 once the time that staff set has passed since the last examination.
    "exam_due": Rule("low", "An examination is due", "The reminder has ended", "Examine both sides."),
}
