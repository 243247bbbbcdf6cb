"""Units' messages, written out by hand, and a ward whose clock the test holds."""

import contextlib
import json
import math
from datetime import UTC, datetime, timedelta

from paho.mqtt.client import CallbackAPIVersion, Client

from edge.mqtt.connection import Received
from edge.ward.beds.board import Board
from edge.ward.beds.dispatch import give
from edge.ward.feed.outgoing import CommandSender
from edge.ward.history.write_queue import History


def date(ago_s=0):
    return (datetime.now(UTC) - timedelta(seconds=ago_s)).isoformat()


class Sender:
    """Speaks as a unit does. `publish` takes a topic, a payload and whether it is retained.

    With no `stay`, it is a unit of the first release.
    """

    def __init__(self, publish, name="bed-1", run="r1", t=0.0, stay=None):
        self._publish, self.name, self.run, self.t = publish, name, run, t
        self.seq, self.alerts = 0, []
        self.stay, self.mode = stay, stay and "monitoring"
        # What each status says besides.
        self.state = {}

    def send(self, topic, /, retained=False, **fields):
        message = {"v": 1, "type": topic, "device": self.name, "run": self.run, "t": self.t}
        message |= ({"stay": self.stay} if self.mode and topic != "health" else {}) | fields
        self._publish(f"nicp/{self.name}/{topic}", json.dumps(message).encode(), retained)
        return message

    def status(self, **fields):
        sounding = next((p for p in ("high", "medium") if any(a["priority"] == p for a in self.alerts)), None)
        usual = {"state": "online", "source": "live", "alerts": self.alerts, "sounding": sounding}
        self.send("status", **usual | ({"mode": self.mode} if self.mode else {}) | self.state | fields)

    def will(self):
        self.send("status", state="offline", reason="connection_lost", source="live", t=None)

    def health(self, **fields):
        unknown = dict.fromkeys(
            ["memory_mb", "disk_free_mb", "temperature_c", "under_voltage", "clock_synced"]
        )
        self.send(
            "health", **unknown | {"backlog": 0, "dropped": 0, "missed_samples": 0, "problems": []} | fields
        )

    def summary(self, nicp=12, **fields):
        self.seq += 1
        usual = {"seq": self.seq, "quality": "good", "flags": [], "abp_mean": 90, "hr": 70, "ncpp": 90 - nicp}
        self.send("summary", **usual | {"nicp": nicp, "nicp_low": nicp - 10, "nicp_high": nicp + 10} | fields)

    def alert(self, kind="plateau_wave", state="raised", priority="high", **fields):
        self.seq += 1
        usual = {"seq": self.seq, "kind": kind, "state": state, "priority": priority, "text": "Something."}
        message = self.send("alert", **usual | {"id": f"{self.run}-{kind}"} | fields)
        self.alerts = [a for a in self.alerts if a["kind"] != kind] + [message] * (state == "raised")

    def obey(self, kind, **keys):
        command = {"type": kind, "id": f"{kind}-{self.t}"} | keys
        self.send("response", id=command["id"], ok=True, text="Done.", command=command)

    def answer(self, command, ok=True, text="Done.", **fields):
        """To a command that `Ward.sent` gave."""
        self.send(
            "response", id=command["id"], ok=ok, text=text, **{"command": command} if ok else {}, **fields
        )

    def window(self, nicp=12, **fields):
        self.status()
        self.summary(nicp, **fields)


class Ward:
    def __init__(self, folder=None, expected=(), now=1000.0, **options):
        self.now, self._senders = now, []
        self.history = History(folder, clock=lambda: self.now, **options)
        self.board = Board(self.history, expected)
        self.board.set_broker_problem(None)
        self.feed = CommandSender()

    def give(self, kind, name="bed-1", **keys):
        """A command from the page. Gives its entry among the bed's sent commands."""
        return give(self.board, self.feed, name, {"type": kind, "by": "Sam"} | keys)

    def sent(self):
        """The commands that have gone out since the last call."""
        unsent = [self.feed.unsent.popleft() for _ in range(len(self.feed.unsent))]
        return [json.loads(payload) for _, command_id, payload in unsent if command_id]

    def publish(self, topic, payload, retained=False):
        self.board.take(Received(topic, payload, retained))

    def sender(self, name="bed-1", run="r1", t=100.0, stay=None):
        self._senders.append(Sender(self.publish, name, run, t, stay))
        return self._senders[-1]

    def live(self, name="bed-1", **options):
        unit = self.sender(name, **options)
        unit.window()
        return unit

    def wait(self, seconds):
        self.now += seconds
        for sender in self._senders:
            sender.t += seconds

    def tile(self, name="bed-1"):
        self.history.write()
        view = self.board.view()
        return next(tile for tile in view.tiles + view.retired_tiles if tile.name == name)

    def trend(self, name="bed-1", **options):
        values = self.board.detail(name, **options).trend["nicp"]
        return [None if math.isnan(value) else value for value in values]


@contextlib.contextmanager
def publishing(broker):
    """Gives a `publish` for Senders that goes through a real broker."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        yield lambda topic, payload, retain: client.publish(topic, payload, 1, retain).wait_for_publish(60)
    finally:
        client.disconnect()
        client.loop_stop()
