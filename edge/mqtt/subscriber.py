"""Listens to one topic filter, and subscribes again after each outage."""

import logging
import time

from edge.config.broker import MqttConfig
from edge.mqtt.connection import Connection, Received, connect_briefly
from edge.mqtt.credentials import load_credentials
from edge.mqtt.faults import LinkError

log = logging.getLogger(__name__)


class Subscription:
    """It is subscribed once made. `get` keeps it alive, so call that every few seconds."""

    def __init__(self, mqtt: MqttConfig, topic_filter: str, device: str | None = None) -> None:
        """`device` is the username if the config gives none."""
        self._address, self._credentials = mqtt.address, load_credentials(mqtt, device)
        self._topic_filter = topic_filter
        self._connection: Connection | None = self._connect()

    def get(self, timeout_s: float) -> Received | None:
        try:
            self._connection = self._connection or self._connect()
            return self._connection.receive(timeout_s)
        except LinkError as error:
            if self._connection:
                log.warning("%s; trying again", error)
                self._connection.abort()
                self._connection = None
            time.sleep(timeout_s)
            return None

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _connect(self) -> Connection:
        connection = connect_briefly(self._address, self._credentials)
        connection.subscribe(self._topic_filter)
        return connection
