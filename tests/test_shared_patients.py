"""Real beats, stretched to sick velocities. The folder's README gives the right result for each file."""

import json

import pytest

from edge.cli.analyze import Format, analyze

CRITICAL = {"reversed": "reversed", "reversed_one_direction": "no_diastole", "spikes": "spikes"}


@pytest.fixture
def run(shared, capsys):
    def summaries_and_alerts(name, **options):
        analyze(shared("patients") / f"{name}.csv", output_format=Format.jsonl, **options)
        events = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        alerts = [event for event in events if event["type"] == "alert"]
        assert all(alert["state"] == "raised" for alert in alerts)
        return [event for event in events if event["type"] == "summary"], {a["kind"]: a for a in alerts}

    return summaries_and_alerts


def values(summaries, key):
    return {summary[key] for summary in summaries}


def flows(summaries, side="left"):
    return {summary["sides"][side]["flow"] for summary in summaries[2:]}


@pytest.mark.parametrize(("name", "flow"), CRITICAL.items())
def test_critical_flow_is_red_within_a_minute_and_has_no_estimate(run, name, flow):
    summaries, alerts = run(name)
    assert flows(summaries) == {flow} and "signal_lost" not in alerts
    assert alerts["flow_critical"]["priority"] == "high" and alerts["flow_critical"]["t"] <= 60
    assert name != "reversed" or "reversed" in alerts["flow_critical"]["text"]
    assert values(summaries, "nicp") == values(summaries, "ncpp") == values(summaries, "nicp_fvd") == {None}
    assert all("no diastolic flow" in summary["nicp_withheld"] for summary in summaries)


def test_a_plateau_with_no_line_is_usable_and_poor_and_its_interval_holds_46(run):
    summaries, alerts = run("plateau_no_line")
    assert alerts.keys() == {"flow_poor"} and values(summaries, "nicp_trusted") == {False}
    assert all(summary["nicp_low"] <= 46 <= summary["nicp_high"] for summary in summaries)


def test_a_normal_side_does_not_hide_a_bad_one(run):
    summaries, alerts = run("one_sided")
    assert (flows(summaries), flows(summaries, "right")) == ({"poor"}, {"normal"})
    assert (
        "poor: on the left" in alerts["flow_poor"]["text"] and "sides differ" in alerts["flow_poor"]["text"]
    )


@pytest.mark.parametrize("name", ["bad_side_then_good", "good_side_then_bad"])
def test_a_probe_that_changes_sides_is_neither_a_wave_nor_a_recovery(run, name):
    summaries, alerts = run(name)
    assert {"flow_poor", "confirm_side"} <= alerts.keys() <= {"flow_poor", "confirm_side", "icp_high"}
    assert values(summaries[-8:], "screen") == {"abnormal"} and values(summaries, "nicp_rise") == {None}


def test_vasospasm_does_not_reassure(run):
    summaries, alerts = run("vasospasm")
    assert alerts.keys() == {"flow_fast"} and values(summaries[2:], "screen") == {"uncertain"}


def test_hardly_a_pulse_gives_no_estimate_and_no_screen_but_the_reason(run):
    summaries, alerts = run("little_pulse")
    assert not alerts and flows(summaries) == {"little_pulse"}
    assert values(summaries, "nicp") == values(summaries, "screen") == {None}
    assert all("hardly a pulse" in summary["nicp_withheld"] for summary in summaries)


def test_a_known_balloon_pump_gives_no_estimate_and_no_alert(run):
    summaries, alerts = run("balloon_pump", conditions=["balloon_pump"])
    assert not alerts and values(summaries, "nicp") == values(summaries, "hr") == {None}
    assert "Balloon pump" in summaries[-1]["nicp_withheld"]


def test_fast_fibrillation_is_usable(run):
    summaries, alerts = run("fast_fibrillation")
    assert not alerts and sum(summary["quality"] == "unusable" for summary in summaries) <= 2


def test_a_well_infant_raises_nothing_as_a_child(run):
    assert run("infant")[1].keys() == {"cpp_low"}
    assert not run("infant", child=True)[1]
