"""The "CSI" segment of a PicoScenes frame: a header, then the CSI as its device encodes it.

A card's CSI is stored as the card gave it. A USRP's is a list of i16 subcarrier indices and a
matrix of floats: "BBv1" or "BBv2", u8 axes, their lengths (u32 in v1, u64 in v2), "CD" and 64 or
"CF" and 32 for complex doubles or floats, "C" or "R" for column- or row-major, then the values of
[subcarrier, stream, chain, symbol].
"""

from __future__ import annotations

import math
import re
import struct
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import DAMAGED, UNSUPPORTED, SkipError
from rfcrate.capture.wifi import atheros, ax200, intel5300
from rfcrate.capture.wifi.tones import shifted
from rfcrate.capture.wifi.whole_records import Encoding

RADIO = "picoscenes"
MAX_SDR_CHAINS = 16  # and as many streams
MAX_SDR_TONES = 4096

_INTEL_5300, _QCA9300, _AX200, _AX210, _USRP = 0x5300, 0x9300, 0x2000, 0x2100, 0x1234
_OTHER_DEVICES = {0x24D2: "SoapySDR", 0x1000: "virtual SDR", 0x0802: "mac80211 card"}
_FORMATS = {0: "non-HT", 1: "HT", 2: "VHT", 3: "HE", 4: "HE", 5: "EHT"}  # 3 is SU and 4 is MU
_WIDTHS_MHZ = (5, 10, 20, 40, 80, 160, 320)
_HIGHEST_LIKELY_VERSION = 15  # a higher one is damage, which bounds the reasons for skipping


class _Header(NamedTuple):
    device: int
    packet_format: int
    width_mhz: int
    tones: int
    streams: int
    chains: int
    extra_streams: int  # sounded, but carrying no data
    antenna_selection: int
    offset: int  # of a narrow packet's subcarriers within a wider channel
    csi_bytes: int


# By version. What is passed over: the frequencies, from 3 the number of symbols, from 4 the
# firmware's version. Version 1 has no offset.
_HEADERS = {
    1: struct.Struct("<HbH20xHBBBBI"),
    2: struct.Struct("<HbH20xHBBBBhI"),
    3: struct.Struct("<HbH20xHBBB2xBhI"),
    4: struct.Struct("<HxbH20xHBBB2xBhI"),
    **dict.fromkeys((5, 6, 7), struct.Struct("<HxbH29xHBBB2xBhI")),
}
_INDICES_LAST_VERSION = 7  # from here on a USRP's indices follow the matrix, outside `csi_bytes`
_MATRIX_START = re.compile(rb"BBv([12])([\1-\4])")
_MATRIX_TYPES = {b"CD\x40": "<c16", b"CF\x20": "<c8"}


def unsupported_version(part: str, version: int) -> SkipError:
    if not 0 < version <= _HIGHEST_LIKELY_VERSION:
        return SkipError(DAMAGED)
    return SkipError(f"{UNSUPPORTED} PicoScenes {part} of version {version}")


def read_csi(version: int, segment: bytes) -> tuple[Encoding, bytes]:
    """The segment's encoding and the payload that this unpacks, or SkipError."""
    if version not in _HEADERS:
        raise unsupported_version("CSI segment", version)
    fields = _HEADERS[version]
    _require(len(segment) >= fields.size)
    header = _read_header(version, segment[: fields.size])
    content = segment[fields.size :]
    _require(header.csi_bytes <= len(content))
    if header.device == _USRP:
        return _read_usrp(header, content, indices_last=version >= _INDICES_LAST_VERSION)
    encoding, payload_bytes = _card_encoding(header)
    return encoding, content[:payload_bytes]


def _require(is_consistent: bool) -> None:
    if not is_consistent:
        raise SkipError(DAMAGED)


@lru_cache(maxsize=256)
def _read_header(version: int, header: bytes) -> _Header:
    fields = list(_HEADERS[version].unpack(header))
    if version == 1:
        fields.insert(_Header._fields.index("offset"), 0)
    return _Header._make(fields)


@lru_cache(maxsize=256)
def _card_encoding(header: _Header) -> tuple[Encoding, int]:
    """Also how many bytes of the CSI it unpacks, since there may be padding after them."""
    if header.device == _INTEL_5300:
        return _intel5300(header)
    if header.device == _QCA9300:
        return _qca9300(header)
    if header.device in (_AX200, _AX210):
        return _ax200(header)
    name = _OTHER_DEVICES.get(header.device, "of an unknown type")
    raise SkipError(f"{UNSUPPORTED} PicoScenes device: {name}")


