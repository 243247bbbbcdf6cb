"""Every method, by its key in the summary. docs/developing.md says how to add one."""

from dataclasses import dataclass

from edge.methods import aaslid, circuit_model, closing_pressure, diastolic, edouard, pulsatility
from edge.methods.interface import Estimator


@dataclass(frozen=True, slots=True)
class Record:
    """How a method has done in patients."""

    limits_mmhg: float  # its 95% limits in head injury (Cardim's 2016 review)
    shows: float  # the share of a plateau wave's rise that it showed (Cardim 2017)


@dataclass(frozen=True, slots=True)
class Method:
    label: str  # its name in a study's tables and charts
    estimate: Estimator
    record: Record | None = None  # a method with none stays out of `nicp`
    needs_pressure: bool = True


METHODS = {
    "nicp_pi": Method("nICP_PI", pulsatility.estimate, Record(9.6, 2.8 / 24.5), needs_pressure=False),
    "nicp_fvd": Method("nICP_FVd", diastolic.estimate, Record(14.6, 10.1 / 24.5)),
    "nicp_crcp": Method("nICP_CrCP", closing_pressure.estimate, Record(9.2, 2.9 / 24.5)),
    "nicp_aaslid": Method("nICP_Aaslid", aaslid.estimate),
    "nicp_edouard": Method("nICP_Edouard", edouard.estimate),
    # It scatters from -35 to 41 mmHg in real people at rest, and its own fit does not show when it is wrong.
    "nicp_model": Method("nICP_model", circuit_model.estimate),
}

# The black box is not in the table, since it runs only with a trained model.
RECORDS = {key: method.record for key, method in METHODS.items() if method.record}
RECORDS["nicp_bb"] = Record(9.9, 9.0 / 24.5)
