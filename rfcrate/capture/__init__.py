"""Bytes to packets: an incremental parser for each radio's format, chosen from content."""

from rfcrate.capture.common_layout import gather, shared_layout
from rfcrate.capture.framing.pcap import datagram_stream_header, frame_datagram
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import Parser
from rfcrate.capture.reading import Capture, read_capture, read_packets
from rfcrate.capture.wifi.detect import open_parser

__all__ = [
    "Capture",
    "CaptureOptions",
    "Layout",
    "Packets",
    "Parser",
    "datagram_stream_header",
    "frame_datagram",
    "gather",
    "open_parser",
    "read_capture",
    "read_packets",
    "shared_layout",
]
