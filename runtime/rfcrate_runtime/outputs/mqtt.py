"""Publishes each event to an MQTT broker. No message quotes the URL, which may hold a password."""

from __future__ import annotations

import json
import os
import queue
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from rfcrate.errors import InputError
from rfcrate.io.console import note, warn
from rfcrate_runtime.detector import MotionState, Result
from rfcrate_runtime.outputs.base import Output, as_json
from rfcrate_runtime.pipeline import StreamStats

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
DEFAULT_TOPIC = "rfcrate/events"
PASSWORD_VARIABLE = "RFCRATE_MQTT_PASSWORD"  # unlike the URL, it is not in the process list
MAX_TOPIC_CHARACTERS = 1024
MAX_UNACKNOWLEDGED = 1000
TIMEOUT_S = 5.0


@dataclass(frozen=True)
class Broker:
    scheme: str
    host: str
    port: int
    topic: str
    user: str | None
    password: str | None = field(repr=False)

    @staticmethod
    def parse(url: str) -> Broker:
        fix = (
            "Write mqtt://[USER:PASSWORD@]HOST[:PORT][/TOPIC], or mqtts:// for TLS, "
            "with any of / ? # @ in a password percent-encoded."
        )
        try:
            parts = urlsplit(url)
            port = parts.port or DEFAULT_PORTS.get(parts.scheme, 0)
        except ValueError:
            raise InputError("--mqtt", "is not a broker's URL", fix) from None
        # Such a character comes from a password that was not encoded, and splits the URL wrongly.
        has_stray_delimiter = "@" in parts.path or "?" in url or "#" in url
        if parts.scheme not in DEFAULT_PORTS or not parts.hostname or has_stray_delimiter:
            raise InputError("--mqtt", "is not a broker's URL", fix)
        topic = unquote(parts.path[1:]) or DEFAULT_TOPIC
        if set(topic) & set("+#\0") or len(topic) > MAX_TOPIC_CHARACTERS:
            raise InputError("--mqtt", "its topic has a wildcard or is too long", "Name one topic.")
        user = unquote(parts.username) if parts.username else None
        password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
        return Broker(parts.scheme, parts.hostname, port, topic, user, password)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class MqttPublisher(Output):
    """Events that occur while the broker is away are dropped: a late gesture is a wrong one.

    A motion state holds until the next, so the newest is published once the broker is back.
    """

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._unsent = 0
        self._unsent_state: MotionState | None = None
        self._last_message: MQTTMessageInfo | None = None
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.max_queued_messages_set(MAX_UNACKNOWLEDGED)
        client.reconnect_delay_set(min_delay=1, max_delay=10)
        if broker.user is not None:
            client.username_pw_set(broker.user, broker.password)
        if broker.scheme == "mqtts":
            client.tls_set()
        self._connect()
        self._is_lost = False
        client.on_connect = self._on_reconnect
        client.on_disconnect = self._on_disconnect

    def event(self, event: Result) -> None:
        if isinstance(event, MotionState):
            self._unsent_state = None
        if self._client.is_connected():
            payload = json.dumps(as_json(event))
            message = self._client.publish(self._broker.topic, payload, qos=1)
            if message.rc == MQTTErrorCode.MQTT_ERR_SUCCESS:
                self._last_message = message
                return
        self._unsent += 1
        if isinstance(event, MotionState):
            self._unsent_state = event

    def tick(self, stats: StreamStats) -> None:  # noqa: ARG002
        if self._unsent_state and self._client.is_connected():
            self._unsent -= 1
            self.event(self._unsent_state)

    def close(self) -> None:
        if self._last_message is not None and self._client.is_connected():
            with suppress(RuntimeError):
                self._last_message.wait_for_publish(TIMEOUT_S)
        self._disconnect()
        if self._unsent:
            warn(f"{self._broker}: events not published: {self._unsent}")
        if self._last_message is not None and not self._last_message.is_published():
            warn(f"{self._broker}: the broker did not acknowledge the last event")

    def _connect(self) -> None:
        """Waits for the broker's answer, so that a wrong address or password fails at once."""
        answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._client.on_connect = lambda _client, _data, _flags, reason, _more: answers.put(reason)
        fix = "Check the address, and that the broker is running."
        try:
            self._client.connect(self._broker.host, self._broker.port)
        except (OSError, ValueError) as error:
            raise InputError(self._broker, f"cannot be reached ({error})", fix) from None
        self._client.loop_start()
        try:
            answer = answers.get(timeout=TIMEOUT_S)
        except queue.Empty:
            self._disconnect()
            raise InputError(self._broker, "does not answer as an MQTT broker", fix) from None
        if answer.is_failure:
            self._disconnect()
            fix = f"Check the user, and the password in the URL or in {PASSWORD_VARIABLE}."
            raise InputError(self._broker, f"refused the connection ({answer})", fix)

    def _disconnect(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def _on_disconnect(self, *_: object) -> None:
        if not self._is_lost:
            warn(f"{self._broker}: the broker is gone; events are not published until it is back")
        self._is_lost = True

    def _on_reconnect(self, *_: object) -> None:
        if self._client.is_connected():
            self._is_lost = False
            note(f"{self._broker}: the broker is back")