def _intel5300(header: _Header) -> tuple[Encoding, int]:
    _require(header.tones == 30 and header.width_mhz in (20, 40) and 1 <= header.chains <= 3)
    # The size tells the streams, with the extra ones that the header may leave out.
    streams = (header.csi_bytes - 12) // (60 * header.chains)
    _require(1 <= streams <= 3)
    antennas = {header.antenna_selection >> 2 * chain & 0b11 for chain in range(header.chains)}
    if len(antennas) < header.chains or max(antennas) > 2:
        raise SkipError(intel5300.BAD_ANTENNAS)
    is_wide = header.width_mhz == 40
    subcarriers = intel5300.SUBCARRIERS_40_MHZ if is_wide else intel5300.SUBCARRIERS_20_MHZ
    layout = Layout(
        radio=RADIO,
        rx=tuple(sorted(antennas)),
        tx=tuple(range(streams)),
        subcarriers=shifted(subcarriers, header.offset),
    )
    size = 60 * header.chains * streams + 12
    unpack = partial(_unpack_intel5300, layout.shape, size, header.antenna_selection)
    return Encoding(layout, unpack), size


def _unpack_intel5300(
    shape: tuple[int, int, int], size: int, antenna_selection: int, payloads: bytes
) -> Complexes:
    starts = np.arange(0, len(payloads), size)
    selections = np.full(len(starts), antenna_selection)
    return intel5300.unpack_payloads(payloads, starts, selections, shape)


def _qca9300(header: _Header) -> tuple[Encoding, int]:
    _require(header.tones in (56, 114) and 1 <= header.chains <= atheros.MAX_CHAINS)
    stream_bytes = atheros.link_bytes(header.tones) * header.chains
    streams = header.csi_bytes // stream_bytes
    _require(1 <= streams <= atheros.MAX_CHAINS)
    encoding = atheros.encoding(RADIO, header.chains, streams, header.tones, header.offset)
    return encoding, stream_bytes * streams


def _ax200(header: _Header) -> tuple[Encoding, int]:
    shape = header.chains, header.streams, header.tones
    _require(0 < header.csi_bytes == ax200.VALUE_BYTES * math.prod(shape))
    _require(max(shape[:2]) <= ax200.MAX_CHAINS and header.width_mhz in _WIDTHS_MHZ)
    band = _FORMATS.get(header.packet_format, "unknown"), header.width_mhz
    # PicoScenes takes the first of the two parts for the imaginary one, unlike FeitCSI.
    encoding = ax200.encoding(RADIO, band, shape, real_first=False, offset=header.offset)
    return encoding, header.csi_bytes


def _read_usrp(header: _Header, content: bytes, indices_last: bool) -> tuple[Encoding, bytes]:
    """The payload is the CSI as complex64, since the values have to be checked here anyway."""
    streams = header.streams + header.extra_streams
    _require(1 <= header.chains <= MAX_SDR_CHAINS and 1 <= streams <= MAX_SDR_CHAINS)
    _require(1 <= header.tones <= MAX_SDR_TONES)
    index_bytes, end = 2 * header.tones, header.csi_bytes
    if indices_last:
        matrix, indices = content[:end], content[end : end + index_bytes]
    else:
        indices, matrix = content[:index_bytes], content[index_bytes:end]
    _require(len(indices) == index_bytes)
    values = _read_matrix(matrix, (header.tones, streams, header.chains))
    with np.errstate(over="ignore", invalid="ignore"):
        csi = values.T.astype(np.complex64)  # [chains, streams, subcarriers]
    _require(bool(np.isfinite(csi).all()))
    return _usrp_encoding(header.chains, streams, indices), csi.tobytes()


def _read_matrix(matrix: bytes, shape: tuple[int, int, int]) -> Complexes:
    """The first symbol's values, which must have this shape."""
    start = _MATRIX_START.match(matrix)
    if start is None:
        raise SkipError(DAMAGED)
    axes = struct.Struct(f"<{ord(start[2])}{'I' if start[1] == b'1' else 'Q'}3sc")
    values_start = start.end() + axes.size
    _require(values_start <= len(matrix))
    *lengths, value_type, major = axes.unpack_from(matrix, start.end())
    lengths += [1] * (4 - len(lengths))
    _require(tuple(lengths[:3]) == shape and value_type in _MATRIX_TYPES and major in b"CR")
    dtype = np.dtype(_MATRIX_TYPES[value_type])
    _require(0 < len(matrix) - values_start == dtype.itemsize * math.prod(lengths))
    values = np.frombuffer(matrix, dtype, offset=values_start)
    return values.reshape(lengths, order="F" if major == b"C" else "C")[..., 0]


@lru_cache(maxsize=64)
def _usrp_encoding(chains: int, streams: int, indices: bytes) -> Encoding:
    subcarriers = tuple(np.frombuffer(indices, "<i2").tolist())
    _require(all(lower < higher for lower, higher in pairwise(subcarriers)))
    layout = Layout(
        radio=RADIO,
        rx=tuple(range(chains)),
        tx=tuple(range(streams)),
        subcarriers=subcarriers,
        junk=(0,) if 0 in subcarriers else (),  # nothing is sent there: it was interpolated
    )
    return Encoding(layout, partial(_unpack_complex64, layout.shape))


def _unpack_complex64(shape: tuple[int, int, int], payloads: bytes) -> Complexes:
    return np.frombuffer(payloads, np.complex64).reshape(-1, *shape).copy()
