"""The radios that can be simulated, and the bytes that each one writes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Array, Complexes, Ints

SUBCARRIER_SPACING_HZ = 312_500.0
INTEL_SUBCARRIERS = (*range(-28, -1, 2), -1, *range(1, 28, 2), 28)
ESP32_SUBCARRIERS = (*range(-26, 0), *range(1, 27))

_INTEL_HEADER = np.dtype(
    [
        ("record_bytes", ">u2"),
        ("code", "u1"),
        ("clock_us", "<u4"),
        ("counter", "<u2"),
        ("reserved", "<u2"),
        ("rx", "u1"),
        ("tx", "u1"),
        ("rssi", "u1", 3),
        ("noise_dbm", "i1"),
        ("agc", "u1"),
        ("antennas", "u1"),
        ("payload_bytes", "<u2"),
        ("rate", "<u2"),
    ]
)
_ESP32_LINE = (
    'CSI_DATA,{},02:00:00:00:00:01,-45,11,1,0,0,1,1,0,0,0,0,-95,0,6,0,{},0,67,0,128,1,"[{}]"\n'
)
_ESP32_JUNK_FIRST_WORD = (67, 48, 4, 0)  # the hardware overwrites the first four bytes of CSI
_TEXT_OF_BYTE = np.array([str(value) for value in (*range(128), *range(-128, 0))], object)  # int8


@dataclass(frozen=True)
class Radio:
    carrier_hz: float
    antennas: int
    subcarriers: tuple[int, ...]
    suffix: str
    # CSI in counts [packets, antennas, subcarriers], clock in microseconds, packet numbers
    encode: Callable[[Complexes, Ints, Ints], bytes]


def encode_intel5300(csi: Complexes, clock_us: Ints, numbers: Ints) -> bytes:
    """Records of the Linux 802.11n CSI Tool, with the strongest chain first."""
    packets, antennas, subcarriers = csi.shape
    power = (np.abs(csi) ** 2).mean(axis=2)
    antenna_of_chain = np.argsort(-power, axis=1)
    chains = np.take_along_axis(csi, antenna_of_chain[..., None], axis=1).swapaxes(1, 2)
    values = _int8_pairs(chains.real, chains.imag).reshape(packets, subcarriers, 2 * antennas)
    bits = np.unpackbits(values, axis=2, bitorder="little")
    bits = np.pad(bits, [(0, 0), (0, 0), (3, 0)])  # three unused bits precede each subcarrier
    bits = bits.reshape(packets, subcarriers * bits.shape[2])
    payload = np.packbits(bits, axis=1, bitorder="little")

    header = np.zeros(packets, _INTEL_HEADER)
    header["record_bytes"] = _INTEL_HEADER.itemsize - 2 + payload.shape[1]  # after this field
    header["code"], header["rx"], header["tx"] = 0xBB, antennas, 1
    header["clock_us"], header["counter"] = clock_us % 2**32, numbers % 2**16
    header["rssi"][:, :antennas] = 10 * np.log10(power + 1) + 10
    header["noise_dbm"], header["agc"], header["rate"] = -92, 30, 0x4101
    header["antennas"] = (antenna_of_chain << 2 * np.arange(antennas)).sum(axis=1)  # 2 bits each
    header["payload_bytes"] = payload.shape[1]
    header_bytes = header.view(np.uint8).reshape(packets, _INTEL_HEADER.itemsize)
    return np.hstack([header_bytes, payload]).tobytes()


def encode_esp32(csi: Complexes, clock_us: Ints, numbers: Ints) -> bytes:
    """Lines of esp-csi on a classic chip: the legacy training field, in FFT order."""
    bins = np.zeros((len(csi), 64), np.complex64)
    bins[:, ESP32_SUBCARRIERS] = csi[:, 0]
    values = _int8_pairs(bins.imag, bins.real).reshape(len(csi), 128)
    values[:, :4] = _ESP32_JUNK_FIRST_WORD
    signed_clock_us = (clock_us + 2**31) % 2**32 - 2**31  # printed as an int32
    data = map(",".join, _TEXT_OF_BYTE[values].tolist())
    return "".join(map(_ESP32_LINE.format, numbers, signed_clock_us, data)).encode()


def _int8_pairs(first: Array, second: Array) -> Array:
    """[..., 2]: rounded and clipped to int8, and viewed as bytes."""
    pairs = np.stack([first, second], axis=-1)
    return np.rint(pairs).clip(-128, 127).astype(np.int8).view(np.uint8)


RADIOS = {
    "intel5300": Radio(5.32e9, 3, INTEL_SUBCARRIERS, ".dat", encode_intel5300),
    "esp32": Radio(2.437e9, 1, ESP32_SUBCARRIERS, ".csv", encode_esp32),
}
