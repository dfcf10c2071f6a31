"""The ESP32 firmwares that send datagrams. One decoder reads both, so `--mac` can choose either."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from rfcrate.capture.framing.pcap import Datagram
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import DAMAGED
from rfcrate.capture.wifi import espectre, ruview
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import DatagramDecoder
from rfcrate.capture.wifi.esp32_raw import RawBuffer, RawDecoder, Received
from rfcrate.capture.wifi.senders import Senders
from rfcrate.capture.wifi.transmitters import Transmitters


class Esp32DatagramDecoder(DatagramDecoder):
    title = "ESPectre or RuView"
    advice = "Capture whole datagrams, from a device that receives 802.11a, g or n frames."
    magic = espectre.MAGIC + b"|" + ruview.MAGIC

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._senders = Senders(transmitters.wanted)
        self._raw = RawDecoder(skipped, clock, transmitters)

    @staticmethod
    def recognises(payload: bytes) -> bool:
        return _read(payload) is not None

    def decode(self, datagrams: list[Datagram], final: bool) -> list[Packets]:
        received = []
        for datagram in datagrams:
            if raw := _read(datagram.payload):
                name = self._senders.name(datagram, raw.node)
                received.append(Received(name, datagram.time_us, raw))
            else:
                self.skipped[DAMAGED] += 1
        return self._raw.decode(received, final)

    def warnings(self) -> Iterable[str]:
        return self._raw.warnings()

    def belongs_in_take(self, datagram: Datagram) -> bool:
        """Only the chosen device's do. Nodes send at one rate, so each take would choose anew."""
        raw = _read(datagram.payload) if self.starts_with_magic(datagram.payload) else None
        return (
            raw is None or self._senders.last_name(datagram, raw.node) == self.transmitters.chosen
        )


def _read(payload: bytes) -> RawBuffer | None:
    read_datagram = espectre.read_datagram if payload.startswith(b"SC") else ruview.read_datagram
    return read_datagram(payload)
