import pytest

from edge.conditions import Profile
from edge.inference.flow import failed_tests, look_at

ADULT, CHILD, PUMP = Profile(), Profile(child=True), Profile(conditions=("balloon_pump",))


def flow_of(systolic, mean, diastolic, profile, before=()):
    values = {
        "fv_sys": systolic,
        "fv_mean": mean,
        "fv_dia": diastolic,
        "pi": (systolic - diastolic) / (mean or 1),
    }
    return look_at("left", 0, values, failed_tests(values, before), profile).flow


@pytest.mark.parametrize(
    ("velocities", "adult", "child", "pump"),
    [
        ((85, 54, 36), "normal", "normal", None),
        ((100, 54, 30), "borderline", "normal", None),
        ((104, 54, 30), "borderline", "poor", None),
        ((50, 33, 24), "borderline", "poor", None),
        # Ract's limits are not themselves abnormal.
        ((62, 30, 20), "borderline", "poor", None),
        ((42, 28, 18), "poor", "poor", None),
        ((113, 45.5, 23), "poor", "poor", None),
        ((60, 16, 0), "no_diastole", "no_diastole", None),
        ((88, 47, -11), "reversed", "reversed", None),
        ((60, 5, -20), "reversed", "reversed", "reversed"),
        ((40, 0, -30), "reversed", "reversed", "reversed"),
        ((40, 3, 0), "spikes", "spikes", "spikes"),
        ((30, 2, -5), "spikes", "spikes", "spikes"),
        ((180, 120, 90), "borderline", "normal", None),
        ((290, 200, 150), "fast", "fast", "fast"),
        ((58, 53, 50), "little_pulse", "little_pulse", "little_pulse"),
        ((20, 17, 15), "poor", "poor", "little_pulse"),
    ],
)
def test_each_pattern_by_the_patients_own_rule(velocities, adult, child, pump):
    assert [flow_of(*velocities, profile) for profile in (ADULT, CHILD, PUMP)] == [adult, child, pump]


def test_a_settled_result_takes_a_margin_to_change():
    assert "pi_of_a_wave" in failed_tests({"pi": 1.72})
    assert "pi_of_a_wave" not in failed_tests({"pi": 1.72}, is_settled=True)
    assert "pi_of_a_wave" in failed_tests({"pi": 1.76}, is_settled=True)


def test_a_finding_takes_a_margin_to_go():
    assert flow_of(113, 50, 30, ADULT) == "borderline"
    assert flow_of(113, 50, 30, ADULT, before=["pi_of_a_wave"]) == "poor"
