"""The names of alerts, how each alert ended, and what each command did, in plain words."""

from collections.abc import Mapping

from edge.alerts.limits import BOUNDS
from edge.conditions import CONDITIONS
from edge.files.withdrawals import Withdrawal
from edge.messages import Alert, AlertKind
from edge.protocol import commands
from edge.settings import AlertLimits
from edge.study.cohort.run import Run

ALERT_NAMES = {
    "plateau_wave": "Plateau wave",
    "plateau_prolonged": "Long plateau",
    "icp_high": "ICP high",
    "cpp_low": "CPP low",
    "cushing": "Cushing",
    "signal_lost": "Signal lost",
    "sensor_fault": "Sensor fault",
    "pressure_lost": "Pressure lost",
    "cuff_wanted": "Cuff wanted",
    "confirm_patient": "Same patient?",
    "flow_critical": "Critical flow",
    "flow_poor": "Poor flow",
    "flow_fast": "Fast flow",
    "confirm_side": "Which side?",
    "exam_due": "Examination due",
}


def ending(run: Run, raised: Alert, cleared: Alert | None) -> str:
    """A recording of any release is replayed by today's code, so its alerts have today's `ended_by`."""
    if not cleared:
        return "No recovery was seen. Still active when the recording ended."
    if "ended_by" in cleared.evidence:
        return f"No recovery was seen. {cleared.text}"
    if raised.kind in ("icp_high", "cpp_low") and any(
        raised.t <= t <= cleared.t for t, _ in run.calibrations
    ):
        return f"A calibration moved the estimate, so this may be no recovery. {cleared.text}"
    return cleared.text


def command_text(c: commands.Command, withdrawn: Mapping[str, Withdrawal]) -> str:
    """It never gives a label, which may name the patient."""
    match c:
        case commands.Acknowledge():
            return f"Acknowledged: {next((n for k, n in ALERT_NAMES.items() if k in c.alert), 'an alert')}"
        case commands.Silence():
            return f"Silenced for {c.seconds:g} s" if c.seconds else "Silence ended"
        case commands.Cuff():
            both = f"{c.sys_mmhg:g}/{c.dia_mmhg:g}, " if c.sys_mmhg else ""
            return f"Cuff pressure {both}mean {c.mean:g} mmHg"
        case commands.Calibrate():
            return f"Calibrated to an ICP of {c.icp_mmhg:g} mmHg"
        case commands.Reference():
            return f"ICP reading of {c.icp_mmhg:g} mmHg"
        case commands.Mark():
            return f"Mark “{c.text}”"
        case commands.Examine():
            return f"Examination begun, {c.side or 'both sides'}"
        case commands.Velocities():
            return f"Typed velocities, {c.side}, {c.sys_cm_s:g}/{c.dia_cm_s:g} cm/s"
        case commands.Remind():
            return f"Reminder to examine every {c.minutes:g} min" if c.minutes else "Reminders ended"
        case commands.Limits():
            return ". ".join(map(_limits, c.alerts, c.alerts.values())) or "All limits back to the unit's own"
        case commands.Patient():
            details = ["label"] * (c.label is not None)
            details += ["a child" if c.child else "an adult"] * (c.child is not None)
            if c.conditions is not None:
                details += [CONDITIONS[name].name.lower() for name in c.conditions] or ["no conditions"]
            return f"Patient's details changed: {', '.join(details) or 'none'}"
        case commands.Withdraw():
            found = withdrawn.get(c.entry)
            return f"Withdrew: {command_text(found.entry, {}) if found else 'an entry that is not recorded'}"
        case commands.Admit():
            return "The next patient was admitted"
        case commands.Standby():
            return "Standby: no estimates or alerts"
        case commands.Resume():
            return "Resumed, with the same patient"
        case commands.Discharge():
            return "Discharged"
        case commands.Zero():
            return f"{'Arterial' if c.role == 'abp' else c.role.upper()} line zeroed"


def _limits(kind: AlertKind, limits: AlertLimits) -> str:
    unit = BOUNDS[kind].unit if kind in BOUNDS else ""
    parts = [
        words.format(value, unit)
        for words, value in (
            ("limit {:g}{}", limits.limit),
            ("raised after {:g} s", limits.delay_s),
            ("{} priority", limits.priority),
            ("hysteresis {:g}{}", limits.hysteresis),
            ("cleared after {:g} s", limits.clear_delay_s),
        )
        if value is not None
    ]
    return f"Alert “{ALERT_NAMES[kind]}”: " + (", ".join(parts) or "back to the unit's own limits")
