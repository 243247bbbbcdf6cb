"""A whole study on simulated patients: train the five methods on some, and validate on others.

Prints Markdown, and exits 1 if a target is missed.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edge.files.model_file import load_model
from edge.methods.learned.model import Model, PressureError
from edge.methods.table import METHODS as CLOSED_FORMS
from edge.study.cohort.assembly import run_cohort
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.run import Run
from edge.study.cohort.sources import Source
from edge.study.results import Validation
from edge.study.table import UNKNOWN, Table, label, number, with_interval
from edge.study.training.trainer import CLASSIFIER, METHODS
from edge.study.validation.paper_tables import difference_index_table, plateau_table
from edge.study.validation.scoring import pairs, validate_cohort

# The simulator and the trainers were tuned on seeds under 1000.
FIRST_SEED = 2000
# By then the one wave of every `plateau` patient is over.
MINUTES = 30
# The plateau paper's threshold.
RAISED_MMHG = 35
# Patients of kinds that the models never saw, as scenario and physiology.
STRANGERS = (("plateau", "waterfall"), ("hypotension", "ursino"), ("infusion", "ursino"))

Result = tuple[Validation, list[Run]]


def nicp(*arguments: object) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "edge.cli", *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)


def simulate(folder: Path, scenario: str, physiology: str, seed: int, patients: int) -> list[Path]:
    out = folder / f"{scenario}-{physiology}-{seed}"
    cohort = ("--seed", seed, "--patients", patients, "--minutes", MINUTES, "--physiology", physiology)
    nicp("simulate", scenario, "--out", out, *cohort)
    return [out / f"{scenario}-{each:04}.csv" for each in range(seed, seed + patients)]


def train(method: str, files: list[Path], out: Path) -> Model:
    nicp("train", method, *files, "--out", out, *(("--threshold", RAISED_MMHG) * (method == CLASSIFIER)))
    return load_model(out)


def validate(files: list[Path], model: Model) -> Result:
    """What `nicp validate --model` runs, which also gives the windows."""
    cohort = run_cohort([*map(Source, files)], RunOptions(model=model, need_reference=True))
    return validate_cohort(cohort), cohort.runs


def unfamiliar(runs: list[Run]) -> str:
    flagged = sum(
        count for run in runs for flag, count in run.trend.flags.items() if flag.endswith("_unlike_training")
    )
    return f"{flagged / (2 * sum(len(run.trend) for run in runs)):.1%}"


def brier_scores(runs: list[Run]) -> tuple[float, float]:
    """The classifier's, and the best constant's."""
    probability, icp, _ = pairs(runs, "icp_probability")
    raised = icp >= RAISED_MMHG
    return float(np.mean((probability - raised) ** 2)), float(raised.var())


def closed_rmse(validation: Validation) -> dict[str, float]:
    return {key: rmse for key in CLOSED_FORMS if (rmse := validation.methods[key].rmse) is not None}


def errors_table(models: dict[str, Model], results: dict[str, Result]) -> Table:
    def row(name: str, validation: Validation, key: str) -> list[str]:
        found = validation.methods[key]
        rmse = with_interval(found.rmse, found.ci.get("rmse"), 1)
        return [name, rmse, number(found.bias, 1), number(found.auc[str(RAISED_MMHG)])]

    rows = []
    for method, (validation, runs) in results.items():
        if isinstance(error := models[method].training.error, PressureError):
            rows.append([*row(method, validation, "nicp_bb"), number(error.rmse, 1), unfamiliar(runs)])
        elif validation.probability:
            auc = number(validation.probability.auc[str(RAISED_MMHG)])
            rows.append([method, UNKNOWN, UNKNOWN, auc, UNKNOWN, unfamiliar(runs)])
    validation, runs = results["black-box"]
    rows += [[*row(label(key), validation, key), UNKNOWN, UNKNOWN] for key in CLOSED_FORMS]
    constant = number(validation.methods["nicp_bb"].constant_rmse, 1)
    amplitude, truth = (
        np.concatenate([run.trend[key] for run in runs]) for key in ("nicp_bb_amp", "icp_amp")
    )
    brier, constant_brier = brier_scores(results[CLASSIFIER][1])
    return Table(
        title="Error on the other patients, in mmHg (simulated)",
        columns=["Method", "RMSE (95% CI)", "Bias", f"AUC at {RAISED_MMHG}", "RMSE in training", "Flagged"],
        rows=[*rows, ["Best constant", constant, "0.0", "0.50", UNKNOWN, UNKNOWN]],
        note="The best constant is these patients' own mean. The RMSE in training is cross-validated. "
        "Flagged is the share of windows, each side counted, marked as unlike the training data. "
        f"The classifier's Brier score is {brier:.3f}, and a constant's {constant_brier:.3f}. "
        f"The black box's pulse amplitude has an RMSE of {np.sqrt(np.nanmean((amplitude - truth) ** 2)):.1f} "
        f"mmHg, and a constant {np.nanstd(truth):.1f}.",
    )


def strangers_table(results: dict[tuple[str, str], Result]) -> Table:
    rows = []
    for (scenario, physiology), (validation, runs) in results.items():
        found, closed = validation.methods["nicp_bb"], closed_rmse(validation)
        best = min(closed, key=closed.__getitem__)
        errors = [number(found.rmse, 1), number(found.constant_rmse, 1), f"{closed[best]:.1f}, {label(best)}"]
        rows.append([f"{validation.patients} `{scenario}`, `{physiology}`", *errors, unfamiliar(runs)])
    return Table(
        title="RMSE of the same black box on other kinds of patient, in mmHg (simulated)",
        columns=["Patients", "Black box", "Best constant", "Best closed form", "Flagged"],
        rows=rows,
    )


def targets(results: dict[str, Result]) -> dict[str, bool]:
    met = {}
    for method, (validation, runs) in results.items():
        if method == CLASSIFIER:
            error, constant = brier_scores(runs)
        else:
            error, constant = validation.methods["nicp_bb"].rmse, validation.methods["nicp_bb"].constant_rmse
        met[f"{method} beats the best constant"] = error < constant
    validation = results["black-box"][0]
    best = min(closed_rmse(validation).values())
    return met | {"black-box beats every closed form in RMSE": validation.methods["nicp_bb"].rmse < best}


def print_tables(tables: Iterable[Table]) -> None:
    for table in tables:
        print(f"\n**{table.title}**\n")
        for row in (table.columns, ["---"] * len(table.columns), *table.rows):
            print(f"| {' | '.join(row)} |")
        if table.note:
            print("\n" + table.note.replace("*", r"\*"))


def run_study(folder: Path, patients: int, seed: int) -> bool:
    seen = simulate(folder, "plateau", "ursino", seed, patients)
    unseen = simulate(folder, "plateau", "ursino", seed + patients, patients)
    models, results = {}, {}
    for method in METHODS:
        print(f"Training and validating {method}.", file=sys.stderr)
        models[method] = train(method, seen, folder / f"{method}.json")
        results[method] = validate(unseen, models[method])
    print("Validating on other kinds of patient.", file=sys.stderr)
    strangers = {
        kind: validate(simulate(folder, *kind, seed + 2 * patients, patients // 2), models["black-box"])
        for kind in STRANGERS
    }

    print(
        f"Simulated `plateau` patients, {MINUTES} minutes each: trained on seeds {seed} to "
        f"{seed + patients - 1}, validated on {seed + patients} to {seed + 2 * patients - 1}. "
        "Accuracy on a simulator is not accuracy in patients."
    )
    validation = results["black-box"][0]
    papers = plateau_table(validation), difference_index_table(validation)
    print_tables([*papers, errors_table(models, results), strangers_table(strangers)])
    met = targets(results)
    print("", *(f"- {'Met' if ok else '**Missed**'}: {target}." for target, ok in met.items()), sep="\n")
    return all(met.values())


def main(patients: int = 16, seed: int = FIRST_SEED, keep: Path | None = None) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        met = run_study(keep or Path(scratch), patients, seed)
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(f"Took {sum(usage.ru_utime + usage.ru_stime for usage in usages):.0f} CPU-s.", file=sys.stderr)
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=16, help="to train on, and as many to validate on")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first patient")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the recordings and the models here")
    options = parser.parse_args()
    if options.patients < 4:
        parser.error("--patients must be 4 or more")
    sys.exit(0 if main(options.patients, options.seed, options.keep) else 1)
