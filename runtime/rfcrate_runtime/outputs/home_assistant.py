"""Appears in Home Assistant as one device, by its MQTT discovery.

An entity's settings go to homeassistant/COMPONENT/rfcrate_ID/ENTITY/config, and its state to
rfcrate/ID/ENTITY. All but the events are retained.
"""

from __future__ import annotations

import json
import math
import re
import socket
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.task import IDLE
from rfcrate.version import __version__
from rfcrate_runtime.detector import Event, Result
from rfcrate_runtime.outputs.base import as_json
from rfcrate_runtime.outputs.monitor import Monitor
from rfcrate_runtime.outputs.mqtt import Broker, MqttPublisher
from rfcrate_runtime.outputs.mqtt_connection import Connection, Message

DISCOVERY_PREFIX = "homeassistant"
BIRTH_TOPIC = f"{DISCOVERY_PREFIX}/status"
ONLINE, OFFLINE = "online", "offline"
UNKNOWN = "None"  # the payload that Home Assistant reads as an unknown state
MAX_NAME_CHARACTERS = 64
DIAGNOSE_EVERY_S = 10.0  # Home Assistant stores every change of a sensor


class Device:
    """The topics and settings of one loop. Without a `name` it takes the machine's."""

    def __init__(self, name: str | None, monitor: Monitor) -> None:
        machine = socket.gethostname().partition(".")[0]
        self.id = _id_of(machine if name is None else name)
        self.name = name or f"rfcrate {machine}"
        self._monitor = monitor

    def topic(self, entity: str) -> str:
        return f"rfcrate/{self.id}/{entity}"

    def config_topic(self, component: str, entity: str) -> str:
        return f"{DISCOVERY_PREFIX}/{component}/rfcrate_{self.id}/{entity}/config"

    def discovery(self) -> dict[str, str]:
        """Payloads by topic."""
        device = {
            "identifiers": [f"rfcrate_{self.id}"],
            "name": self.name,
            "manufacturer": "rfcrate",
            "model": self._monitor.model or "motion sensor",
            "sw_version": __version__,
        }
        payloads = {}
        for component, entity, settings in self._entities():
            shared = {
                "unique_id": f"rfcrate_{self.id}_{entity}",
                "state_topic": self.topic(entity),
                "availability_topic": self.topic("availability"),
                "device": device,
                "origin": {"name": "rfcrate", "sw_version": __version__},
            }
            payloads[self.config_topic(component, entity)] = json.dumps(settings | shared)
        return payloads

    def _entities(self) -> Iterator[tuple[str, str, dict[str, Any]]]:
        detector = self._monitor.detector
        if detector and detector.task.kind == "classification":
            silent = {IDLE, *detector.settings.silent_labels}
            labels = [label for label in detector.task.outputs if label not in silent]
            gesture = {"name": "Gesture", "icon": "mdi:hand-wave", "event_types": labels}
            yield "event", "gesture", gesture
        if self._monitor.measures_motion:
            yield "binary_sensor", "motion", {"name": "Motion", "device_class": "motion"}
        diagnostic = {"entity_category": "diagnostic", "state_class": "measurement"}
        rate = {"name": "Packet rate", "icon": "mdi:wifi", "unit_of_measurement": "packets/s"}
        yield "sensor", "packet_rate", rate | diagnostic
        loss = {"name": "Packet loss", "icon": "mdi:wifi-alert", "unit_of_measurement": "%"}
        yield "sensor", "packet_loss", loss | diagnostic
        if self._monitor.adjustable:
            slider = {"name": "Sensitivity", "icon": "mdi:tune", "entity_category": "config"}
            scale = {"min": 0, "max": 1, "step": 0.05, "mode": "slider"}
            command = {"command_topic": self.topic("sensitivity/set")}
            yield "number", "sensitivity", {**slider, **scale, **command}


