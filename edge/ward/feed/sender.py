"""Commands on their way to units. Each kind of feed carries them."""

import time
from collections import deque

import msgspec

from edge.protocol.waves import LEASE_S, AskForWaves


class CommandSender:
    def __init__(self) -> None:
        # What is wrong with the link, or None.
        self.problem: str | None = None
        # The device, the command's id if it has one, and the payload.
        self.unsent: deque[tuple[str, str | None, bytes]] = deque(maxlen=10_000)
        self._waves_asked_at: dict[str, float] = {}

    def ask_for_waves(self, device: str) -> None:
        """Call it for as long as someone looks."""
        now = time.monotonic()
        if not self.problem and now - self._waves_asked_at.get(device, -LEASE_S) > LEASE_S / 4:
            self._waves_asked_at[device] = now
            self.unsent.append((device, None, msgspec.json.encode(AskForWaves())))
