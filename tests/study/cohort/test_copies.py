from dataclasses import replace

import numpy as np
import pytest

from edge.study.cohort.assembly import without_copies
from edge.study.validation.scoring import validate_cohort
from tests.study.made_up import as_cohort, cohort, run

KEYS = ("fv_mean", "fv_sys", "abp_mean", "icp")


def signals(seed, windows=120):
    return (50 + np.random.default_rng(seed).normal(0, 0.5, (4, windows)).cumsum(axis=1)).round(2)


def made(name, values):
    return run(name, **dict(zip(KEYS, values, strict=True)))


def patients(found):
    return [each.patient for each in found.runs]


def pooled(*runs):
    return without_copies(as_cohort(runs))


def test_a_copy_is_not_a_second_patient_and_is_scored_once():
    [first] = cohort(1)
    kept = pooled(first, replace(first, name="copy.csv"))
    found = validate_cohort(kept)
    assert (found.patients, found.methods["nicp"].n, found.methods["nicp"].ci["bias"]) == (1, 180, None)
    assert "copy.csv holds the same signals as p0.csv" in found.warnings[-1]
    assert [each.file for each in found.skipped] == ["copy.csv"]


@pytest.mark.parametrize("part", [slice(None), slice(30, 40), slice(100, None)])
def test_a_rounded_copy_or_part_gives_way_to_the_whole(part):
    rounded = signals(1)[:, part].round(1)
    rounded[3] = np.nan
    assert patients(pooled(made("part", rounded), made("whole", signals(1)))) == ["whole"]


def test_an_overlap_counts_once_and_makes_one_patient():
    found = pooled(made("early", signals(1)[:, :80]), made("late", signals(1)[:, 50:]))
    assert np.concatenate([each.scored["icp"] for each in found.runs]).tolist() == signals(1)[3].tolist()
    assert patients(found) == ["early", "early"]
    assert "from 0:00:00 to 0:05:00" in found.warnings[0]


def test_patients_who_are_merely_alike_are_all_kept():
    rng = np.random.default_rng(0)
    steady = [made(f"steady {i}", 50 + rng.normal(0, 0.03, (4, 30))) for i in range(5)]
    others = [made(f"other {seed}", signals(seed, 6 + seed)) for seed in range(60)]
    parting = made("parting", np.hstack([signals(59, 65)[:, :30], signals(99, 35)]))
    examined = [replace(made(name, np.full((4, 1), 30.0)), is_table=True) for name in "ab"]
    found = pooled(*steady, *others, parting, *examined)
    assert (len(set(patients(found))), found.warnings) == (68, [])
    assert not any(each.left_out for each in found.runs)
