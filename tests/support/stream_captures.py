"""Made-up datagrams and frames of ESPectre and RuView, and pcapng blocks to keep them in."""

import socket
import struct

import numpy as np

from rfcrate.capture import datagram_stream_header, frame_datagram
from tests.support.captures import channel

SECTION, INTERFACE, SIMPLE_PACKET, ENHANCED_PACKET = 0x0A0D0D0A, 1, 3, 6


def centred(packets, bins=64, innermost=1, outermost=26, seed=0):
    """[packets, bins] in ascending order, with zeros in the nulls and nowhere else."""
    distance = abs(np.arange(bins) - bins // 2)
    csi = channel(packets, bins, seed=seed, limit=40) + (50 + 50j)
    return np.where((innermost <= distance) & (distance <= outermost), csi, 0).astype(np.complex64)


def fft_order(csi):
    return np.fft.ifftshift(csi, -1)


def int8_pairs(bins):
    return np.stack([bins.imag, bins.real], -1).astype(np.int8).tobytes()


def espectre_payload(bins, sequence=0, chip=3, header_bytes=7):
    header = {
        7: struct.pack("<BBBH", chip, 1, sequence % 256, len(bins)),
        6: struct.pack("<BBH", chip, sequence % 256, len(bins)),
        4: struct.pack("<BB", len(bins) % 256, sequence % 256),
    }[header_bytes]
    return b"SC" + header + int8_pairs(bins)


def ruview_payload(bins, sequence=0, node=1, mhz=2437, magic=0xC5110001):
    header = struct.pack("<IBBHIIbb2x", magic, node, 1, len(bins), mhz, sequence % 2**32, -50, -95)
    return header + int8_pairs(bins)


def espectre_frame(bins, sequence=1, time_us=0, device=0xABC, version=8):
    size = 2 * len(bins)
    prefix = struct.pack("<4sBBH16xQH26x", b"ESPR", 1, version, 60, sequence, 64 + size)
    fields = (version, 64, 4, 8, sequence, len(bins), size, device, time_us)
    return prefix + struct.pack("<2sBBBBIHHQQ34x", b"SC", *fields) + int8_pairs(bins)


def espectre_frames(csi):
    return [espectre_frame(bins, n + 1, 2**33 + 10_000 * n) for n, bins in enumerate(csi)]


def sent(payload, time_s, address="192.0.2.7", port=50_000):
    """As a pcap record."""
    sender = socket.inet_aton(address) + port.to_bytes(2, "big")
    return frame_datagram(payload, 1.7e9 + time_s, sender)


def sent_steadily(payloads):
    return [sent(payload, n / 100) for n, payload in enumerate(payloads)]


def pcap_file(records):
    return datagram_stream_header() + b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def option(code, value, order="<"):
    return struct.pack(order + "HH", code, len(value)) + value + bytes(-len(value) % 4)


def section(order="<"):
    body = struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1) + option(4, b"tests", order)
    return block(SECTION, body, order)


def interface(link_type=1, resolution=None, offset_s=None, order="<"):
    body = struct.pack(order + "H2xI", link_type, 0) + option(2, b"wlan0", order)
    if resolution is not None:
        body += option(9, bytes([resolution]), order)
    if offset_s is not None:
        body += option(14, struct.pack(order + "q", offset_s), order)
    return block(INTERFACE, body, order)


def packet_block(frame, ticks, number=0, order="<"):
    fields = struct.pack(order + "5I", number, *divmod(ticks, 2**32), len(frame), len(frame))
    body = fields + frame + bytes(-len(frame) % 4) + option(1, b"a comment", order)
    return block(ENHANCED_PACKET, body, order)


def as_pcapng(records, order="<"):
    """The blocks that hold the same frames and times as these pcap records, in nanoseconds."""
    blocks = [section(order), interface(127, order=order), interface(1, 9, order=order)]
    for record in records:
        seconds, microseconds = struct.unpack_from("<II", record)
        blocks.append(packet_block(record[16:], seconds * 10**9 + microseconds * 1000, 1, order))
    return blocks
