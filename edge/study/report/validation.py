"""The report of a validation."""

from collections.abc import Sequence
from dataclasses import replace

from edge.study.cohort.run import Run
from edge.study.report.bedside_tables import screen_tables
from edge.study.report.page import Block, Chart, Page, how_analysed, render
from edge.study.report.validation_charts import Scores, bland_altman_chart, roc_chart
from edge.study.results import Validation
from edge.study.table import counted, number, skipped_tables, titled
from edge.study.validation import paper_tables, published, tables
from edge.study.validation.conclusion import conclusion
from edge.study.validation.detector_tables import detector_tables
from edge.study.validation.group_tables import group_tables
from edge.study.validation.plateau import phase_scores, wave_phases
from edge.study.validation.rules import rules_tables
from edge.study.validation.scoring import pairs

_BEST = "A dot marks the best cutoff."


def validation_page(validation: Validation, runs: Sequence[Run]) -> str:
    combined, detector, unit = validation.methods["nicp"], validation.detector, validation.unit
    facts = {
        f"{unit.capitalize()}s{' of 10 s' * (unit == 'window')} compared": f"{combined.n:,}",
        "Bias of nICP, mmHg": number(combined.bias, 1),
        "RMSE of nICP, mmHg": number(combined.rmse, 1),
        **{f"AUC of nICP at {mmhg} mmHg": number(combined.auc[mmhg]) for mmhg in ("20", "35")},
    }
    if detector.is_judged:
        facts["Plateau waves found"] = f"{detector.found} of {detector.waves}"
        facts[f"False alerts in {detector.quiet_hours:,.1f} h"] = str(detector.false_alerts)
    warnings = list(validation.warnings)
    if validation.skipped:
        warnings.append(f"{counted(len(validation.skipped), 'file')} had to be left out: see Recordings.")
    agreement: list[Block] = [tables.agreement_table(validation)]
    if any(method.n for method in validation.methods.values()):
        title = titled("Bland-Altman plots", validation.simulated)
        note = f"A dot for each {unit}. Solid line: bias. Dashed: 95% limits. Each panel has its own scale."
        agreement.append(Chart(title, bland_altman_chart(runs, validation.methods), note))
    # The screen's table counts minutes, which examinations do not have.
    timed = [run for run in runs if not run.is_table]
    screen = screen_tables(timed) if timed else []
    files = [tables.files_table(validation), *skipped_tables(validation.skipped)]
    sections: dict[str, Sequence[Block]] = {
        "Agreement": [*agreement, tables.correlation_table(validation)],
        "Groups": group_tables(validation),
        "Raised ICP": [*_roc_blocks(validation, runs), *rules_tables(validation), *screen],
        "Plateau waves": _plateau_blocks(validation, runs),
        "Detector": detector_tables(validation),
        "Recordings": [tables.headline(validation), how_analysed(runs[0]), *files],
        "Published figures": [published.CAUTION, *published.REFERENCES],
    }
    simulated = sum(run.simulated for run in runs)
    page = Page(
        kind="Validation against invasive ICP",
        title=tables.subject(validation),
        simulated=validation.simulated,
        simulated_share=f"{simulated} of {len(runs)} " * validation.is_mixed,
        conclusion=conclusion(validation),
        warnings=warnings,
        facts=facts,
        sections={heading: _retitled(blocks, validation) for heading, blocks in sections.items()},
    )
    return render(page)


def _retitled(blocks: Sequence[Block], validation: Validation) -> list[Block]:
    return [
        block if isinstance(block, str) else replace(block, title=tables.retitled(block.title, validation))
        for block in blocks
    ]


def _roc_blocks(validation: Validation, runs: Sequence[Run]) -> list[Block]:
    blocks: list[Block] = [*tables.missing_curves(validation)]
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


def _plateau_blocks(validation: Validation, runs: Sequence[Run]) -> list[Block]:
    if not validation.plateau.waves:
        return [*tables.no_waves(validation)]
    waves = wave_phases(runs)
    scores = {
        key: (*phase_scores(waves, key)[:2], figures)
        for key, figures in validation.plateau.indices.items()
        if figures.auc is not None
    }
    title = titled("The Difference Indices against PI", validation.simulated)
    return [
        *paper_tables.plateau_tables(validation),
        *([Chart(title, roc_chart({"Plateau or baseline": scores}), _BEST)] if scores else []),
    ]
