"""One connection to an MQTT broker, which delivers a message in time or not at all.

Whatever is sent into a link that has silently failed may come out when the link is back: paho, TCP
and any proxy all keep it. So the broker must answer just before a message is sent, and a connection
that misses an answer is reset and never used again.
"""

from __future__ import annotations

import math
import socket
import struct
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from rfcrate.errors import InputError
from rfcrate_runtime.detector.events import MAX_AGE_S

if TYPE_CHECKING:
    from rfcrate_runtime.outputs.mqtt import Broker

PASSWORD_VARIABLE = "RFCRATE_MQTT_PASSWORD"  # unlike the URL, it is not in the process list
CONNECT_TIMEOUT_S = 5.0
KEEPALIVE_S = 10  # an idle link that has failed is noticed within twice this
POLL_S = 0.1
MAX_INBOX = 100


class Message(NamedTuple):
    topic: str
    payload: str
    is_retained: bool = False


class Connection:
    """Waits for the broker's answer, so that a wrong address or password fails at once.

    Its methods raise ConnectionError once the link has failed. One thread uses it at a time.
    The broker publishes the `will` if the connection ends without `close`.
    """

    def __init__(
        self, broker: Broker, clock: Callable[[], float], will: Message | None = None
    ) -> None:
        self.inbox: deque[Message] = deque(maxlen=MAX_INBOX)  # from the subscribed topics
        self._topic, self._clock = broker.topic, clock
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if broker.user is not None:
            client.username_pw_set(broker.user, broker.password)
        if broker.scheme == "mqtts":
            client.tls_set()
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.is_retained)
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        fix = "Check the address, and that the broker is running."
        try:
            client.connect(broker.host, broker.port, KEEPALIVE_S)
        except (OSError, ValueError) as error:
            raise InputError(broker, f"cannot be reached ({error})", fix) from None
        with suppress(ConnectionError):
            self._wait_for(lambda: bool(answers), clock() + CONNECT_TIMEOUT_S)
        if not answers:
            self.reset()
            raise InputError(broker, "does not answer as an MQTT broker", fix)
        if answers[0].is_failure:
            self.reset()
            fix = f"Check the user, and the password in the URL or in {PASSWORD_VARIABLE}."
            raise InputError(broker, f"refused the connection ({answers[0]})", fix)

    def keep_alive(self, timeout_s: float = 0.0) -> None:
        if self._client.loop(timeout_s) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise ConnectionError

    def subscribe(self, topics: list[str]) -> None:
        def receive(_client: Client, _data: object, message: MQTTMessage) -> None:
            payload = message.payload.decode(errors="replace")
            self.inbox.append(Message(message.topic, payload, bool(message.retain)))

        self._client.on_message = receive
        self._client.subscribe([(topic, 0) for topic in topics])

    def require_answer(self) -> None:
        """paho has no call for a ping. Leaving a topic that was never joined does as well."""
        answers: list[object] = []
        self._client.on_unsubscribe = lambda *answer: answers.append(answer)
        deadline_s = self._clock() + MAX_AGE_S
        self._client.unsubscribe(self._topic)
        self._wait_for(lambda: bool(answers), deadline_s)

    def publish(self, message: Message, deadline_s: float = math.inf) -> None:
        """Returns once the broker has acknowledged it."""
        deadline_s = min(deadline_s, self._clock() + MAX_AGE_S)
        sent = self._client.publish(message.topic, message.payload, 1, message.is_retained)
        if sent.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise ConnectionError
        self._wait_for(sent.is_published, deadline_s)

    def reset(self) -> None:
        """Closing with a linger of zero makes the system discard what it has not yet delivered."""
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):
                link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            link.close()

    def close(self) -> None:
        self._client.disconnect()

    def _wait_for(self, is_done: Callable[[], bool], deadline_s: float) -> None:
        while not is_done():
            self.keep_alive(POLL_S)
            if not is_done() and self._clock() > deadline_s:
                raise ConnectionError
