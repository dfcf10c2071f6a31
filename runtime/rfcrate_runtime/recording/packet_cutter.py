"""Cuts a capture's byte stream where packets start, so any run of pieces is a valid capture."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from rfcrate.capture.framing import pcap
from rfcrate.capture.framing.binary import Framer
from rfcrate.capture.wifi import atheros, feitcsi, intel5300, nexmon, picoscenes

SUFFIX_OF_RADIO = {
    "intel5300": ".dat",
    "esp32": ".csv",
    "nexmon": ".pcap",
    "atheros": ".ath",
    "feitcsi": ".feit",
    "picoscenes": ".csi",
}
MAX_PIECE_BYTES = 2**16  # longer than any packet; a stream of junk is passed on in such pieces

_FRAMERS: dict[str, Callable[[Counter[str]], Framer]] = {
    "intel5300": intel5300.IntelFramer,
    "atheros": atheros.AtherosFramer,
    "feitcsi": feitcsi.FeitCsiFramer,
    "picoscenes": picoscenes.PicoScenesFramer,
}

# The second form is that of a log which was saved as UTF-16, as PowerShell does.
_ESP32_LINE = re.compile(b"CSI_DATA,|" + "CSI_DATA,".encode("utf-16-le"))

# In the header of a Nexmon datagram
_SENDER_AND_SEQUENCE = slice(4, 12)
_CORE_AND_STREAM = slice(12, 14)


class PacketCutter:
    """`stream_head` is the first bytes of the stream, which may hold a pcap's file header."""

    def __init__(self, radio: str, stream_head: bytes) -> None:
        self.radio = radio
        # What a file of these pieces must start with.
        self.file_header = _pcap_header(stream_head) if radio == "nexmon" else b""
        self._pending = b""

    def cut(self, data: bytes) -> list[bytes]:
        """The pieces that `data` completes: each is one packet and whatever follows it."""
        buffer = self._pending + data
        bounds = [0, *(start for start in self._starts(buffer) if start > 0)]
        if len(buffer) - bounds[-1] > MAX_PIECE_BYTES:
            bounds.append(len(buffer))
        self._pending = buffer[bounds[-1] :]
        return [buffer[start:end] for start, end in pairwise(bounds)]

    def _starts(self, buffer: bytes) -> list[int]:
        if self.radio == "esp32":
            return [match.start() for match in _ESP32_LINE.finditer(buffer)]
        if self.radio == "nexmon":
            return _nexmon_packet_starts(buffer, self.file_header)
        return [start for start, _ in _FRAMERS[self.radio](Counter()).signatures(buffer)]


def _pcap_header(stream_head: bytes) -> bytes:
    """A stream that was joined midway has none, and the parser takes it for the usual kind."""
    if stream_head[:4] in pcap.MAGICS:
        return stream_head[: pcap.FILE_HEADER_BYTES]
    return pcap.datagram_stream_header()


def _nexmon_packet_starts(buffer: bytes, file_header: bytes) -> list[int]:
    """A packet is a datagram for each core and stream, all with one sequence number."""
    link_header_bytes = pcap.LINK_HEADER_BYTES[pcap.link_type(file_header)]
    payload_offset = pcap.RECORD_HEADER_BYTES + link_header_bytes + pcap.IP_AND_UDP_BYTES
    starts: list[int] = []
    current_packet = b""
    links_seen: set[bytes] = set()
    framer = pcap.PcapFramer(Counter(), file_header, nexmon.NexmonDecoder.magic)
    for start, _ in framer.signatures(buffer):
        payload_start = start + payload_offset
        header = buffer[payload_start : payload_start + _CORE_AND_STREAM.stop]
        if len(header) < _CORE_AND_STREAM.stop:
            break  # the rest of it has not arrived
        packet, link = header[_SENDER_AND_SEQUENCE], header[_CORE_AND_STREAM]
        # A link that comes twice also starts a packet, since a sequence number may repeat.
        if packet != current_packet or link in links_seen:
            starts.append(start)
            current_packet = packet
            links_seen.clear()
        links_seen.add(link)
    return starts
