"""An ambulance ride and a ward shift, each from end to end in a real browser."""

import numpy as np

from tests.support.brokers import Cable, require
from tests.support.journeys import PROBES, ride, shift, titles
from tests.support.rigs import Rig
from tests.support.units import patient


def test_a_crew_gets_through_a_ride_with_no_broker_and_the_ward_then_shows_all_of_it(
    page, broker, mqtt, tmp_path
):
    with Cable(broker) as cable:
        ride(
            page,
            Rig(tmp_path, "ambulance-1", patient("plateau", 16, 0), PROBES, cable.url, page=True),
            mqtt,
            cable,
        )


def test_a_nurse_gets_through_a_shift_with_restarts_and_the_two_stays_are_apart(page, broker, mqtt, tmp_path):
    require("mosquitto")
    rig = Rig(tmp_path, "bed-4", patient("plateau", 16, 0), url=broker.url)
    before, after, discharged_t = shift(page, rig, mqtt, tmp_path)
    commands = [entry for entry in before["history"] if entry["kind"] == "command"]
    assert titles(commands) == [
        *("Admitted", "Line zeroed", "Limits ICP >28", "Acknowledged Plateau wave"),
        *("Standby", "Resumed", "Resumed", "Discharged"),
    ]
    assert {entry["by"] for entry in commands} == {"Night nurse"}
    assert len(before["standby"]) == 1
    # An admission, the unit's restart and the discharge each cut one window short.
    gaps_s = np.diff(before["trend"]["at"])
    assert (abs(gaps_s - 10) > 0.1).sum() <= 1
    assert len(gaps_s) >= discharged_t // 10 - 5
    assert (before["stay"]["label"], after["stay"]["label"]) == ("First", "Second")
    assert min(after["trend"]["at"]) > max(before["trend"]["at"])
