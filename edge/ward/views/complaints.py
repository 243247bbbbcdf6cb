"""What is wrong with a command that the page gave, in words for staff."""

import re

from edge.ward.views.wording import printable


def complaint(error: Exception) -> str:
    """Puts the decoder's words a little nearer to a nurse's."""
    text = re.sub(r"Expected `float` (\S+) (\S+?)(?:\.0)? - at `\$\.(.*)`", r"\3 must be \1 \2", str(error))
    for key, words in (("sys", "systolic"), ("dia", "diastolic"), ("mean", "the mean")):
        text = text.replace(f"{key}_mmhg", words).replace(f"{key}_cm_s", words)
    return f"Not sent: {printable(text)}."
