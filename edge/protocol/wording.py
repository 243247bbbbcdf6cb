"""What alerts and commands are called, on the page, in reports and in exports."""

from collections.abc import Iterator, Mapping

from msgspec import to_builtins

from edge.conditions import CONDITIONS
from edge.messages import AlertKind, Condition
from edge.protocol import commands
from edge.protocol.commands import Command
from edge.settings import AlertLimits

ALERT_NAMES = {
    "plateau_wave": "Plateau wave",
    "plateau_prolonged": "Long plateau wave",
    "icp_high": "ICP high",
    "cpp_low": "CPP low",
    "cushing": "Cushing response",
    "signal_lost": "Signal lost",
    "sensor_fault": "Sensor fault",
    "pressure_lost": "No blood pressure",
    "confirm_patient": "Same patient?",
    "cuff_wanted": "Take a cuff pressure",
    "flow_critical": "Critical flow",
    "flow_poor": "Poor flow",
    "flow_fast": "Fast flow",
    "confirm_side": "Which side?",
    "exam_due": "Examination due",
}
# By each command's `type`: what it is called, and what it is called once it has been obeyed.
COMMAND_NAMES = {
    "acknowledge": ("acknowledgement of", "Acknowledged"),
    "admit": ("admission", "Admitted"),
    "calibrate": ("calibration", "Calibrated"),
    "cuff": ("cuff pressure", "Cuff"),
    "discharge": ("discharge", "Discharged"),
    "examine": ("examination,", "Examination begun,"),
    "limits": ("change of limits", "Limits"),
    "mark": ("mark", "Mark"),
    "new_patient": ("admission", "Admitted"),
    "patient": ("change of the patient's details:", "Patient's details changed:"),
    "reference": ("measured ICP,", "Measured ICP"),
    "remind": ("reminder", "Reminder"),
    "resume": ("resuming", "Resumed"),
    "silence": ("silence", "Silenced"),
    "standby": ("standby", "Standby"),
    "velocities": ("typed velocities,", "Typed velocities,"),
    "withdraw": ("withdrawal of an entry", "Entry withdrawn"),
    "zero": ("zeroing the line", "Line zeroed"),
}
_UNSAID = ("v", "id", "time", "type", "by", "label")  # a label may name the patient
_LIMIT_UNITS = {"plateau_prolonged": " s", "icp_high": " mmHg", "cpp_low": " mmHg", "cushing": " mmHg"}


def type_of(command: Command | type[Command]) -> str:
    return str(command.__struct_config__.tag)


def command_text(command: Command, entries: Mapping[str, Command] = {}) -> str:
    """What an obeyed command did, as in `Cuff 120/75, mean 90 mmHg`."""
    if isinstance(command, commands.Silence) and not command.seconds:
        return "Silence ended"
    return f"{COMMAND_NAMES[type_of(command)][1]} {in_words(command, entries)}".strip()


def details(command: Command, entries: Mapping[str, Command] = {}) -> str:
    """What follows a command's type in an export, as in `icp_mmhg: 18`. Programs read it, so it is fixed."""
    match command:
        case commands.Cuff() | commands.Mark() | commands.Examine() | commands.Velocities():
            return in_words(command)
        case commands.Remind():
            return in_words(command) if command.minutes else "no more"
        case commands.Withdraw() if entry := entries.get(command.entry):
            return f"[{type_of(entry)} {details(entry)}{f' (by {entry.by})' if entry.by else ''}]"
    parts = [*_settings({key: value for key, value in to_builtins(command).items() if key not in _UNSAID})]
    if isinstance(command, commands.Patient) and command.label is not None:
        parts.append("label changed")
    return ", ".join(parts)


def _settings(fields: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from [*_settings(value, "" if key == "alerts" else f"{key} ")] or [f"{key} as configured"]
        elif isinstance(value, list):
            yield f"{prefix}{key}: {' and '.join(value).replace('_', ' ') or 'none'}"
        elif isinstance(value, bool):
            yield f"{prefix}{key}: {'yes' if value else 'no'}"
        elif value is not None:
            yield f"{prefix}{key}: {value:g}" if isinstance(value, float) else f"{prefix}{key}: {value}"


def in_words(command: Command, entries: Mapping[str, Command] = {}) -> str:
    """What follows a command's name. It never gives a label, which may name the patient.

    `entries` has, by id, the commands to which a withdrawal may refer.
    """
    match command:
        case commands.Acknowledge():
            return next((name for kind, name in ALERT_NAMES.items() if kind in command.alert), "an alert")
        case commands.Silence():
            return f"for {command.seconds:g} s" if command.seconds else "ended"
        case commands.Cuff():
            both = f"{command.sys_mmhg:g}/{command.dia_mmhg:g}, " if command.sys_mmhg else ""
            return f"{both}mean {command.mean:g} mmHg"
        case commands.Calibrate():
            return f"to ICP {command.icp_mmhg:g} mmHg"
        case commands.Reference():
            return f"{command.icp_mmhg:g} mmHg"
        case commands.Mark():
            return command.text
        case commands.Examine():
            return command.side or "both sides"
        case commands.Velocities():
            return f"{command.side} {command.sys_cm_s:g}/{command.dia_cm_s:g}, mean {command.mean:z.0f} cm/s"
        case commands.Remind():
            return f"every {command.minutes:g} min" if command.minutes else "ended"
        case commands.Limits():
            return "; ".join(map(_limits, command.alerts, command.alerts.values())) or "all as configured"
        case commands.Admit():
            return ", ".join(_patient(command.child or None, command.conditions or None))
        case commands.Patient():
            label = [] if command.label is None else ["label"]
            return ", ".join(label + _patient(command.child, command.conditions)) or "none"
        case commands.Withdraw() if command.entry in entries:
            return f"[{command_text(entries[command.entry])}]"
        case commands.Zero() if command.role != "abp":
            return f"({command.role.upper()})"
    return ""


def _patient(child: bool | None, conditions: list[Condition] | None) -> list[str]:
    facts = [] if child is None else ["a child" if child else "an adult"]
    if conditions is not None:
        facts += [CONDITIONS[name].name.lower() for name in conditions] or ["no conditions"]
    return facts


def _limits(kind: AlertKind, limits: AlertLimits) -> str:
    parts = [
        words.format(value, _LIMIT_UNITS.get(kind, ""))
        for words, value in (
            ("limit {:g}{}", limits.limit),
            ("raised after {:g} s", limits.delay_s),
            ("{} priority", limits.priority),
            ("hysteresis {:g}{}", limits.hysteresis),
            ("cleared after {:g} s", limits.clear_delay_s),
        )
        if value is not None
    ]
    return f"{ALERT_NAMES[kind]}: {', '.join(parts) or 'as configured'}"
