"""What `nicp train` prints of a model: its cohort, its error, and any cautions."""

from collections.abc import Iterator

from edge.files.model_file import Trained
from edge.methods.learned.detector import Detector
from edge.methods.learned.model import Model, PressureError
from edge.study.table import UNKNOWN, Table, counted, number, titled

_RANGES = {
    "icp": "ICP {:.0f} to {:.0f} mmHg",
    "abp_mean": "ABP {:.0f} to {:.0f} mmHg",
    "hr": "heart rate {:.0f} to {:.0f}",
    "pi": "PI {:.2f} to {:.2f}",
}
_FEW_PATIENTS = 10
_FEW_WAVES = 30
# A share of the constant's squared error that a model with nothing in it can reach by luck.
_LITTLE_BETTER = 0.9


def cohort_text(model: Trained) -> str:
    patients = counted(model.training.patients, "simulated patient" if model.simulated else "patient")
    files = counted(len(model.training.recordings), "file")
    if isinstance(model, Detector):
        return f"detector: {patients}, {files}, {counted(model.training.waves, 'wave')}."
    ranges = ", ".join(_RANGES[measure].format(*ends) for measure, ends in model.training.ranges.items())
    return f"{model.method}: {patients}, {files}, {counted(model.training.windows, 'window')}.\n{ranges}."


def error_table(model: Model) -> Table:
    error = model.training.error
    if isinstance(error, PressureError):
        rows = [
            ["RMSE, mmHg", number(error.rmse), number(error.constant_rmse)],
            ["Bias, mmHg", number(error.bias), UNKNOWN],
            ["95% limits, mmHg", number(error.limits), UNKNOWN],
        ]
        if error.amplitude_rmse is not None:
            amplitudes = number(error.amplitude_rmse), number(error.constant_amplitude_rmse)
            rows.append(["Pulse amplitude RMSE, mmHg", *amplitudes])
    else:
        rows = [
            [f"AUC for ICP ≥ {model.threshold_mmhg:g} mmHg", number(error.auc, 3), number(0.5, 3)],
            ["Brier score", number(error.brier, 3), number(error.constant_brier, 3)],
        ]
    return Table(
        title=titled(f"Error cross-validated by patient, in {model.training.folds} folds", model.simulated),
        columns=["", "Model", "Constant guess"],
        rows=rows,
    )


def cautions(model: Trained) -> Iterator[str]:
    if isinstance(model, Detector):
        yield "Use it only if it beats the shipped one here, and on other patients in nicp validate --model."
        if model.training.waves < _FEW_WAVES:
            yield f"With under {_FEW_WAVES} waves these figures are themselves uncertain."
    else:
        yield from _weaknesses(model)
    if model.simulated:
        yield (
            "Trained on simulated patients: every summary will say so, and a unit with real sensors refuses "
            "this model unless its config sets allow_simulated_model."
        )


def _weaknesses(model: Model) -> Iterator[str]:
    error = model.training.error
    if isinstance(error, PressureError):
        no_better = error.rmse**2 >= _LITTLE_BETTER * error.constant_rmse**2
    else:
        no_better = error.brier >= _LITTLE_BETTER * error.constant_brier or error.auc <= 0.5
    if no_better:
        yield (
            "On patients that it had not seen, this model did little or no better than a constant guess. "
            "Add patients before relying on it."
        )
    if model.training.patients < _FEW_PATIENTS:
        yield (
            f"With under {_FEW_PATIENTS} patients the error is itself uncertain. "
            "Check it on others with nicp validate --model."
        )
    if isinstance(error, PressureError):
        if model.pulse is None:
            yield "Fewer than two patients' ICP has a waveform, so this model gives the mean ICP only."
        if (error.amplitude_rmse or 0) > (error.constant_amplitude_rmse or 0):
            yield "Its pulse amplitude was worse than a constant guess. Do not rely on nicp_bb_amp."
