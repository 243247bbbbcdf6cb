from tests.support.spot_checks import spot_checks


def test_two_examinations_by_hand_a_typed_one_and_a_withdrawn_cuff_are_all_on_the_sheet(page, tmp_path):
    spot_checks(page, tmp_path)
