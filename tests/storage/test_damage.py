"""Each file of a real unit's state directory is damaged in turn. What that costs must be named in health.

NICP_DAMAGE_SEEDS=20 runs more seeds. A seed chooses where each file is cut, and which bit is flipped.
"""

import contextlib
import json
import multiprocessing
import os
import random
import shutil
import socket
import sqlite3
import subprocess
import time
from collections import defaultdict
from datetime import UTC, datetime
from types import SimpleNamespace

import msgspec
import pytest

from edge.cli import unit_page
from edge.config.broker import MqttConfig
from edge.config.page import PageConfig
from edge.device.live_source import Live
from edge.device.run_loop import RunLoop
from edge.errors import InputError
from edge.sensors.calibration import Calibration, save_calibrations, wiring_of
from edge.sensors.live_zero import LiveZero
from edge.sensors.sampling import build_sensors
from edge.storage.recording.parts import find_parts
from edge.storage.recording.scan import find_segments
from edge.ward.feed import unit_feed
from edge.ward.history import write_queue
from tests.support.simulated_unit import SimulatedUnit
from tests.support.units import Viewer, patient, running, wait_until

HARMS = ("absent", "empty", "cut", "flip")
# What `problems` must say, for each thing that can be lost.
WORDS = {
    "backlog": ["outbox"],
    "stay": ["outbox", "stay"],
    "calibration": ["calibration"],
    "recording": ["recorded"],
    "trends": ["history", "page"],
    "logins": ["history", "page"],
}
# A page's process forks from one that has done its imports, which saves a second each time.
FORKS = multiprocessing.get_context("forkserver")


def serve_page(unit, command):
    unit_page._BEAT_S = unit_feed._POLL_S = write_queue._WRITE_EVERY_S = 0.01
    os.dup2(unit.fileno(), 0)
    unit_page.sys.argv[1:] = command[-1:]
    unit_page.main()


def start_page(command, stdin, **_):
    with socket.socket(fileno=os.dup(stdin)) as unit:
        (page := FORKS.Process(target=serve_page, args=[unit, command])).start()
    return SimpleNamespace(wait=lambda timeout_s=None: page.join(30), kill=page.kill)


class Bed:
    """A unit with a zeroed line, a page and a broker. `made` is every message of its runs."""

    def __init__(self, folder, monkeypatch, made=()):
        self.folder, self.made, self.problems, self._patch = folder, [*made], set(), monkeypatch

    @contextlib.contextmanager
    def running(self, url):
        unit, (abp, fv, _) = SimulatedUnit(), patient()
        unit.add_feed(
            "serial-lines", {"abp": lambda t: abp[int(t * 100)], "fv_left": lambda t: fv[int(t * 100)]}
        )
        config = msgspec.structs.replace(unit.config, state_dir=self.folder)
        if not self.folder.exists():
            self.folder.mkdir()
            zero = Calibration(wiring=wiring_of(config.source[0], "abp"), zero=12.0, time=datetime.now(UTC))
            save_calibrations(self.folder, {"abp": zero})
            with write_queue.History(self.folder) as history:
                history.keep_logouts({"a login": 1.0})
        sensors, self._until_s, self._loop = unit.start(build_sensors(config, unit.machine)), 0, None
        read = sensors.read
        sensors.read = lambda _: read(4) if sensors.now() < self._until_s else (time.sleep(0.01), read(0))[1]
        self._patch.setattr(RunLoop, "health", lambda loop: self._report_health(loop))
        with running(
            Live(contextlib.nullcontext(sensors), config.settings, None, LiveZero(config)),
            mqtt=MqttConfig(url=url),
            state_dir=self.folder,
            on_message=lambda message: self.made.append(json.loads(message)),
            page_command=unit_page.page_command("bed", PageConfig(port=0), self.folder),
        ) as self._unit:
            yield
            self.health()
        self.health()

    def _report_health(self, loop, report=RunLoop.health):
        self._loop = loop
        self.problems |= {*(health := report(loop)).problems}
        return health

    def health(self):
        return self._report_health(wait_until(lambda: self._loop))

    def monitor(self):
        """Gives the next summary, once the page and the disk have had the time to take it."""
        before = len(self.summaries)
        self._until_s += 12
        wait_until(lambda: len(self.summaries) > before or (self._unit.done() and self._unit.result()))
        time.sleep(0.08)
        self.health()
        return self.summaries[-1]

    def deliver(self, broker):
        """One run with the broker up. Gives its summary, and all that the broker passed on."""
        with Viewer(broker) as viewer:
            with self.running(broker.url):
                summary = self.monitor()
                wait_until(lambda: not self.health().backlog)
            viewer.wait("status", run=summary["run"], state="offline")
        return summary, viewer.heard

    @property
    def summaries(self):
        return [message for message in self.made if message["type"] == "summary"]


def stamps(messages):
    return {json.dumps(message, sort_keys=True) for message in messages}


def recorded(folder):
    with contextlib.suppress(InputError):
        return stamps(
            json.loads(m) for segment in find_segments(find_parts(folder), []) for m in segment.messages()
        )
    return set()


def history_rows(folder, *tables):
    db = sqlite3.connect(folder / "history.sqlite")
    with contextlib.suppress(sqlite3.Error, UnicodeError), contextlib.closing(db):
        return {(table, *row) for table in tables for row in db.execute(f"SELECT * FROM {table}")}
    return set()


def sizes(folder):
    return {
        str(path.relative_to(folder)): path.stat().st_size for path in folder.rglob("*") if path.is_file()
    }


