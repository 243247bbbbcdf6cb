from dataclasses import replace

from edge.study.report.validation import validation_page
from tests.study.made_up import cohort, validate_runs
from tests.study.report.pages import open_offline, printed_pages, table

PICTURES_DECODE = """images => Promise.all(images.map(async image => {
    const picture = new Image();
    picture.src = image.getAttribute('xlink:href');
    await picture.decode();
    return picture.width > 50;
}))"""


def test_our_figures_stand_beside_the_papers_and_fit_the_paper(tmp_path, page):
    runs = [
        replace(run, name=f"site_{i}/{'long_name_' * 12}.csv")
        for i, run in enumerate(cohort(7, simulated=True))
    ]
    validation = validate_runs(runs)
    (tmp_path / "v.html").write_text(validation_page(validation, runs), encoding="utf-8")
    open_offline(page, tmp_path / "v.html")

    ours, theirs = table(page, "Table 1 of Cardim 2017 (simulated)")[6:8]
    assert ours[0] == "nICP_PI"
    assert ours[1].startswith(f"{validation.plateau.changes['nicp_pi'].delta.median:.2f} (")
    assert (theirs[0], theirs[2], theirs[3]) == ("Cardim 2017", "0.30", "0.80 ± 0.24")
    ours, theirs = table(page, "Table 2 of Sawicki 2021 (simulated)")[4:6]
    assert ours == ["AUC", *(f"{curve.auc:.3f}" for curve in validation.plateau.indices.values())]
    assert theirs == ["Sawicki 2021", "0.918", "0.813", "0.797", "0.898"]
    lengths = "all => all.map(table => new Set([...table.rows].map(row => row.cells.length)).size)"
    assert set(page.locator("table").evaluate_all(lengths)) == {1}

    scatters = page.get_by_role("img", name="Bland-Altman").locator("image")
    assert scatters.evaluate_all(PICTURES_DECODE) == [True] * 6  # three methods, at two widths
    curves = page.get_by_role("img", name="ROC curves").text_content()
    assert all(f"ICP ≥ {threshold} mmHg" in curves for threshold in (20, 35, 40))
    assert printed_pages(page) <= 8
