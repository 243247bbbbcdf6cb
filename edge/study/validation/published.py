"""The papers' figures, as printed, to stand beside ours. Each row lacks its first cell, which is its key."""

from edge.study.table import UNKNOWN


def _rows(rows: dict[str, str]) -> dict[str, list[str]]:
    cells = {key: row.replace("..", "\N{EN DASH}").split("|") for key, row in rows.items()}
    return {key: [cell.strip() or UNKNOWN for cell in row] for key, row in cells.items()}


PLATEAU_PAPER = "Cardim 2017"
INDEX_PAPER = "Sawicki 2021"
INFUSION_PAPER = "Cardim 2016"
ANIMAL_PAPER = "Robba 2015"
REVIEW = "Cardim 2016"

CAUTION = (
    "The published figures come from other patients, with artefacts removed and phases chosen by eye, "
    "and from another black box. They are context, not a target. "
    "The review does not name its coefficient of correlation, which is shown here under r."
)
REFERENCES = (
    "Cardim 2016: Non-invasive monitoring of intracranial pressure using transcranial Doppler "
    "ultrasonography: is it possible? Neurocrit Care 25:473. From its tables come one study of 40 "
    "head-injured patients, Kashif's of 37 for nICP_model, and Brandi's of 45 for nICP_Edouard.",
    "Cardim 2017: Transcranial Doppler monitoring of intracranial pressure plateau waves. "
    "36 waves in 27 patients.",
    "Sawicki 2021: Change in blood flow velocity pulse waveform during plateau waves of intracranial "
    "pressure. Brain Sci 11:1000. 18 waves in 8 patients.",
)

# Windows, bias, SDE, RMSE and the two limits. The review gives the limits as a width about the bias.
AGREEMENT = _rows(
    {
        "nICP_BB": "| -0.5 | 5.0 | | -10.4 | 9.4",
        "nICP_PI": "| 4.1 | 4.9 | | -5.5 | 13.7",
        "nICP_FVd": "| 7.3 | 7.5 | | -7.3 | 22.0",
        "nICP_CrCP": "| 4.4 | 4.7 | | -4.8 | 13.6",
        "nICP_Edouard": "| 6.8 | | | -12.9 | 26.5",
        "nICP_model": "| 1.6 | 7.6 | | -13.3 | 16.5",
    }
)

# The review gives R between recordings and in time, and does not say whose coefficient it is.
CORRELATIONS = _rows(
    {
        "nICP_BB": "| | 0.39 | | 0.48 ± 0.40 |",
        "nICP_PI": "| | 0.15 | | 0.61 ± 0.35 |",
        "nICP_FVd": "| | 0.39 | | -0.28 ± 0.69 |",
        "nICP_CrCP": "| | 0.35 | | 0.18 ± 0.56 |",
        "nICP_model": "0.90 | | 0.90 | | |",
    }
)

# Table 1 of Cardim 2017.
PLATEAU_METHODS = _rows(
    {
        "nICP_BB": "9.00 (13.18..5.05) | 0.44* | 0.78 ± 0.15 | 0.82 (0.71..0.93)",
        "nICP_FVd": "10.10 (17.74..4.56) | 0.19 | 0.62 ± 0.46 | 0.77 (0.65..0.88)",
        "nICP_CrCP": "2.89 (4.12..2.11) | 0.48* | 0.78 ± 0.30 | 0.79 (0.67..0.91)",
        "nICP_PI": "2.82 (5.20..1.92) | 0.30 | 0.80 ± 0.24 | 0.81 (0.70..0.91)",
        "ICP": "24.49 (26.72..21.19) | | |",
    }
)

# Table 2 of Cardim 2017. Its title promises correlations with ΔICP and ΔABP, but it prints none.
PLATEAU_VARIABLES = _rows(
    {
        "icp": "36 | 22.81 (28.49..19.91) | 46.45 (55.22..40.64)* | | | | |",
        "abp_mean": "36 | 93.34 (98.30..86.14) | 93.55 (97.44..85.28) | | | | |",
        "hr": "36 | 75.72 (84.91..65.42) | 74.73 (80.45..66.14)* | | | | |",
        "cpp": "36 | 70.89 (78.22..60.38) | 45.91 (52.87..37.17)* | | | | |",
        "fv_mean": "36 | 57.31 (71.87..43.16) | 45.52 (63.96..33.15)* | | | | |",
        "fv_sys": "36 | 109.35 (132.35..92.78) | 113.55 (141.72..99.44)* | | | | |",
        "fv_dia": "36 | 31.04 (40.24..23.26) | 22.99 (36.60..10.97)* | | | | |",
        "pi": "36 | 1.39 (1.68..1.21) | 2.00 (2.83..1.68)* | | | | |",
        "cvr_cpp": "36 | 1.23 (1.47..1.00) | 0.99 (1.25..0.68)* | | | | |",
        "cbv_amp": "36 | 2.38 (3.73..1.82) | 3.36 (4.77..2.42)* | | | | |",
        "crcp": "36 | 51.37 (56.88..41.89) | 65.33 (70.67..52.07)* | | | | |",
        "icp_amp": "36 | 2.21 (2.58..1.70) | 6.16 (7.88..4.90)* | | | | |",
        "nicp_bb_amp": "36 | 1.97 (2.70..1.61) | 3.44 (4.07..2.67)* | | | | |",
    }
)
# From Table 1 of Sawicki 2021.
INDEX_MEANS = " Sawicki 2021 gives means: DI_dif 0.006 → 0.054, DI_abs 0.045 → 0.082, DI_rsq 0.061 → 0.104."

