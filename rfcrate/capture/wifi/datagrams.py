"""A packet capture's UDP datagrams, handed to the decoder of the radio that sent them.

The radio is told from the payloads, never from the port, which its owner can change.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from rfcrate.capture.framing import pcap
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import DAMAGED
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import DatagramDecoder, Decoder
from rfcrate.capture.wifi.nexmon import NexmonDecoder
from rfcrate.capture.wifi.transmitters import Transmitters

OTHER_RADIO = "other kind of radio"
_DECODERS: tuple[type[DatagramDecoder], ...] = (NexmonDecoder,)
_MAGICS = {decoder: re.compile(decoder.magic, re.DOTALL) for decoder in _DECODERS}
ANY_MAGIC = b"|".join(decoder.magic for decoder in _DECODERS)


def decoder_of(payload: bytes) -> type[DatagramDecoder] | None:
    """The decoder whose magic number the payload starts with."""
    return next((decoder for decoder, magic in _MAGICS.items() if magic.match(payload)), None)


class PcapDecoder(Decoder):
    """The first datagram that a radio's decoder recognises decides which radio is read."""

    title = NexmonDecoder.title
    advice = NexmonDecoder.advice

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        clock.wrap_us = 2**32 * 10**6  # pcap counts whole seconds in 32 bits
        self._framer: pcap.PcapFramer | None = None
        self._radio: DatagramDecoder | None = None
        self._expected: Layout | None = None

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        if self._framer is None:
            file_header, data = pcap.split_file_header(data)
            self._framer = pcap.PcapFramer(self.skipped, file_header, ANY_MAGIC)
        datagrams = self._framer.datagrams(data, final)
        if self._radio is None:
            datagrams = self._choose_radio(datagrams)
        if self._radio is None:
            return []
        is_own = _MAGICS[type(self._radio)].match
        own = [datagram for datagram in datagrams if is_own(datagram.payload)]
        if len(own) < len(datagrams):
            self.skipped[OTHER_RADIO] += len(datagrams) - len(own)
        return self._radio.decode(own, final)

    def expect(self, layout: Layout) -> None:
        self._expected = layout

    def warnings(self) -> Iterable[str]:
        return self._radio.warnings() if self._radio else ()

    def _choose_radio(self, datagrams: list[pcap.Datagram]) -> list[pcap.Datagram]:
        """Gives the datagrams from the one that decides on."""
        for index, datagram in enumerate(datagrams):
            decoder = decoder_of(datagram.payload)
            if decoder is not None:
                self.title, self.advice = decoder.title, decoder.advice
                if decoder.recognises(datagram.payload):
                    self._radio = decoder(self.skipped, self.clock, self.transmitters)
                    if self._expected:
                        self._radio.expect(self._expected)
                    return datagrams[index:]
            self.skipped[DAMAGED] += 1
        return []
