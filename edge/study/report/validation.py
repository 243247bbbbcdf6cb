"""The report of a validation."""

from collections.abc import Sequence

import numpy as np

from edge.study.cohort.runs import Run
from edge.study.report.bedside_tables import screen_tables
from edge.study.report.page import Chart, Page, Section, how_analysed, render
from edge.study.report.validation_charts import Scores, bland_altman_chart, roc_chart
from edge.study.results import Validation
from edge.study.table import Table, counted, number, titled
from edge.study.validation import paper_tables, published, tables
from edge.study.validation.conclusion import conclusion
from edge.study.validation.detector_tables import detector_tables
from edge.study.validation.plateau import SeenWave, phase_means
from edge.study.validation.rules import rules_tables
from edge.study.validation.scoring import pairs

_BEST = "A dot marks the best cutoff."


def validation_page(validation: Validation, runs: Sequence[Run]) -> str:
    combined, detector = validation.methods["nicp"], validation.detector
    facts = [
        (f"{combined.n:,}", "Windows of 10 s compared"),
        (number(combined.bias, 1), "Bias of nICP, mmHg"),
        (number(combined.rmse, 1), "RMSE of nICP, mmHg"),
        *((number(combined.auc[mmhg]), f"AUC of nICP at {mmhg} mmHg") for mmhg in ("20", "35")),
        (f"{detector.found} of {detector.waves}", "Plateau waves found"),
        (str(detector.false_alerts), f"False alerts in {detector.quiet_hours:,.1f} h"),
    ]
    warnings = list(validation.warnings)
    if validation.skipped:
        warnings.append(f"{counted(len(validation.skipped), 'file')} could not be used: see Recordings.")
    agreement: list[Table | Chart | str] = [tables.agreement_table(validation)]
    if any(method.n for method in validation.methods.values()):
        title = titled("Bland-Altman plots", validation.simulated)
        note = "A dot for each window. Solid line: bias. Dashed: 95% limits. Each panel has its own scale."
        agreement.append(Chart(title, bland_altman_chart(runs, validation.methods), note))
    files: list[Table | str] = [
        tables.headline(validation),
        how_analysed(runs[0]),
        tables.files_table(validation),
    ]
    sections = [
        Section("Agreement", [*agreement, tables.correlation_table(validation)]),
        Section(
            "Raised ICP", [*_roc_blocks(validation, runs), *rules_tables(validation), *screen_tables(runs)]
        ),
        Section("Plateau waves", _plateau_blocks(validation, runs)),
        Section("Detector", detector_tables(validation)),
        Section("Recordings", [*files, *tables.skipped_tables(validation)]),
        Section("Published figures", [published.CAUTION, *published.REFERENCES]),
    ]
    title = f"{counted(len(runs), 'recording')} of {counted(validation.patients, 'patient')}"
    page = Page(
        kind="Validation against invasive ICP",
        title=title,
        simulated=validation.simulated,
        conclusion=conclusion(validation),
        warnings=warnings,
        facts=facts,
        sections=sections,
    )
    return render(page)


def _roc_blocks(validation: Validation, runs: Sequence[Run]) -> list[Table | Chart | str]:
    blocks: list[Table | Chart | str] = [*tables.missing_curves(validation)]
    panels: dict[str, Scores] = {}
    for threshold in tables.usable_thresholds(validation):
        scores = {}
        for key, figures in tables.curves(validation, threshold).items():
            score, reference, _ = pairs(runs, key)
            scores[key] = (score, reference >= int(threshold), figures)
        panels[f"ICP ≥ {threshold} mmHg"] = scores
        blocks.append(tables.roc_table(validation, threshold, with_published=True))
        blocks += tables.delong_tables(validation, threshold)
    title = titled("ROC curves", validation.simulated)
    return [Chart(title, roc_chart(panels), _BEST), *blocks] if panels else blocks


def _plateau_blocks(validation: Validation, runs: Sequence[Run]) -> list[Table | Chart | str]:
    if not validation.plateau.waves:
        return [tables.NO_WAVES]
    waves = [SeenWave(run.whole, wave, 0) for run in runs for wave in run.waves]
    on_plateau, scores = np.tile([False, True], len(waves)), {}
    for key, figures in validation.plateau.indices.items():
        if figures.auc is not None:
            means = phase_means(waves, key).ravel()
            scores[key] = (means[np.isfinite(means)], on_plateau[np.isfinite(means)], figures)
    title = titled("The Difference Indices against PI", validation.simulated)
    return [
        paper_tables.plateau_table(validation),
        paper_tables.other_methods_table(validation),
        paper_tables.phases_table(validation, with_published=True),
        paper_tables.difference_index_table(validation),
        *([Chart(title, roc_chart({"Plateau or baseline": scores}), _BEST)] if scores else []),
    ]
