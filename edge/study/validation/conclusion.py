"""What a validation found, in words that need no statistics."""

from edge.signals.timebase import WINDOW_S
from edge.study.results import RAISED, Detector, Method, Validation
from edge.study.table import counted

# An error that is not a tenth below a constant's is no gain worth a claim.
_BETTER_SHARE = 0.9
# With less than this on either side of the threshold, sensitivity and specificity are not quoted.
_LEAST_MINUTES = 5
_LEAST_MEASUREMENTS = 5


def conclusion(validation: Validation) -> list[str]:
    combined = validation.methods["nicp"]
    sentences = [
        _agreement(combined, validation),
        _against_a_constant(combined),
        _raised(combined, validation.unit),
        _unestimated(combined, validation.unit),
        _waves(validation.detector) + _unjudged(validation.detector),
    ]
    return [sentence for sentence in sentences if sentence]


def _agreement(method: Method, validation: Validation) -> str:
    if method.bias is None:
        return "The combined estimate never stood beside an invasive ICP, so its accuracy is unknown."
    simulated = len({file.patient for file in validation.files if file.simulated and file.bias is not None})
    who = counted(method.patients, "patient")
    if simulated:
        who += " (simulated)" if simulated == method.patients else f" ({simulated:,} of them simulated)"
    side = "above" if method.bias > 0 else "below"
    text = f"In {who}, the estimate was on average {abs(method.bias):.1f} mmHg {side} the invasive ICP."
    if method.limit_low is None or method.limit_high is None:
        return text
    limits = f"{method.limit_low:+z.0f} and {method.limit_high:+z.0f} mmHg"
    return f"{text} Expect about 19 in 20 of its errors to lie between {limits}."


def _against_a_constant(method: Method) -> str:
    if method.rmse is None or method.constant_rmse is None:
        return ""
    if method.rmse < _BETTER_SHARE * method.constant_rmse:
        verdict = "better than"
    else:
        verdict = "little better than" if method.rmse < method.constant_rmse else "no better than"
    return (
        f"It did {verdict} always guessing these patients' mean ICP: its typical error was "
        f"{method.rmse:.1f} mmHg, and the guess's {method.constant_rmse:.1f}."
    )


def _raised(method: Method, unit: str) -> str:
    curve = method.roc[RAISED]
    if not (taken := curve.nominal) or taken.sensitivity is None or taken.specificity is None:
        return ""
    size, least, units = 1.0, _LEAST_MEASUREMENTS, f"{unit}s"
    if unit == "window":
        size, least, units = WINDOW_S / 60, _LEAST_MINUTES, "minutes"
    high, low = curve.positives * size, curve.negatives * size
    if min(high, low) < least:
        side = "at or above" if high < low else "below"
        return f"ICP was too seldom {side} {RAISED} mmHg to show whether the estimate finds raised ICP."
    return (
        f"The estimate read {RAISED} mmHg or more in {taken.sensitivity:.0%} of the {high:,.0f} "
        f"{units} when ICP was that high, and in {1 - taken.specificity:.0%} of the {low:,.0f} "
        "when it was not."
    )


def _unestimated(method: Method, unit: str) -> str:
    """No estimate is given where the flow is worst, which flatters every figure."""
    if not (missing := method.raised_without_estimate):
        return ""
    raised = counted(missing + method.roc[RAISED].positives, unit)
    return (
        f"There was no estimate for {missing:,} of the {raised} with an ICP of {RAISED} mmHg or more, "
        "and its errors leave those out."
    )


def _unjudged(detector: Detector) -> str:
    alerts = counted(detector.unjudged_alerts, "wave alert")
    return f" {alerts} could not be judged, for lack of a reference then." if detector.unjudged_alerts else ""


def _waves(detector: Detector) -> str:
    if not detector.is_judged:
        return "The plateau-wave detector was not scored, since that needs a continuous invasive ICP."
    false = f"{counted(detector.false_alerts, 'false wave alert')} in {detector.quiet_hours:,.1f} hours"
    if not detector.waves:
        return f"The invasive ICP showed no plateau wave while it was usable. The detector gave {false}."
    found = f"The detector found {detector.found} of {counted(detector.waves, 'plateau wave')}"
    if (delay_s := detector.delay_s.median) is not None:
        found += (
            f", typically {abs(delay_s):.0f} s {'after' if delay_s >= 0 else 'before'} ICP was half-way up"
        )
    return f"{found}. It gave {false}."
