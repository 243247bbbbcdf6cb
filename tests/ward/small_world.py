"""Real units' pipelines and a real board, joined by a model of the broker, on a clock that the test holds."""

import contextlib
import itertools
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest import mock

import numpy as np
from msgspec import json

from edge.device import resume
from edge.device.pipeline_run import PipelineRun
from edge.mqtt.connection import Received
from edge.protocol.reports import Health, Status
from edge.steps import Advance, Feed, SetClock, Setup
from edge.ward.beds import dispatch
from edge.ward.web.routes import ANSWER_S
from hal.readings import Block, Numerics
from tests.ward.senders import Ward

# Mean, systolic and diastolic velocities.
FLOWS = {"well": (60, 90, 45), "poor": (28, 70, 12), "critical": (20, 80, 0), "no probe": None}
_EPOCH = 1_800_000_000


class Broker:
    """Keeps each status, and the QoS 1 messages for a server that is away, through its own restarts."""

    def __init__(self):
        self.up, self.server = True, None
        self.retained, self.kept = {}, []

    def publish(self, topic, payload):
        if topic.endswith("/status"):
            self.retained[topic] = payload
        if self.server:
            self.server.publish(topic, payload)
        elif topic.endswith(("/summary", "/alert", "/response")):
            self.kept.append(Received(topic, payload, False))

    def connect(self, server, retained_first):
        self.server = server
        server.feed.problem = None
        server.board.set_broker_problem(None)
        retained = [Received(topic, payload, True) for topic, payload in self.retained.items()]
        for received in retained + self.kept if retained_first else self.kept + retained:
            server.board.take(received)
        self.kept = []


class Unit:
    """Does what the run loop and the link do."""

    def __init__(self, world, name):
        self.world, self.name, self.flow = world, name, "well"
        self.run = self.saved = None
        self.connected = self.cut_off = False
        self.died_at, self.stalled_until, self.outbox, self.inbox = 0, 0, [], []
        # Each command that it has obeyed, as often as it did.
        self.obeyed, self.stays = [], set()

    def start(self, *, has_clock=True):
        world = self.world
        self.will = Status(
            device=self.name, run=world.name("run"), state="offline", reason="connection_lost", source="live"
        )
        down_s = world.now - self.died_at if has_clock else None
        with mock.patch.object(resume, "_downtime_s", return_value=down_s):
            last = resume.last_run(self.saved, self.name, None)
        self.run = PipelineRun(self.will, Setup(rates_hz={"abp": 1, "fv_left": 1}), last)
        # A unit refuses a mark unless it is recording.
        self.run.recorder = SimpleNamespace(problem=None, add=lambda *_: None, cut=lambda *_: None)
        self.run.apply(SetClock(world.date(), True))
        self.began, self.fed_t, self.stalled_until = world.now, 0, 0

    def die(self):
        run, self.died_at = self.run, self.world.now
        self.saved = resume.encode_state(self.name, run.snapshot(), run.recent, run.set_aside)
        self.disconnect()
        self.run = None

    def disconnect(self):
        if self.connected:
            self.world.broker.publish(f"nicp/{self.name}/status", json.encode(self.will))
        self.connected, self.inbox = False, []

    def obey(self, payload):
        response = self.run.answer(Received("", payload, False), self.world.now - self.began)
        if response.ok:
            self.obeyed.append(response.command)
            self.stays = (self.stays | {response.stay}) - {None, *(response.joined or ())}
        return response

    def tick(self):
        world, run = self.world, self.run
        if not run or world.now < self.stalled_until:
            return
        t, window_t = world.now - self.began, run.summary_t
        if t >= self.fed_t + 5:
            times, self.fed_t = np.arange(self.fed_t, t), t
            probe = [Numerics("fv_left", at, *FLOWS[self.flow]) for at in times.tolist() if FLOWS[self.flow]]
            run.apply(Feed([*probe, Block("abp", times, np.full(len(times), 90.0))]))
        run.apply(Advance(t))
        refusals = [each for each in map(self.obey, self.inbox) if not each.ok]
        letters, self.inbox = run.take_letters(), []
        self.outbox += letters
        if self.cut_off or not world.broker.up:
            return
        reports = [run.status(t)] * bool(letters or run.summary_t > window_t or not self.connected)
        if t % 5 == 0 or not self.connected:
            health = dict.fromkeys(Health.__struct_fields__) | {"v": 1, "device": self.name, "t": t}
            counts = {"backlog": 0, "dropped": 0, "missed_samples": 0, "problems": []}
            reports.append(Health(**health | counts | {"run": self.will.run, "time": world.date()}))
        self.connected = True
        for report in reports + refusals:
            world.broker.publish(f"nicp/{self.name}/{type(report).__name__.lower()}", json.encode(report))
        for letter in self.outbox:
            world.broker.publish(letter.topic, letter.payload)
        self.outbox = []


class World:
    def __init__(self, folder, beds):
        self.folder, self.now, self._numbers = folder, 1000.0, itertools.count()
        self.broker, self.units, self.server = Broker(), {name: Unit(self, name) for name in beds}, None

    def name(self, prefix):
        return f"{prefix}{next(self._numbers)}"

    def date(self):
        return datetime.fromtimestamp(_EPOCH + self.now, UTC)

    @contextlib.contextmanager
    def running(self):
        dated = SimpleNamespace(now=lambda _zone: self.date(), fromtimestamp=datetime.fromtimestamp)
        with (
            mock.patch("edge.device.pipeline_run.datetime", dated),
            mock.patch("edge.ward.beds.dispatch.datetime", dated),
            mock.patch("time.time", lambda: _EPOCH + self.now),
        ):
            self.start_server()
            for unit in self.units.values():
                unit.start()
            self.wait(12)
            yield self
            self.stop_server()

    def start_server(self, retained_first=False):
        self.server = Ward(self.folder, now=self.now)
        if self.broker.up:
            self.broker.connect(self.server, retained_first)
        else:
            self._lose_broker()

    def stop_server(self):
        """As a kill does, with nothing done on the way out, just after the history's thread has written."""
        self.server.history.close()
        self.server = self.broker.server = None

    def stop_broker(self):
        self.broker.up, self.broker.server = False, None
        if self.server:
            self._lose_broker()
        for unit in self.units.values():
            unit.disconnect()

    def start_broker(self):
        self.broker.up = True
        if self.server:
            self.broker.connect(self.server, retained_first=False)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            if self.server:
                self.server.now = self.now
                self._carry_commands()
            for unit in self.units.values():
                unit.tick()

    def give(self, bed, fields):
        """As the page's route does. Gives the command's id and what its giver was told."""
        board = self.server.board
        sent = dispatch.give(board, self.server.feed, bed, fields | {"by": "Sam"})
        for _ in range(round(ANSWER_S)):
            self.wait(1)
        return sent.id, dispatch.tell(board, bed, sent).state

    def give_at_bedside(self, bed, fields):
        unit = self.units[bed]
        if unit.run and self.now >= unit.stalled_until:
            unit.obey(json.encode(fields | {"time": self.date(), "by": "Kim"}))
        self.wait(1)

    def _carry_commands(self):
        unsent = self.server.feed.unsent
        while self.broker.up and unsent:
            bed, _, payload = unsent.popleft()
            self.units[bed].inbox += [payload] * self.units[bed].connected

    def _lose_broker(self):
        self.server.feed.problem = "no broker"
        self.server.board.set_broker_problem("no broker")
