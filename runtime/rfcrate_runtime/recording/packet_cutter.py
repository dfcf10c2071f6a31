"""Cuts a capture's byte stream where packets start, so that any run of pieces is a capture."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from rfcrate.capture.framing import pcap
from rfcrate.capture.wifi import intel5300

SUFFIX_OF_RADIO = {"intel5300": ".dat", "esp32": ".csv", "nexmon": ".pcap"}
MAX_PIECE_BYTES = 2**16  # longer than any packet; a stream of junk is passed on in such pieces

_ESP32_LINE = re.compile(b"CSI_DATA,|" + "CSI_DATA,".encode("utf-16-le"))


class RecordCutter:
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
        return [start for start, _ in intel5300.IntelFramer(Counter()).signatures(buffer)]


def _pcap_header(stream_head: bytes) -> bytes:
    """A stream that was joined midway has none, and the parser takes it for the usual kind."""
    if stream_head[:4] in pcap.MAGICS:
        return stream_head[: pcap.FILE_HEADER_BYTES]
    return pcap.datagram_stream_header()


def _nexmon_packet_starts(buffer: bytes, file_header: bytes) -> list[int]:
    """A packet is a datagram for each core and stream, all with one sequence number."""
    link_header_bytes = pcap.LINK_HEADER_BYTES[pcap.link_type(file_header)]
    offset = pcap.RECORD_HEADER_BYTES + link_header_bytes + pcap.IP_AND_UDP_BYTES
    starts: list[int] = []
    current, links = b"", set[bytes]()
    for start, _ in pcap.PcapFramer(Counter(), file_header).signatures(buffer):
        header = buffer[start + offset : start + offset + 14]
        sender_and_sequence, link = header[4:12], header[12:]
        if len(link) == 2 and (sender_and_sequence != current or link in links):
            starts.append(start)
            current, links = sender_and_sequence, set()
        links.add(link)
    return starts
