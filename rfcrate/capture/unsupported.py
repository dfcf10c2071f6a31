"""Files that are known but not read, so that a refusal can say what they are."""

from __future__ import annotations

import re
import struct

from rfcrate.capture.framing import pcap

HEAD_BYTES = 64
SUPPORTED = (
    "Give an Intel 5300 log, an ESP32 log or a Nexmon pcap file. Radar and UWB need their own "
    "recipe (--config)."
)
_UNPACK = "Unpack it first."
_RAW = "Give the file that the radio wrote."
_ARRAY = "For an array, declare its axes and rate in the recipe (front_end.arrays)."

_BY_PATTERN = [
    (rb"....\x15\x03\x15\x20", "a PicoScenes capture", SUPPORTED),
    (rb"\n\r\r\n....(M<\+\x1a|\x1a\+<M)", "a pcapng file", "Convert it: editcap -F pcap IN OUT"),
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"PK\x03\x04", "a zip archive (or .npz, .xlsx or .rfc file)", f"{_RAW} {_ARRAY}"),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a zstd archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"MATLAB \d", "a MATLAB file", _ARRAY),
    (rb"\x89HDF\r\n", "an HDF5 file", "For an Acconeer A121, use the recipe a121-gesture."),
    (rb"\x93NUMPY", "a NumPy array", _ARRAY),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the recording: git lfs pull"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "Download the raw file, not its page."),
]


def identify(head: bytes) -> tuple[str, str] | None:
    """What a file that starts with these HEAD_BYTES is and what to do, if it is one of these."""
    for pattern, name, fix in _BY_PATTERN:
        if re.match(pattern, head, re.DOTALL):
            return name, fix
    if head[:4] in pcap.MAGICS:
        link = pcap.link_type(pcap.split_file_header(head)[0])
        name = f"a pcap file of link type {link}, without Nexmon's UDP datagrams"
        return None if link in pcap.LINK_HEADER_BYTES else (name, pcap.HOW_TO_CAPTURE)
    if len(head) >= HEAD_BYTES and _is_atheros(head):
        return "an Atheros CSI Tool capture", SUPPORTED
    if len(head) >= HEAD_BYTES and _is_feitcsi(head):
        return "a FeitCSI capture", SUPPORTED
    return None


def _is_atheros(head: bytes) -> bool:
    """It has no magic number, but its lengths agree. Some versions add a byte-order byte."""
    for order, offset in (("<", 0), (">", 0), ("<", 1), (">", 1)):
        fields = struct.unpack_from(order + "H8xH6xBBB4xH", head, offset)
        record, csi, tones, chains, streams, payload = fields
        has_shape = tones in (56, 114) and 1 <= chains <= 3 and 1 <= streams <= 3
        if record == 25 + csi + payload and (has_shape or (csi == tones == 0 and payload > 0)):
            return True
    return False


def _is_feitcsi(head: bytes) -> bool:
    csi, chains, streams, tones = struct.unpack_from("<I42xBB4xI", head)
    return chains in (1, 2) and streams in (1, 2) and 0 < csi == 4 * chains * streams * tones
