"""Publishes each event to an MQTT broker. No message quotes the URL, which may hold a password."""

from __future__ import annotations

import json
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from rfcrate.errors import InputError
from rfcrate.io.console import note, warn
from rfcrate_runtime.detector import MotionState, Result
from rfcrate_runtime.detector.events import seconds_left
from rfcrate_runtime.outputs.base import Output, as_json
from rfcrate_runtime.outputs.mqtt_connection import PASSWORD_VARIABLE, POLL_S, Connection, Message
from rfcrate_runtime.pipeline import StreamStats

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
DEFAULT_TOPIC = "rfcrate/events"
MAX_TOPIC_CHARACTERS = 1024
MAX_WAITING = 1000
MIN_RETRY_S, MAX_RETRY_S = 1.0, 10.0
ANSWER_HOLDS_S = 0.1  # this soon after the broker's last answer, the link is taken to be up
ACKNOWLEDGE_S = 0.25  # an event with less time left than this is not sent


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
    A thread does the sending, so that the loop never waits for the network.
    """

    def __init__(self, broker: Broker, clock: Callable[[], float] = time.monotonic) -> None:
        self._broker, self._clock = broker, clock
        self._events = 0  # that the loop has given
        self._published = 0
        self._state: MotionState | None = None  # the newest
        self._lost_state: MotionState | None = None
        self._waiting: queue.Queue[tuple[float, Result]] = queue.Queue(MAX_WAITING)
        self._answered_s = -math.inf
        self._is_closing = threading.Event()
        connection = self._connect()
        self._is_connected = True
        self._thread = threading.Thread(target=self._work, args=[connection], daemon=True)
        self._thread.start()

    def event(self, event: Result) -> None:
        self._events += 1
        if isinstance(event, MotionState):
            self._state = event
        self._enqueue(event)

    def tick(self, stats: StreamStats) -> None:  # noqa: ARG002
        if self._is_connected and self._state and self._lost_state is self._state:
            self._lost_state = None
            self._enqueue(self._state)

    def close(self) -> None:
        self._is_closing.set()
        if self._is_connected:
            self._thread.join()
        if unpublished := self._events - self._published:
            warn(f"{self._broker}: events not published: {unpublished}")

    def _connect(self) -> Connection:
        return Connection(self._broker, self._clock)

    def _messages(self, event: Result) -> Iterator[Message]:
        yield Message(self._broker.topic, json.dumps(as_json(event)))

    def _keep_up(self, connection: Connection) -> None:
        """For a subclass: called before each event, and several times a second between them."""

    def _leave(self, connection: Connection) -> None:
        """For a subclass: called before a sound connection is closed."""

    def _enqueue(self, event: Result) -> None:
        if not self._is_connected or self._waiting.full():
            self._lose(event)
            return
        left_s = seconds_left(event) if event.time else math.inf  # a file's events do not age
        self._waiting.put((self._clock() + left_s, event))

    def _lose(self, event: Result) -> None:
        if isinstance(event, MotionState) and event is self._state:
            self._lost_state = event

    def _work(self, connection: Connection | None) -> None:
        while connection:
            try:
                self._send_until_closed(connection)
                self._leave(connection)
            except ConnectionError:
                connection.reset()
                self._is_connected = False
                advice = "events are not published until it is back"
                warn(f"{self._broker}: the broker is gone; {advice}")
                connection = self._reconnect()
            else:
                connection.close()
                return

    def _send_until_closed(self, connection: Connection) -> None:
        self._answered_s = -math.inf
        while not (self._is_closing.is_set() and self._waiting.empty()):
            try:
                deadline_s, event = self._waiting.get(timeout=POLL_S)
            except queue.Empty:
                connection.keep_alive()
                self._keep_up(connection)
                continue
            try:
                self._keep_up(connection)
                self._send(connection, event, deadline_s)
            except ConnectionError:
                self._lose(event)
                raise

    def _send(self, connection: Connection, event: Result, deadline_s: float) -> None:
        for message in self._messages(event):
            if self._clock() - self._answered_s > ANSWER_HOLDS_S:
                connection.require_answer()
            if self._clock() + ACKNOWLEDGE_S >= deadline_s:
                return
            connection.publish(message, deadline_s)
            self._answered_s = self._clock()
        self._published += 1

    def _reconnect(self) -> Connection | None:
        """None if the publisher is closed first."""
        retry_s = MIN_RETRY_S
        while not self._is_closing.wait(retry_s):
            try:
                connection = self._connect()
            except InputError:
                retry_s = min(2 * retry_s, MAX_RETRY_S)
                continue
            while not self._waiting.empty():
                self._lose(self._waiting.get()[1])
            self._is_connected = True
            note(f"{self._broker}: the broker is back")
            return connection
        return None
