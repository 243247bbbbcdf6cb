"""Typed values that are possible, but more often a slip of the finger. The limits are our own."""

from edge.protocol.commands import Command, Cuff, Reference, Velocities

_CUFF_MEAN_MMHG = (40, 170)
_CUFF_PULSE_MMHG = (15, 130)
_ICP_MMHG = (-5, 60)
_SYSTOLIC_CM_S = (20, 300)
_LEAST_PULSE_SHARE = 0.2  # of the systolic velocity
_MEAN_HEIGHT = (0.15, 0.65)  # how far up the pulse the mean lies


def doubt_about(command: Command) -> str | None:
    """A sentence for staff, or None if the values are ordinary."""
    if isinstance(command, Cuff):
        if command.sys_mmhg and command.dia_mmhg:
            given = f"A pressure of {command.sys_mmhg:g}/{command.dia_mmhg:g}"
            if way := _outside(command.sys_mmhg - command.dia_mmhg, _CUFF_PULSE_MMHG, "narrow", "wide"):
                return f"{given} has an unusually {way} pulse."
        if way := _outside(command.mean, _CUFF_MEAN_MMHG, "low", "high"):
            return f"A mean pressure of {command.mean:.0f} mmHg is unusually {way}."
    elif isinstance(command, Velocities):
        pulse = command.sys_cm_s - command.dia_cm_s
        if way := _outside(command.sys_cm_s, _SYSTOLIC_CM_S, "low", "high"):
            return f"A systolic velocity of {command.sys_cm_s:g} cm/s is unusually {way}."
        if pulse < _LEAST_PULSE_SHARE * command.sys_cm_s:
            return f"Velocities of {command.sys_cm_s:g}/{command.dia_cm_s:g} have hardly a pulse."
        if end := _outside((command.mean - command.dia_cm_s) / pulse, _MEAN_HEIGHT, "diastolic", "systolic"):
            return f"A mean velocity of {command.mean:g} cm/s is unusually near the {end} one."
    elif isinstance(command, Reference) and (way := _outside(command.icp_mmhg, _ICP_MMHG, "low", "high")):
        return f"An ICP of {command.icp_mmhg:g} mmHg is unusually {way}."
    return None


def _outside(value: float, bounds: tuple[float, float], below: str, above: str) -> str | None:
    return below if value < bounds[0] else above if value > bounds[1] else None
