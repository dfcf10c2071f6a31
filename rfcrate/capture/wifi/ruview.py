"""RuView's ESP32 nodes, which send a UDP datagram for each packet, usually to port 5005.

    offset  0  u32 0xC5110001     6  u16 subcarriers    16  i8 RSSI, i8 noise
            4  u8 node            8  u32 MHz            18  u8 frame type, u8 flags
            5  u8 antennas       12  u32 sequence       20  the radio's whole buffer

There is no clock, and nothing names the chip or the transmitter. Datagrams with the magic numbers
that follow 0xC5110001 hold the node's own estimates, not CSI.
"""

from __future__ import annotations

import struct

from rfcrate.capture.framing.pcap import TRAILER_SIZES
from rfcrate.capture.wifi.esp32_raw import RawBuffer

MAGIC = rb"\x01\x00\x11\xc5"
_HEADER = struct.Struct("<4xBBHII4x")


def read_datagram(payload: bytes) -> RawBuffer | None:
    """None if its length is not the one that it states."""
    if len(payload) < _HEADER.size:
        return None
    node, antennas, subcarriers, channel_mhz, sequence = _HEADER.unpack_from(payload)
    end = _HEADER.size + 2 * subcarriers
    # The firmware always states one antenna, as an ESP32 receives on one at a time.
    if antennas != 1 or not subcarriers or len(payload) - end not in TRAILER_SIZES:
        return None
    values = payload[_HEADER.size : end]
    return RawBuffer(values, sequence, modulus=2**32, node=node, channel_mhz=channel_mhz)