class HomeAssistantPublisher(MqttPublisher):
    """Publishes all that its base does, and keeps the device's retained topics up to date.

    The sending thread compares what each topic should hold with what this connection has sent.
    So nothing queues up, and a broker that has restarted gets it all again.
    """

    def __init__(
        self,
        broker: Broker,
        monitor: Monitor,
        name: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.device = Device(name, monitor)
        self._monitor = monitor
        self._availability_topic = self.device.topic("availability")
        self._configs = self.device.discovery()
        self._sent: dict[str, str] = {}
        self._diagnostics: dict[str, str] = {}
        self._diagnosed_s = -math.inf
        self._has_warned = False
        super().__init__(broker, clock)

    def _connect(self) -> Connection:
        will = Message(self._availability_topic, OFFLINE, is_retained=True)
        connection = Connection(self._broker, self._clock, will)
        self._sent = {}
        topics = [BIRTH_TOPIC, self._availability_topic, self.device.config_topic("+", "+")]
        connection.subscribe([*topics, self.device.topic("sensitivity/set")])
        return connection

    def _messages(self, event: Result) -> Iterator[Message]:
        yield from super()._messages(event)
        if isinstance(event, Event):
            payload = json.dumps({"event_type": event.label, **as_json(event)})
            yield Message(self.device.topic("gesture"), payload)

    def _keep_up(self, connection: Connection) -> None:
        while connection.inbox:
            self._receive(connection.inbox.popleft())
        for topic, payload in (self._configs | self._states()).items():
            if self._sent.get(topic) != payload:
                connection.publish(Message(topic, payload, is_retained=True))
                self._sent[topic] = payload

    def _leave(self, connection: Connection) -> None:
        """A broker discards the will of a client that says goodbye."""
        connection.publish(Message(self._availability_topic, OFFLINE, is_retained=True))

    def _receive(self, message: Message) -> None:
        if message.topic == BIRTH_TOPIC:
            if message.payload == ONLINE:
                self._sent = {}
        elif message.topic == self._availability_topic:
            # The will of an earlier connection comes only once the broker has given up on it.
            if message.payload == OFFLINE and self._sent.get(message.topic) == ONLINE:
                del self._sent[message.topic]
        elif message.topic == self.device.topic("sensitivity/set"):
            if not message.is_retained:  # an old command must not overrule --sensitivity
                self._set_sensitivity(message)
        elif message.is_retained:
            # An empty config removes an entity that an earlier loop had, and this one lacks.
            self._configs.setdefault(message.topic, "")

    def _set_sensitivity(self, message: Message) -> None:
        if not (detector := self._monitor.adjustable):
            return
        try:
            detector.sensitivity = float(message.payload)
        except (ValueError, InputError):
            if not self._has_warned:
                warn(f"{message.topic}: {message.payload!r:.40} is not from 0 to 1, and is ignored")
            self._has_warned = True

    def _states(self) -> dict[str, str]:
        """Availability comes last, so that Home Assistant never shows an earlier loop's states."""
        monitor = self._monitor
        if not monitor.is_receiving:
            self._diagnosed_s = -math.inf
            return {self._availability_topic: OFFLINE}
        states = dict(self._diagnose())
        if monitor.measures_motion:
            states["motion"] = {True: "ON", False: "OFF", None: UNKNOWN}[monitor.is_moving]
        if detector := monitor.adjustable:
            states["sensitivity"] = f"{detector.sensitivity:g}"
        states["availability"] = ONLINE
        return {self.device.topic(entity): payload for entity, payload in states.items()}

    def _diagnose(self) -> dict[str, str]:
        reception = self._monitor.reception
        if reception is None:
            return {"packet_rate": UNKNOWN, "packet_loss": UNKNOWN}
        if self._clock() - self._diagnosed_s >= DIAGNOSE_EVERY_S:
            self._diagnosed_s = self._clock()
            loss = UNKNOWN if reception.loss is None else f"{100 * reception.loss:.0f}"
            self._diagnostics = {"packet_rate": f"{reception.rate_hz:.0f}", "packet_loss": loss}
        return self._diagnostics


def _id_of(name: str) -> str:
    """Discovery allows few characters. Where others are left out, a checksum keeps names apart."""
    if not name.strip() or len(name) > MAX_NAME_CHARACTERS or not name.isprintable():
        fix = f"Give 1 to {MAX_NAME_CHARACTERS} printable characters, such as desk."
        raise InputError("--name", f"is {name!r:.80}", fix)
    words = re.findall(r"[A-Za-z0-9_-]+", name)
    if words == [name]:
        return name
    return "_".join([*words, f"{zlib.crc32(name.encode()):08x}"])