# Table 2 of Sawicki 2021: DI_dif, DI_abs, DI_rsq, PI.
INDICES = _rows(
    {
        "Sensitivity": "0.813 | 0.813 | 0.813 | 0.688",
        "Specificity": "0.938 | 0.750 | 0.750 | 1",
        "AUC": "0.918 | 0.813 | 0.797 | 0.898",
        "AUC 95% CI low": "0.733 | 0.615 | 0.592 | 0.723",
        "AUC 95% CI up": "0.987 | 0.929 | 0.922 | 0.976",
        "Accuracy": "0.875 | 0.781 | 0.781 | 0.844",
    }
)

# Cardim 2017 gives these for 35 mmHg; the model's is Kashif's, from the review.
AUC = {
    "20": {"nicp_model": 0.83},
    "35": {"nicp_bb": 0.82, "nicp_fvd": 0.77, "nicp_crcp": 0.79, "nicp_pi": 0.81},
}

# Tables 1 and 2 of Cardim's infusion paper of 2016. Its CVR falls as CPP/FVm does, while ABP/FVm would rise.
INFUSION_METHODS = _rows(
    {
        "nICP_BB": "53 | 10.76 (15.08..7.30)† | 15.33 | 4.46* | "
        "14.86 (20.1..11.26)† | 19.21 | -7.35* | 0.30* | 0.39 ± 0.43 |",
        "nICP_FVd": "53 | 16.97 (22.56..11.64)† | 25.19 | 11.90* | "
        "21.74 (32.85..14.15) | 29.97 | 1.66 | -0.17 | 0.35 ± 0.41 |",
        "nICP_CrCP": "53 | 18.34 (20.38..14.89)† | 15.09 | 11.12* | "
        "19.65 (23.80..16.92) | 17.80 | -2.53* | 0.21 | 0.29 ± 0.24 |",
        "nICP_PI": "53 | 16.57 (17.46..16.06)† | 10.58 | 8.91* | "
        "17.12 (17.73..16.40)† | 19.07 | -6.18* | 0.45* | 0.39 ± 0.40 |",
        "ICP": "53 | 7.74 (11.06..2.95) | | | 22.13 (29.77..16.41) | | | | | <0.001",
    }
)
INFUSION_VARIABLES = _rows(
    {
        "icp": "53 | 7.77 (11.06..2.95) | 22.13 (29.77..16.41)* | | <0.001 | | | 0.1",
        "abp_mean": "53 | 89.68 (101.5..78.23) | 96.08 (121..87.07)* | | <0.001 | | 0.11 |",
        "hr": "53 | 67.86 (77.96..61.98) | 70.12 (79..60.83) | | 0.39 | | 0.15 | 0.28*",
        "cpp": "53 | 82 (98.67..73.27) | 79.40 (96.53..67.14)* | | <0.001 | | -0.38* | 0.82*",
        "fv_mean": "53 | 54.2 (66.27..42.47) | 49.76 (61.92..39.07)* | | <0.001 | | 0.14 | -0.20",
        "fv_sys": "53 | 81.61 (101.6..66.76) | 79.97 (98.65..63.35) | | 0.07 | | -0.03 | -0.21",
        "fv_dia": "53 | 33.17 (43.86..27.32) | 31.93 (40.61..23.57)* | | <0.001 | | -0.22 | 0.21",
        "pi": "53 | 0.84 (1.05..0.76) | 0.99 (1.13..0.83)* | | <0.001 | | 0.45* | -0.04",
        "cvr_cpp": "53 | 1.64 (1.95..1.22) | 1.55 (2.05..1.13) | | 0.56 | | -0.21 | 0.62*",
    }
)

# Table 1 of Robba 2015, and its text's figures for each side of the onset: n, bias, 95% CI and r.
ANIMAL_AGREEMENT = _rows(
    {
        "nICP_FVd, whole": "28 | -1.39 ± 11.86* | 26.26 | 0.85 ± 0.11",
        "nICP_FVd, before": "28 | -8.3 | 18.1 | 0.32",
        "nICP_FVd, during": "28 | -10.94 | 12.88 | 0.6",
        "nICP_Aaslid, whole": "28 | -33.27 ± 42.73* | 59.6 | 0.61 ± 0.35",
        "nICP_Aaslid, before": "28 | -31.06 | 42.2 | 0.07",
        "nICP_Aaslid, during": "28 | -11.04 | 18.84 | 0.34",
        "nICP_PI, whole": "28 | -16.8 ± 11.53* | 38.56 | 0.36 ± 0.47",
        "nICP_PI, before": "28 | -1.88 | 20.36 | 0.12",
        "nICP_PI, during": "28 | -57.41 | 12 | 0.22",
    }
)
# Its Table 2: n, r and p for T2 - T0, T1 - T0 and T2 - T1.
ANIMAL_STEPS = _rows(
    {
        "nICP_FVd": "28 | 0.68 | <0.001 | 28 | 0.44 | 0.02 | 28 | 0.73 | <0.001",
        "nICP_Aaslid": "28 | 0.66 | <0.001 | 28 | 0.21 | 0.26 | 28 | 0.57 | 0.001",
        "nICP_PI": "28 | 0.28 | 0.14 | 28 | 0.02 | 0.90 | 28 | 0.41 | 0.03",
    }
)
