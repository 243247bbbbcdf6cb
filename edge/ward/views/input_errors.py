"""What is wrong with a command that the page gave, in words for staff."""

import re

import msgspec

from edge.alerts.limits import BOUNDS
from edge.ward.views.display import printable

_LIMITS = ", ".join(f"{b.lowest:g} to {b.highest:g}{b.unit} for {b.name}" for b in BOUNDS.values())
# By key, what staff can type or choose. Any other key is the page's own doing.
_RULES = {
    "sys_mmhg": "the systolic pressure must be a number from 30 to 300 mmHg",
    "dia_mmhg": "the diastolic pressure must be a number from 15 to 225 mmHg",
    "mean_mmhg": "the mean pressure must be a number from 20 to 250 mmHg",
    "icp_mmhg": "the known ICP must be a number from -10 to 100 mmHg, or to 130 for a reference",
    "sys_cm_s": "the systolic velocity must be a number from 5 to 450 cm/s",
    "dia_cm_s": "the diastolic velocity must be a number from -150 to 400 cm/s",
    "mean_cm_s": "the mean velocity must be a number from -50 to 400 cm/s",
    "seconds": "a silence must last from 0 to 900 seconds",
    "minutes": "a reminder must come after 0 to 1440 minutes",
    "text": "a mark needs some words, of 1 to 500 characters",
    "label": "a label can have 40 characters at most",
    "side": "choose the left or the right side",
    "limit": f"a limit must be a number: {_LIMITS}",
    "hysteresis": "the margin for clearing an alert must be a small number, from 0 up",
    "delay_s": "a delay must be from 0 to 300 seconds",
    "clear_delay_s": "a delay must be from 0 to 300 seconds",
}
_UNREADABLE = "the request could not be read. Check what was typed, or reload the page and try again"
_KEY = re.compile(r"(?:missing required field `|at `\$\S*\.)(\w+)`")


def explain(error: Exception) -> str:
    if type(error) is ValueError or (isinstance(error, msgspec.ValidationError) and error.__cause__):
        # These are our own sentences, which name a key where staff need its meaning.
        text = str(error)
        for key, words in (("sys", "systolic"), ("dia", "diastolic"), ("mean", "the mean")):
            text = text.replace(f"{key}_mmhg", words).replace(f"{key}_cm_s", words)
    else:
        found = _KEY.search(str(error))
        text = _RULES.get(found[1] if found else "", _UNREADABLE)
    return f"Not sent: {printable(text)}."