def damage(path, harm, chance):
    """In place, as a card would."""
    if harm == "absent":
        path.unlink()
        return
    with path.open("r+b") as file:
        data = file.read()
        # Most of a small database is zeros that nothing reads.
        at = chance.choice([at for at, byte in enumerate(data) if byte] or [0])
        if harm == "flip" and data:
            os.pwrite(file.fileno(), bytes([data[at] ^ 1 << chance.randrange(8)]), at)
        else:
            file.truncate(0 if harm == "empty" else at)


@pytest.fixture
def no_broker(monkeypatch):
    """The address of a broker that is down, for a unit that does everything sooner."""
    FORKS.set_forkserver_preload([__name__, "edge.ward.web.server", "edge.storage.recording.stays"])
    popen = SimpleNamespace(Popen=start_page, DEVNULL=subprocess.DEVNULL)
    monkeypatch.setattr("edge.device.page_link.subprocess", popen)
    monkeypatch.setattr("edge.storage.inventory.CHECK_S", 0.04)
    monkeypatch.setattr("edge.storage.outbox.RETRY_S", 0.02)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{unheard.getsockname()[1]}"


@pytest.mark.parametrize("seed", range(int(os.environ.get("NICP_DAMAGE_SEEDS", "1"))))
@pytest.mark.parametrize("when", ["stopped", "crashed", "running"])
def test_monitoring_goes_on_and_whatever_is_lost_is_named(
    broker, no_broker, tmp_path, monkeypatch, when, seed
):
    first = Bed(tmp_path / "stopped", monkeypatch)
    with first.running(no_broker):
        usual = first.monitor()
    with first.running(no_broker):
        first.monitor()
        wait_until(lambda: len(history_rows(first.folder, "windows")) == 2)
        # A crash is one moment, and a copy is not: no echo may be newer than its database.
        echoes = {path.name: path.read_bytes() for path in first.folder.glob("*.commits")}
        shutil.copytree(first.folder, tmp_path / "crashed", ignore=shutil.ignore_patterns(".*"))
        for name, data in echoes.items():
            (tmp_path / "crashed" / name).write_bytes(data)
    assert not first.problems
    start = tmp_path / ("crashed" if when == "crashed" else "stopped")
    were = shutil.copytree(start, tmp_path / "were")
    trends, logins = history_rows(were, "windows", "events"), history_rows(were, "viewer", "logouts")
    open_files, closed_files = sizes(tmp_path / "crashed"), sizes(first.folder)
    files = {
        "stopped": closed_files,
        "crashed": {name: size for name, size in open_files.items() if size and not closed_files.get(name)},
        "running": open_files,
    }[when]
    cases = [(name, harm) for name, size in sorted(files.items()) for harm in HARMS[: 4 if size else 1]]
    unnamed, seen = [], defaultdict(int)
    for number, (name, harm) in enumerate([(None, None), *cases]):
        chance = random.Random(f"{seed} {when} {number}")
        bed = Bed(shutil.copytree(start, tmp_path / str(number)), monkeypatch, first.made)
        if when == "running":
            with bed.running(no_broker):
                bed.monitor()
                # Of the parts, it is the one being written that is new to this test.
                if name:
                    is_newest = name == max(n for n in files if n.endswith(".nicp"))
                    damage(max(bed.folder.rglob("*.nicp")) if is_newest else bed.folder / name, harm, chance)
                bed.monitor()
        elif name:
            damage(bed.folder / name, harm, chance)
        on_disk = recorded(were) | stamps(bed.made[len(first.made) :])
        now, heard = bed.deliver(broker)
        assert now["fv_mean"] == usual["fv_mean"] and now["abp_mean"] in (usual["abp_mean"], None), (
            name,
            harm,
        )
        kept = {
            "backlog": stamps(bed.made) <= stamps(heard),
            "stay": now["stay"] == usual["stay"],
            "calibration": now["abp_mean"] is not None,
            "recording": on_disk | stamps([now]) <= recorded(bed.folder),
            "trends": trends <= history_rows(bed.folder, "windows", "events")
            and len(history_rows(bed.folder, "windows")) == len(bed.summaries),
            "logins": logins <= history_rows(bed.folder, "viewer", "logouts"),
        }
        assert name or (all(kept.values()) and not bed.problems), (kept, bed.problems)
        said = " ".join(bed.problems).replace(str(bed.folder), "")
        for lost in (thing for thing, is_kept in kept.items() if not is_kept):
            seen[lost] += 1
            if not any(word in said for word in WORDS[lost]):
                unnamed.append(f"{name}, {harm}: lost {lost}, but said {said!r}")
    print(when, len(cases), "cases, with these losses:", dict(seen))
    assert not unnamed, "\n".join(unnamed)
    assert when != "stopped" or seen.keys() == WORDS.keys()


def test_a_history_that_cannot_be_written_or_opened_is_named(no_broker, tmp_path, monkeypatch):
    bed = Bed(tmp_path / "state", monkeypatch)
    with bed.running(no_broker):
        bed.monitor()
        wait_until(lambda: history_rows(bed.folder, "windows"))
        with contextlib.closing(sqlite3.connect(bed.folder / "history.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            bed.monitor()
            wait_until(lambda: "not being stored" in " ".join(bed.health().problems))
        wait_until(lambda: not bed.health().problems)
    with contextlib.closing(sqlite3.connect(bed.folder / "history.sqlite")) as other:
        other.execute("PRAGMA user_version = 99")
    with bed.running(no_broker):
        wait_until(lambda: "newer release" in " ".join(bed.health().problems))
        bed.monitor()
        assert "only until the page restarts" in " ".join(bed.health().problems)
