"""How an alert ended, in plain words."""

from edge.messages import Alert
from edge.study.cohort.run import Run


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
