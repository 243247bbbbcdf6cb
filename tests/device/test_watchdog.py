import contextlib
import secrets
import socket

import pytest

from edge.device import watchdog
from tests.support.units import Sensors, run_live, with_lost_signal


@pytest.fixture(params=["path", "abstract"])
def systemd(request, tmp_path_factory, monkeypatch):
    """Gives a function that returns what has been said to systemd since it was last called."""
    name = str(tmp_path_factory.mktemp("n") / "s") if request.param == "path" else f"@{secrets.token_hex(8)}"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    monkeypatch.setattr(watchdog, "_FEED_EVERY_S", 0)

    def heard():
        said = []
        with contextlib.suppress(BlockingIOError):
            while True:
                said.append(listener.recv(100, socket.MSG_DONTWAIT).decode())
        return said

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        yield heard


def test_it_is_fed_only_while_time_moves_and_summaries_come(systemd):
    dog = watchdog.Watchdog()
    for t, summary_t, fed in ((11, 0, True), (11, 0, False), (26, 0, False), (27, 20, True)):
        dog.feed(t, summary_t)
        assert systemd() == ["WATCHDOG=1"] * fed


def test_a_unit_says_that_it_is_ready_and_feeds_it_even_with_no_signal(systemd):
    said = []
    run_live(Sensors(with_lost_signal(0), 60, lambda _: said.extend(systemd())))
    assert said + systemd() == ["READY=1"] + ["WATCHDOG=1"] * 60
