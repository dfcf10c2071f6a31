"""FeitCSI's files and datagrams, from an Intel AX200 or AX210. All is little-endian.

    offset  0  u32 length of the CSI          68  the transmitter's MAC address
           46  u8 chains, u8 streams          88  u32 microseconds
           52  u32 subcarriers                92  u32 rate flags: format in bits 8-10, width 11-13

The CSI follows at 272, as ax200.py describes, with the real part first.

The header has a finer clock at 8, but that one wraps every 13 seconds, so it cannot time a pause.
"""

from __future__ import annotations

import re
import struct
from functools import lru_cache

from rfcrate.capture.wifi import ax200
from rfcrate.capture.wifi.whole_records import Encoding, HeaderFramer, Record, RecordDecoder

RADIO = "feitcsi"
HEADER_BYTES = 272
MAX_TONES = 4095

_SHAPE = struct.Struct("<I42xBB4xI")  # CSI bytes, chains, streams, subcarriers
_FIELDS = struct.Struct("<I42xBB4xI12x6s14xII")  # those, and MAC, microseconds, rate flags
_FORMATS = ("CCK", "non-HT", "HT", "VHT", "HE", "EHT", "unknown", "unknown")
_BAND_BITS = 0x3F00
_CHAINS_OFFSET = 46
_STORED_TONES = (52, 56, 114, 242, 484, 498, 996, 1992, 2020)  # of every band, with any filler


def _signature(chains: int, streams: int, tones: int) -> bytes:
    """A pattern that matches just after the number of chains, if the length fits this shape."""
    length = re.escape(struct.pack("<I", ax200.VALUE_BYTES * chains * streams * tones))
    count = re.escape(struct.pack("<I", tones))
    return rb"(?<=%b.{42}%c)%c.{4}%b" % (length, chains, streams, count)


_ANY_SIGNATURE = b"|".join(
    _signature(chains, streams, tones)
    for chains in (1, 2)
    for streams in (1, 2)
    for tones in _STORED_TONES
)
SIGNATURE = re.compile(rb"[\1\2](?=[\1\2].{6}\0\0)(?:%b)" % _ANY_SIGNATURE, re.DOTALL)
SIGNATURE_BYTES = _SHAPE.size - _CHAINS_OFFSET
# The framer does the arithmetic itself, so it also finds the sizes that have to be refused by name.
# A match is the number of chains alone: a pattern that starts with a literal is found much faster.
_CANDIDATES = [
    re.compile(rb"%c(?=[\1\2].{5}[\0-%c]\0\0)" % (chains, MAX_TONES >> 8), re.DOTALL)
    for chains in (1, 2)
]


class FeitCsiFramer(HeaderFramer):
    header_bytes = _SHAPE.size

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        found = []
        for pattern in _CANDIDATES:
            for match in pattern.finditer(buffer, _CHAINS_OFFSET):
                start = match.start() - _CHAINS_OFFSET
                csi_bytes, chains, streams, tones = _SHAPE.unpack_from(buffer, start)
                if 0 < csi_bytes == ax200.VALUE_BYTES * chains * streams * tones:
                    found.append((start, start + HEADER_BYTES + csi_bytes))
        return sorted(found)


class FeitCsiDecoder(RecordDecoder):
    title = "FeitCSI"
    advice = "Record for longer, with the format and channel width that the transmitter uses."
    framer = FeitCsiFramer
    suffix = ".feit"

    def read_record(self, buffer: bytes, start: int) -> Record:
        csi_bytes, chains, streams, tones, mac, time_us, flags = _FIELDS.unpack_from(buffer, start)
        encoding = _encoding(flags & _BAND_BITS, (chains, streams, tones))
        csi_start = start + HEADER_BYTES
        return Record(mac.hex(":"), time_us, encoding, buffer[csi_start : csi_start + csi_bytes])


@lru_cache(maxsize=64)
def _encoding(rate_flags: int, shape: tuple[int, int, int]) -> Encoding:
    band = _FORMATS[(rate_flags >> 8) & 0b111], 20 << (rate_flags >> 11)
    return ax200.encoding(RADIO, band, shape, real_first=True)
