"""Captures written value by value from the formats' descriptions, and ways to parse them."""

import struct

import numpy as np

from rfcrate.capture import (
    CaptureOptions,
    datagram_stream_header,
    frame_datagram,
    open_parser,
)

MAC = "1a:2b:3c:4d:5e:6f"
OTHER_MAC = "02:00:00:00:00:07"
BOOT_LOG = b"ets Jun  8 2016 00:22:57\r\n\x1b[0;32mI (29) boot: ESP-IDF v5.1\x1b[0m\r\n"


def channel(*shape, seed=0, limit=127):
    parts = np.random.default_rng(seed).integers(-limit, limit + 1, (*shape, 2))
    return (parts[..., 0] + 1j * parts[..., 1]).astype(np.complex64)


def intel_record(chains, time_us=0, antennas=(0, 1, 2), rate=0x101):
    """`chains` is [chain, stream, 30]; `antennas` names the antenna of each chain."""
    nrx, ntx, _ = chains.shape
    bits, width = 0, 0
    for subcarrier in range(30):
        width += 3
        for value in chains[:, :, subcarrier].ravel().tolist():
            bits |= (int(value.real) & 255 | (int(value.imag) & 255) << 8) << width
            width += 16
    payload = bits.to_bytes(60 * nrx * ntx + 12, "little")
    selection = sum(antenna << 2 * chain for chain, antenna in enumerate(antennas))
    fields = time_us % 2**32, nrx, ntx, selection, len(payload), rate
    body = b"\xbb" + struct.pack("<I4xBB5xBHH", *fields) + payload
    return struct.pack(">H", len(body)) + body


def intel_records(csi, interval_us=10_000):
    return [intel_record(packet, index * interval_us) for index, packet in enumerate(csi)]


def esp32_line(bins, time_us=0, firmware="esp-csi", mac=MAC, secondary=1, length=None):
    """`bins` are in the order of the radio's buffer."""
    values = [int(part) for value in bins.tolist() for part in (value.imag, value.real)]
    length = length or len(values)
    time_us = (time_us + 2**31) % 2**32 - 2**31
    radio = f"{mac},-40,11,1,7,0,1,1,0,0,0,0,-95,0,6,{secondary},{time_us},0,67,0"
    quoted = f'"[{",".join(map(str, values))}]"'
    return {
        "esp-csi": f"CSI_DATA,7,{radio},{length},1,{quoted}\n",
        "c5-c6": f"CSI_DATA,7,{mac},-40,11,-96,32,4,11,{time_us},47,0,{length},0,{quoted}\n",
        "csi-tool": f"CSI_DATA,AP,{radio},0,1.5,{length},[{' '.join(map(str, values))} ]\n",
    }[firmware].encode()


def esp32_lines(csi, **options):
    return [esp32_line(bins, index * 10_000, **options) for index, bins in enumerate(csi)]


def nexmon_payload(bins, sequence=0, link=0, chip=0x0065, mac=MAC):
    """`bins` are in FFT order: complex for the 16-bit chips, else packed words."""
    if np.iscomplexobj(bins):
        data = np.stack([bins.real, bins.imag], -1).astype("<i2").tobytes()
    else:
        data = bins.astype("<u4").tobytes()
    chanspec = {64: 0x1006, 128: 0xD826, 256: 0xE02A, 512: 0xE832}[len(bins)]
    address = bytes.fromhex(mac.replace(":", ""))
    return b"\x11\x11\xc6\x88" + address + struct.pack("<4H", sequence, link, chanspec, chip) + data


def nexmon_gain_payload(bins, sequence=0, link=0):
    """As nexmon_csi_gain sends it: 8 stages of 6 gains, the AGC gain and two spare bytes."""
    payload = nexmon_payload(bins, sequence, link)
    return payload[:18] + bytes(range(48)) + struct.pack("<h2x", 21) + payload[18:]


def nexmon_2018_payload(bins, mac=MAC):
    data = np.stack([bins.real, bins.imag], -1).astype("<i2").tobytes()
    return b"\x11" * 4 + bytes.fromhex(mac.replace(":", "")) + struct.pack("<I", 0x02030017) + data


def nexmon_records(payloads):
    return [frame_datagram(each, 1.7e9 + index / 100) for index, each in enumerate(payloads)]


def nexmon_file(payloads):
    return datagram_stream_header() + b"".join(nexmon_records(payloads))


def parse(*chunks, **options):
    """The runs of packets in a stream, and the parser that has read it."""
    parser = open_parser("stream", CaptureOptions(**options))
    runs = [run for chunk in chunks for run in parser.feed(chunk)]
    return runs + parser.finish(), parser


def csi_of(runs):
    return np.concatenate([run.csi for run in runs])


def times_of(runs):
    return np.concatenate([run.time_s for run in runs])


def saved(folder, data, name="capture.bin"):
    path = folder / name
    path.write_bytes(data)
    return path
