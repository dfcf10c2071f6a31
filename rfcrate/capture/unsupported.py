"""Files that are known but not read, so that a refusal can say what they are."""

from __future__ import annotations

import re

from rfcrate.capture.framing import pcap

HEAD_BYTES = 64
SUPPORTED = (
    "Give an Intel 5300, ESP32, ESPectre, RuView, Nexmon, Atheros, FeitCSI or PicoScenes capture, "
    "or a table with a packet's CSI in each row. Radar and UWB need their own recipe (--config)."
)
_UNPACK = "Unpack it first."
_RAW = "Give the file that the radio wrote."
_ARRAY = "For an array, declare its axes and rate in the recipe (front_end.arrays)."

# The pattern that a file starts with, the name of its format, and the fix.
_BY_PATTERN = [
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"PK\x03\x04", "a zip archive (or .npz, .xlsx or .rfc file)", _RAW),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a zstd archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x89HDF\r\n", "an HDF5 file", "For an Acconeer A121, use the recipe a121-gesture."),
    # The WiFi parser reads these two. The radar and UWB parsers do not.
    (rb"MATLAB \d", "a MATLAB file", _ARRAY),
    (rb"\x93NUMPY", "a NumPy array", _ARRAY),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the recording: git lfs pull"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "Download the raw file, not its page."),
]


def identify(head: bytes) -> tuple[str, str] | None:
    """The format's name and a fix for the user, by a file's first HEAD_BYTES. None if unknown."""
    for pattern, name, fix in _BY_PATTERN:
        if re.match(pattern, head, re.DOTALL):
            return name, fix
    if head[:4] in pcap.MAGICS:
        file_header, _ = pcap.split_file_header(head)
        link_type = pcap.link_type(file_header)
        if link_type in pcap.LINK_HEADER_BYTES:
            return None
        name = (
            f"a pcap file of link type {link_type}, which holds no UDP datagrams that rfcrate reads"
        )
        return name, pcap.HOW_TO_CAPTURE
    return None
