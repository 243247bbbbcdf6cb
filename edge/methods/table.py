"""Every method, by its key in the summary. A new one is a file beside this and a line here."""

from dataclasses import dataclass

from edge.methods import aaslid, circuit_model, closing_pressure, diastolic, edouard, pulsatility
from edge.methods.interface import Estimator


@dataclass(frozen=True, slots=True)
class Record:
    """How a method has done in patients."""

    # Its 95% limits in head injury (Cardim's 2016 review).
    limits_mmhg: float
    # The share of a plateau wave's rise that it showed (Cardim 2017).
    shows: float


@dataclass(frozen=True, slots=True)
class Method:
    estimate: Estimator
    # A method with none here stays out of `nicp`.
    record: Record | None = None


METHODS = {
    "nicp_pi": Method(pulsatility.estimate, Record(9.6, 2.8 / 24.5)),
    "nicp_fvd": Method(diastolic.estimate, Record(14.6, 10.1 / 24.5)),
    "nicp_crcp": Method(closing_pressure.estimate, Record(9.2, 2.9 / 24.5)),
    "nicp_aaslid": Method(aaslid.estimate),
    "nicp_edouard": Method(edouard.estimate),
    # It scatters from -35 to 41 mmHg in real people at rest, and its own fit does not show when it is wrong.
    "nicp_model": Method(circuit_model.estimate),
}

# The black box is not in the table, since it runs only with a trained model.
RECORDS = {key: method.record for key, method in METHODS.items() if method.record}
RECORDS["nicp_bb"] = Record(9.9, 9.0 / 24.5)
