from dataclasses import replace

import numpy as np
import pytest

from edge.errors import InputError
from edge.files.recording import Recording
from edge.pipeline import Pipeline
from edge.study.cohort.replay import Replay
from hal.readings import Block
from simulators.patients import RATE_HZ, simulate

ROLES = ("abp", "fv_left")


@pytest.fixture(scope="module")
def batches():
    minutes = simulate("plateau", 1, minutes=5)
    return [[Block(role, each.t, getattr(each, role)) for role in ROLES] for each in minutes]


def recording_of(batches):
    return Recording(
        rates_hz=dict.fromkeys(ROLES, RATE_HZ),
        names={role: role for role in ROLES},
        start=None,
        notes=[],
        batches=lambda: iter(batches),
        progress=lambda: 0,
    )


def test_a_replay_gives_the_events_of_the_batches_as_they_were_cut(batches):
    pipeline = Pipeline(dict.fromkeys(ROLES, RATE_HZ))
    expected = [event for batch in batches for event in pipeline.feed(batch)] + pipeline.finish()
    empty = [Block("abp", np.empty(0), np.empty(0))]
    assert [event for step in Replay(recording_of([empty, *batches])).steps() for event in step] == expected
    assert expected[-1].t == 300


def test_all_that_came_before_a_files_damage_is_analysed(batches):
    def damaged():
        yield from batches[:3]
        raise InputError("damaged")

    events = []
    with pytest.raises(InputError, match="damaged"):
        for step in Replay(replace(recording_of([]), batches=damaged)).steps():
            events += step
    assert events[-1].t == 170
