"""Atheros, FeitCSI and PicoScenes records, written value by value from [rx, tx, subcarriers]."""

import struct

import numpy as np

from tests.support.captures import MAC, intel_record

FEITCSI_FORMATS = {"non-HT": 1, "HT": 2, "VHT": 3, "HE": 4, "EHT": 5}
PICOSCENES_FORMATS = {"non-HT": 0, "HT": 1, "VHT": 2, "HE": 3, "EHT": 5}
PICOSCENES_DEVICES = {
    "intel5300": 0x5300,
    "qca9300": 0x9300,
    "ax200": 0x2000,
    "ax210": 0x2100,
    "usrp": 0x1234,
    "soapy": 0x24D2,
}


def address(mac):
    return bytes.fromhex(mac.replace(":", ""))


def data_frame(mac=MAC, body=b""):
    """An 802.11 frame from `mac`."""
    return b"\x08\x01\0\0" + b"\xee" * 6 + address(mac) + b"\xdd" * 6 + b"\0\0" + body


def ten_bit_csi(csi):
    bits = 0
    for place, value in enumerate(csi.T.ravel().tolist()):
        bits |= (int(value.imag) & 1023 | (int(value.real) & 1023) << 10) << 20 * place
    return bits.to_bytes(csi.size * 20 // 8, "little")


def atheros_record(csi, time_us=0, mac=MAC, order="<", error=0, padding=0, frame=None):
    """With no `csi`, the record of a frame that the card did not measure."""
    chains, streams, tones = (3, 2, 56) if csi is None else csi.shape
    packed = b"" if csi is None else ten_bit_csi(csi) + bytes(padding)
    frame = data_frame(mac) if frame is None else frame
    status = time_us % 2**32, len(packed), 2437, error, tones == 114, tones, chains, streams
    body = struct.pack(order + "QHHB2xBBBB4xH", *status, len(frame)) + packed + frame
    return struct.pack(order + "H", len(body)) + body


def feitcsi_record(csi, time_us=0, mac=MAC, band=("HT", 20)):
    name, width_mhz = band
    flags = 0x10C007 | FEITCSI_FORMATS[name] << 8 | (width_mhz // 20).bit_length() - 1 << 11
    packed = np.stack([csi.real, csi.imag], -1).astype("<i2").tobytes()
    fine_clock = time_us * 320 % 2**32
    fields = len(packed), fine_clock, *csi.shape, address(mac), time_us % 2**32, flags
    return struct.pack("<I4xI34xBB4xI12x6s14xII176x", *fields) + packed


def segment(name, version, content):
    body = bytes([len(name)]) + name + struct.pack("<H", version) + content
    return struct.pack("<I", len(body)) + body


def signal_matrix(values, version=2, dtype="<c16", major="C"):
    lengths = struct.pack(f"<{values.ndim}{'IQ'[version - 1]}", *values.shape)
    kind = {"<c16": b"CD\x40", "<c8": b"CF\x20"}[dtype] + major.encode()
    packed = values.astype(dtype).tobytes("F" if major == "C" else "C")
    return b"BBv%d%c" % (version, values.ndim) + lengths + kind + packed


def csi_segment(
    csi, device, version=4, band=("HT", 20), offset=0, antennas=(0, 1, 2), indices=None, matrix=None
):
    chains, streams, tones = csi.shape
    selection, trailer = 0, b""
    if device == "intel5300":
        packed = intel_record(csi)[23:]
        selection = sum(antenna << 2 * chain for chain, antenna in enumerate(antennas))
    elif device == "qca9300":
        packed = ten_bit_csi(csi)
    elif device == "usrp":
        indices = indices or [*range(-tones // 2, 0), *range(1, tones // 2 + 1)]
        listed = struct.pack(f"<{tones}h", *indices)
        matrix = matrix or signal_matrix(csi.T[..., None], dtype="<c8" if version > 5 else "<c16")
        packed, trailer = (matrix, listed) if version == 7 else (listed + matrix, b"")
    else:
        packed = np.stack([csi.imag, csi.real], -1).astype("<i2").tobytes()
    carrier = struct.pack("<Q", 5_180_000_000)
    fields = [
        struct.pack("<H", PICOSCENES_DEVICES[device]),
        b"\x44" * (version >= 4),  # the firmware's version
        struct.pack("<bH", PICOSCENES_FORMATS[band[0]], band[1]),
        carrier + (carrier + b"\0") * (version >= 5),
        struct.pack("<QIHBBB", band[1] * 10**6, 312_500, tones, streams, chains, 0),
        b"\1\0" * (version >= 3),  # symbols
        bytes([selection]),
        struct.pack("<h", offset) * (version >= 2),
        struct.pack("<I", len(packed)),
    ]
    return segment(b"CSI", version, b"".join(fields) + packed + trailer)


def picoscenes_frame(csi_part, time_us=0, mac=MAC, version=1, basic_version=1, mpdu=None):
    """`csi_part` is a segment."""
    basic_bytes = {2: 28, 3: 32, 4: 40, 5: 47}.get(basic_version, 26)
    basic = struct.pack("<HQ", 0x5300, time_us).ljust(basic_bytes, b"\0")
    segments = [segment(b"RxSBasic", basic_version, basic), segment(b"ExtraInfo", 1, bytes(4))]
    mpdu = data_frame(mac) if mpdu is None else mpdu
    body = struct.pack("<IHB", 0x20150315, version, 3) + b"\1\0" * (version > 1)
    body += b"".join(segments) + csi_part + struct.pack("<I", len(mpdu)) * (version > 1) + mpdu
    return struct.pack("<I", len(body)) + body
