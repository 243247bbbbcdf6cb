"""Random commands, late answers and failures befall two wards alike, but only one's server is restarted."""

import os
import random
from collections import Counter

import msgspec
import pytest

from tests.ward.small_world import FLOWS, World

BEDS = ("bed-1", "bed-2")
SEQUENCES = int(os.environ.get("NICP_TWIN_SEQUENCES", "12"))
# In these, a stay is carried on with after a power cut, and its unit dies, while the server is stopped.
JOINED_UNSEEN = (97, 210)
STEPS = 30
# For a unit to be heard again, with a window that is whole.
SETTLE_S = 23


def any_command(chance, world, bed):
    unit, number = world.units[bed], world.name("")
    alerts = [alert.id for alert in unit.run.pipeline.active_alerts] if unit.run else []
    return {"id": f"command-{number}"} | chance.choice(
        [
            *[{"type": "mark", "text": f"Dose {number}"}] * 3,
            *[{"type": "acknowledge", "alert": chance.choice(alerts or ["none"])}] * 2,
            *[{"type": "resume"}] * 2,
            *[{"type": "admit", "label": f"Patient {number}", "child": chance.random() < 0.3}] * 2,
            {"type": "patient", "label": f"Name {number}"},
            {"type": "standby"},
            {"type": "discharge"},
            {"type": "silence", "seconds": 120},
            {"type": "cuff", "mean_mmhg": chance.randrange(60, 110)},
            {"type": "limits", "alerts": {"cpp_low": {"limit": chance.randrange(40, 90)}}},
            {"type": "velocities", "side": "right", "sys_cm_s": 80, "dia_cm_s": chance.choice([0, 40])},
        ]
    )


def something_happens(chance, world, told, *, server_is_up):
    bed = chance.choice(BEDS)
    unit, command = world.units[bed], any_command(chance, world, bed)
    at_the_page = ["command", "command", "late answer", "late answer", "loss"] * server_is_up
    elsewhere = ["bedside", "bedside", "flow", "flow", "power", "network", "broker"]
    # So that units are working for much of the time.
    repairs = ["power"] * 5 * (not unit.run) + ["network"] * 5 * unit.cut_off
    match chance.choice([*at_the_page, *elsewhere, *repairs]):
        case "command":
            told.append((bed, *world.give(bed, command)))
        case "late answer":
            command = chance.choice(
                [command, {"id": command["id"], "type": "mark", "text": world.name("Dose ")}]
            )
            unit.stalled_until = world.now + chance.choice([6, 8, 14, 70])
            told.append((bed, *world.give(bed, command)))
            if told[-1][2] == "waiting" and chance.random() < 0.7:
                world.wait(chance.choice([0, 5]))
                told.append((bed, *world.give(bed, command | {"id": command["id"] + "-again"})))
            world.wait(max(round(unit.stalled_until - world.now), 0))
        case "loss":
            kind = chance.choice(["acknowledge_loss", "acknowledge_loss", "retire", "restore"])
            world.give(bed, {"type": kind, "id": command["id"]})
        case "bedside":
            world.give_at_bedside(bed, command)
        case "flow":
            unit.flow = chance.choice([*FLOWS])
            world.wait(60)
        case "power":
            unit.die() if unit.run else unit.start(has_clock=chance.random() < 0.7)
        case "network":
            unit.cut_off = not unit.cut_off
            unit.disconnect()
        case "broker":
            world.stop_broker()
            world.wait(chance.choice([1, 40]))
            world.start_broker()
    world.wait(SETTLE_S)


def board_of(world):
    """All that the screens show. A few details of a lost unit were only in statuses that no broker keeps."""
    server = world.server
    server.history.write()
    view, beds = server.board.view(), {}
    for tile in map(msgspec.to_builtins, view.tiles + view.retired_tiles):
        if not tile["alerts_current"]:
            tile["heard_at"] = tile["interrupted"] = None
            tile["mode"] = tile["mode"].replace("monitoring", "learning")
            tile["alerts"] = sorted((each["id"], each["text"]) for each in tile["alerts"])
        beds[tile["name"]] = tile
    return view.order, view.retired, beds


def check_commands(world, told):
    for bed, unit in world.units.items():
        obeyed = Counter(command.id for command in unit.obeyed)
        doses = Counter(command.text for command in unit.obeyed if hasattr(command, "text"))
        assert max([*obeyed.values(), *doses.values()], default=1) == 1
        shown = [(each.id, each.state) for each in world.server.tile(bed).commands]
        ours = {command_id for name, command_id, _ in told if name == bed}
        for command_id, state in shown:
            if command_id in ours and not unit.outbox:
                assert (state == "done") == (command_id in obeyed)
        for name, command_id, state in told:
            if name == bed and state in ("done", "refused"):
                assert (state == "done") == (command_id in obeyed)
        logged = Counter(entry.title for entry in log_of(world, bed) if entry.kind == "mark")
        assert logged == doses if not unit.outbox else logged <= doses


def log_of(world, bed):
    return [
        entry for stay in world.units[bed].stays for entry in world.server.board.detail(bed, stay).history
    ]


def course(seed, folder, *, restarts):
    chance, told, shown = random.Random(seed), [], []
    with World(folder, BEDS).running() as world:
        for _ in range(STEPS):
            if chance.random() < 0.25:
                retained_first = chance.random() < 0.5
                if restarts:
                    world.stop_server()
                for _ in range(chance.randrange(7)):
                    something_happens(chance, world, told, server_is_up=False)
                if restarts:
                    world.start_server(retained_first)
                world.wait(SETTLE_S)
            else:
                something_happens(chance, world, told, server_is_up=True)
            shown.append(board_of(world))
            check_commands(world, told)
        logs = [sorted((entry.kind, entry.title, entry.text) for entry in log_of(world, bed)) for bed in BEDS]
        return shown, logs, told


@pytest.mark.parametrize("seed", sorted({*range(SEQUENCES), *JOINED_UNSEEN}))
def test_a_restarted_server_shows_what_its_twin_does_and_each_command_as_it_went(seed, tmp_path):
    shown, logs, told = course(seed, tmp_path, restarts=True)
    twin_shown, twin_logs, twin_told = course(seed, None, restarts=False)
    for step, (ours, twin_s) in enumerate(zip(shown, twin_shown, strict=True)):
        for bed in BEDS:
            assert ours[2][bed] == twin_s[2][bed], f"step {step}"
        assert ours[:2] == twin_s[:2]
    assert (logs, told) == (twin_logs, twin_told)


def test_a_command_that_waits_behind_an_admission_is_not_obeyed_for_the_new_patient():
    with World(None, ["bed-1"]).running() as world:
        world.units["bed-1"].stalled_until = world.now + 15
        world.give("bed-1", {"type": "admit", "label": "Eve"})
        world.give("bed-1", {"type": "standby"})
        world.wait(10)
        tile = world.server.tile()
        assert (tile.label, tile.mode, len(world.units["bed-1"].obeyed)) == ("Eve", "learning", 1)


def test_the_question_after_a_power_cut_names_what_no_longer_applies():
    with World(None, ["bed-1"]).running() as world:
        world.give("bed-1", {"type": "admit", "child": True, "conditions": ["balloon_pump"]})
        world.units["bed-1"].die()
        world.units["bed-1"].start(has_clock=False)
        world.wait(2)
        tile = world.server.tile()
        assert (tile.interrupted.patient, tile.sound) == (["Child", "Balloon pump"], "medium")
