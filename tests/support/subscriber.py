"""A subscription that goes on listening while a test or a benchmark does something else."""

import contextlib
import queue
import threading
from types import SimpleNamespace

from edge.mqtt.subscriber import Subscription


@contextlib.contextmanager
def subscribe(mqtt, topic_filter, device=None):
    """Gives an object whose `get(timeout_s)` is the next topic and payload, or None."""
    unread, closed = queue.Queue(), threading.Event()

    def listen(subscription):
        with contextlib.closing(subscription):
            while not closed.is_set():
                if received := subscription.get(0.1):
                    unread.put(received[:2])

    def get(timeout_s):
        with contextlib.suppress(queue.Empty):
            return unread.get(timeout=max(timeout_s, 0))

    thread = threading.Thread(target=listen, args=[Subscription(mqtt, topic_filter, device)], daemon=True)
    thread.start()
    try:
        yield SimpleNamespace(get=get)
    finally:
        closed.set()
        thread.join(1)
