import numpy as np
import pytest

from tests.support.pulses import median_of, patient, summaries

ESTIMATES = ("nicp", "nicp_low", "ncpp", "nicp_pi", "nicp_fvd", "nicp_crcp", "nicp_aaslid", "nicp_model")
NOISE = np.random.default_rng(5).normal(0, 1, 6000)


def damped(x, seconds=0.25):
    kernel = np.exp(-np.arange(200) / (100 * seconds))
    return np.convolve(x - x.mean(), kernel / kernel.sum())[: len(x)] + x.mean()


def spoiled(role, spoil, start_s, end_s):
    t, channels = patient()
    during = (t >= start_s) & (t < end_s)
    return summaries(t, channels | {role: np.where(during, spoil(channels[role]), channels[role])})


PRESSURE_FAULTS = {
    "flush": (lambda x: 295 + NOISE, "abp_flush"),
    "zeroing": (lambda x: 0.3 * NOISE, "abp_zero"),
    "damping": (damped, "abp_damped"),
    "clipping": (lambda x: np.minimum(x, 105), "abp_clipped"),
    "frozen": (lambda x: np.full(len(x), 93.0), "abp_flat"),
    "disconnected": (lambda x: 35 + 0.2 * NOISE, "abp_no_pulse"),
    "gap": (lambda x: x * np.nan, "abp_missing"),
}
VELOCITY_FAULTS = {
    "dropout": (lambda x: x * 0, "fv_left_dropout"),
    "noise": (lambda x: 60 + 25 * NOISE, "fv_left_noise"),
    "inverted": (lambda x: -x, "fv_left_inverted"),
    "mirrored": (lambda x: 140 - x, "fv_left_inverted"),
    "frozen": (lambda x: np.full(len(x), 55.0), "fv_left_flat"),
    "gap": (lambda x: x * np.nan, "fv_left_missing"),
}


@pytest.mark.parametrize("fault", PRESSURE_FAULTS)
def test_a_bad_pressure_is_named_and_leaves_only_what_velocity_gives(fault):
    spoil, flag = PRESSURE_FAULTS[fault]
    found = spoiled("abp", spoil, 15, 45)
    for summary in found[2:4]:
        assert flag in summary.flags
        assert summary.quality == "degraded"
        assert (summary.abp_mean, summary.nicp_fvd, summary.nicp_crcp, summary.ncpp) == (None,) * 4
        assert summary.nicp == pytest.approx(summary.nicp_pi, abs=0.2)
        assert summary.nicp is not None
    assert found[-1].quality == "good"


@pytest.mark.parametrize("fault", VELOCITY_FAULTS)
def test_a_bad_velocity_is_named_and_gives_no_estimate(fault):
    spoil, flag = VELOCITY_FAULTS[fault]
    found = spoiled("fv_left", spoil, 15, 45)
    for summary in found[2:4]:
        assert flag in summary.flags
        assert summary.quality == "unusable"
        assert all(getattr(summary, key) is None for key in (*ESTIMATES, "fv_mean", "pi", "mx"))
        assert summary.abp_mean == pytest.approx(found[0].abp_mean, rel=0.02)
    assert found[-1].quality == "good"


@pytest.mark.parametrize(
    ("role", "fault"),
    [("abp", name) for name in ("flush", "zeroing", "frozen", "gap")]
    + [("fv_left", name) for name in ("dropout", "noise", "frozen", "gap")],
)
def test_a_few_bad_beats_are_left_out(role, fault):
    spoil, _ = (PRESSURE_FAULTS if role == "abp" else VELOCITY_FAULTS)[fault]
    clean, marred = summaries(*patient())[2], spoiled(role, spoil, 24, 25.8)[2]
    assert marred.quality == "degraded"
    assert marred.flags
    for key in ("abp_mean", "abp_sys", "abp_dia", "fv_mean", "fv_sys", "fv_dia", "pi"):
        assert getattr(marred, key) == pytest.approx(getattr(clean, key), rel=0.025)


@pytest.mark.parametrize("samples", [1, 3, 8])
@pytest.mark.parametrize("level", [0, 220])
def test_spikes_and_brief_dropouts_do_not_reach_pi(samples, level):
    t, channels = patient()
    clean = summaries(t, channels)
    channels["fv_left"][np.arange(len(t)) % 370 < samples] = level
    assert [s.pi for s in summaries(t, channels)] == pytest.approx([s.pi for s in clean], abs=0.05)


@pytest.mark.parametrize(
    ("abp", "fv"),
    [
        ((22, 40), (10, 45)),
        ((130, 260), (35, 100)),
        ((70, 130), (0, 90)),
        ((70, 130), (-15, 90)),
        ((70, 130), (140, 310)),
        ((70, 130), (10, 24)),
        ((68, 84), (40, 62)),
    ],
)
def test_real_pathology_is_no_artefact(abp, fv):
    found = summaries(*patient(abp=abp, fv=fv))[1:-1]
    assert all(summary.quality == "good" for summary in found)
    assert median_of(found, "abp_dia") == pytest.approx(abp[0], abs=2)
    assert median_of(found, "fv_dia") == pytest.approx(fv[0], abs=2.5)


def test_a_diastole_held_at_zero_by_the_wall_filter_passes():
    t, channels = patient(fv=(-25, 90))
    found = summaries(t, channels | {"fv_left": channels["fv_left"].clip(0)})
    assert all(summary.quality != "unusable" for summary in found)
    assert median_of(found, "fv_dia") == pytest.approx(0, abs=1.5)


def test_to_and_fro_flow_gives_velocities_but_no_ratio_to_their_mean():
    summary = summaries(*patient(fv=(-24, 55)))[3]
    assert summary.quality == "degraded"
    assert "fv_left_no_net_flow" in summary.flags
    assert summary.fv_sys == pytest.approx(55, abs=3)
    assert (summary.pi, summary.nicp) == (None, None)


@pytest.mark.parametrize("smoothing", [1, 5, 15, 40])
@pytest.mark.parametrize("role", ["abp", "fv_left"])
def test_noise_of_any_colour_is_never_a_pulse(role, smoothing):
    noise = np.convolve(
        np.random.default_rng(smoothing).normal(size=30000), np.hanning(smoothing + 2), "same"
    )
    found = summaries(np.arange(30000) / 100, {role: 80 + 15 * noise / noise.std()})
    assert {summary.quality for summary in found} == {"unusable"}


@pytest.mark.parametrize("frequency_hz", [0.9, 2.1, 7])
def test_vibration_alone_is_never_a_pulse(frequency_hz):
    t = np.arange(6000) / 100
    found = summaries(t, {"fv_left": 50 + 20 * np.sin(2 * np.pi * frequency_hz * t) + NOISE})
    assert {summary.quality for summary in found} == {"unusable"}
