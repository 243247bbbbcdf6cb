import pytest

from tests.inference.windows import LOST, WAVE, Bed, hold

NORMAL = (85, 54, 36)


@pytest.mark.parametrize(
    ("state", "expected", "words"),
    [
        ({"fv": NORMAL, "right": NORMAL}, "reassuring", "on both sides"),
        ({"fv": NORMAL}, "reassuring", "the only side measured"),
        (
            {"fv": NORMAL, "right": (100, 54, 30)},
            "uncertain",
            "On the right, pulsatility index is raised, at 1.30",
        ),
        ({"fv": (58, 36, 24)}, "uncertain", "diastolic velocity is rather low"),
        ({"fv": NORMAL, "cuff": 130}, "uncertain", "the diastolic formula gives 29 mmHg"),
        ({"fv": (42, 28, 18), "right": NORMAL}, "abnormal", "mean velocity is low, at 28 cm/s"),
        ({"fv": (90, 40, 15)}, "abnormal", "pulsatility index is high"),
        ({"fv": (112, 56, 26), "cuff": 130}, "uncertain", "the diastolic formula gives 56 mmHg"),
        ({"fv": WAVE["fv"]}, "abnormal", "pulsatility index is high"),
        (WAVE, "abnormal", "the diastolic formula gives 32 mmHg"),
    ],
)
def test_the_published_rules_answer_in_30_s_with_their_reasons(state, expected, words):
    *early, last = Bed().show(hold(state, 0.5)).summaries
    assert [summary.screen for summary in early] == [None, None]
    assert last.screen == expected and words in ". ".join(last.screen_reasons)


def test_a_value_that_hovers_at_a_limit_or_a_side_that_drops_out_does_not_make_it_flicker():
    over, under = ({"fv": (systolic, 54, 30), "right": NORMAL} for systolic in (99, 96))
    bed = Bed().show(hold(over, 1) + hold(under, 1) + hold({"right": NORMAL}, 1) + hold(over, 1))
    assert {summary.screen for summary in bed.summaries[2:]} == {"uncertain"}


def test_a_child_is_never_reassured_and_there_is_none_without_a_usable_probe():
    assert Bed(child=True).show(hold(WAVE, 1)).last.screen == "abnormal"
    assert Bed(child=True).show(hold({"fv": NORMAL}, 1)).last.screen is None
    lost = Bed().show([*hold(WAVE, 1), LOST]).last
    assert (lost.screen, lost.screen_reasons) == (None, [])
