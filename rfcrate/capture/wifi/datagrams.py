"""A packet capture's UDP datagrams, handed to the decoder of the radio that sent them.

The radio is told from the payloads, never from the port, which its owner can change.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import compress

from rfcrate.capture.cutting import Cutter
from rfcrate.capture.framing import pcap
from rfcrate.capture.framing.pcapng import PcapngFramer
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import DAMAGED, UNSUPPORTED
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import DatagramDecoder, Decoder
from rfcrate.capture.wifi.esp32_datagrams import Esp32DatagramDecoder
from rfcrate.capture.wifi.nexmon import NexmonDecoder
from rfcrate.capture.wifi.transmitters import Transmitters

OTHER_RADIO = f"{UNSUPPORTED} mix of Nexmon and ESP32"
_DECODERS: tuple[type[DatagramDecoder], ...] = (NexmonDecoder, Esp32DatagramDecoder)
_ANY_MAGIC = b"|".join(decoder.magic for decoder in _DECODERS)
_Container = pcap.PcapFramer | PcapngFramer


def is_csi_datagram(payload: bytes) -> bool:
    decoder = _decoder_by_magic(payload)
    return decoder is not None and decoder.recognises(payload)


def _decoder_by_magic(payload: bytes) -> type[DatagramDecoder] | None:
    return next((decoder for decoder in _DECODERS if decoder.starts_with_magic(payload)), None)


class PcapDecoder(Decoder):
    """The first datagram that a radio's decoder recognises decides which radio is read."""

    title = "Nexmon, ESPectre or RuView"
    advice = f"{pcap.HOW_TO_CAPTURE} (Nexmon), 5001 (ESPectre) or 5005 (RuView)."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        clock.wrap_us = pcap.WRAP_US
        self._framer: _Container | None = None
        self._radio: DatagramDecoder | None = None
        self._expected: Layout | None = None

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        if self._framer is None:
            self._framer, data = self._open(data)
        datagrams = self._framer.datagrams(data, final)
        if self._radio is None:
            datagrams = self._choose_radio(datagrams)
        if self._radio is None:
            return []
        is_own = re.compile(self._radio.magic, re.DOTALL).match
        own = [datagram for datagram in datagrams if is_own(datagram.payload)]
        if len(own) < len(datagrams):
            self.skipped[OTHER_RADIO] += len(datagrams) - len(own)
        return self._radio.decode(own, final)

    def expect(self, layout: Layout) -> None:
        self._expected = layout

    def warnings(self) -> Iterable[str]:
        return self._radio.warnings() if self._radio else ()

    def cutter(self) -> Cutter | None:
        if self._framer is None or self._radio is None:
            return None
        return _DatagramCutter(self._framer, self._radio)

    def _open(self, data: bytes) -> tuple[_Container, bytes]:
        """The framer for a stream that starts with `data`, and the bytes that it is to frame."""
        file_header, records = pcap.split_file_header(data)
        return pcap.PcapFramer(self.skipped, file_header, _ANY_MAGIC), records

    def _choose_radio(self, datagrams: list[pcap.Datagram]) -> list[pcap.Datagram]:
        """Gives the datagrams from the one that decides on."""
        for index, datagram in enumerate(datagrams):
            decoder = _decoder_by_magic(datagram.payload)
            if decoder is not None:
                self.title, self.advice = decoder.title, decoder.advice
                if decoder.recognises(datagram.payload):
                    self._radio = decoder(self.skipped, self.clock, self.transmitters)
                    if self._expected:
                        self._radio.expect(self._expected)
                    return datagrams[index:]
            self.skipped[DAMAGED] += 1
        return []


class PcapngDecoder(PcapDecoder):
    def _open(self, data: bytes) -> tuple[_Container, bytes]:
        return PcapngFramer(self.skipped, _ANY_MAGIC), data


class _DatagramCutter(Cutter):
    """Takes keep the container's records, and with them each datagram's time of arrival."""

    def __init__(self, framer: _Container, radio: DatagramDecoder) -> None:
        super().__init__(framer.suffix)
        self._framer, self._radio = framer, radio

    def packet_starts(self, buffer: bytes) -> list[int]:
        places = self._framer.locate(buffer)
        begins = self._radio.begin_packets([place.datagram(buffer).payload for place in places])
        return [place.start for place in compress(places, begins)]

    def file_header(self) -> bytes:
        return self._framer.file_header

    def for_file(self, piece: bytes) -> bytes:
        for place in reversed(self._framer.locate(piece)):
            if not self._radio.belongs_in_take(place.datagram(piece)):
                piece = piece[: place.start] + piece[place.end :]
        return piece
