"""Broadcom chips under nexmon_csi, which sends a UDP datagram for each core and spatial stream.

The datagrams of one WiFi frame are joined into one packet, with cores as `rx` and spatial streams
as `tx`. Nothing marks a frame's last datagram, so a live packet comes out when the next one begins.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture.framing import pcap
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import SkipError
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import DatagramDecoder, runs_of
from rfcrate.capture.wifi.nexmon_band_choice import BandChoice
from rfcrate.capture.wifi.nexmon_bands import CHANNEL_BINS, full_band, layout_of
from rfcrate.capture.wifi.nexmon_floats import PackedFloat, unpack_bins
from rfcrate.capture.wifi.nexmon_headers import (
    CHANNEL_FIELDS,
    HEADER_BYTES,
    LINK,
    MAC,
    SEQUENCE,
    HeaderRewriter,
    Link,
    Origin,
    parse_header,
)
from rfcrate.capture.wifi.transmitters import Transmitters

INCOMPLETE = "missing a core or stream"

_MIN_BATCH_DATAGRAMS = 8  # fewer datagrams are quicker one by one


class _Kind(NamedTuple):
    """Frames of one kind can be unpacked together."""

    cores: tuple[int, ...]
    streams: tuple[int, ...]
    bins: int
    encoding: PackedFloat | None


@dataclass(slots=True)  # quicker to make than a named tuple
class _Frame:
    mac: str
    reading_us: int
    kind: _Kind
    data: bytes  # of each core in turn, and within it each stream


class NexmonDecoder(DatagramDecoder):
    title = "Nexmon"
    advice = f"Check that the firmware reports frames. {pcap.HOW_TO_CAPTURE}"
    magic = rb"\x11\x11.."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._with_usual_header = HeaderRewriter()
        self._bands = BandChoice(skipped)
        # The frame that may yet get more datagrams, with its data by (core, stream).
        self._origin, self._sequence, self._reading_us = Origin("", 0, None), b"", 0
        self._links: dict[Link, bytes] = {}

    @staticmethod
    def recognises(payload: bytes) -> bool:
        return len(payload) > 4 * CHANNEL_BINS

    @staticmethod
    def begin_packets(payloads: list[bytes]) -> list[bool]:
        begins = []
        frame, links = b"", set[bytes]()
        for payload in payloads:
            sender_and_sequence, link = payload[MAC] + payload[SEQUENCE], payload[LINK]
            begins.append(sender_and_sequence != frame or link in links)
            if begins[-1]:
                frame, links = sender_and_sequence, set()
            links.add(link)
        return begins

    def decode(self, datagrams: list[pcap.Datagram], final: bool) -> list[Packets]:
        if not datagrams and not final:
            return []
        datagrams = self._with_usual_header(datagrams)
        closed = self._add_single_link_batch(datagrams)
        if not closed:
            closed = [self._add(datagram) for datagram in datagrams]
        if final:
            closed.append(self._close_frame())
        frames = [frame for frame in closed if frame is not None]
        frames = self.transmitters.keep(frames, final)
        if not frames and not final:
            return []
        # A frame's band shows only in its values, and the clock must see only the frames that stay.
        arrival_s = np.array([frame.reading_us for frame in frames]) / 1e6
        runs = runs_of([frame.kind for frame in frames], frames, arrival_s, _unpack)
        runs = self._bands.keep(runs, self.transmitters.packets_to_compare, final)
        return [self._on_the_clock(run) for run in runs]

    def expect(self, layout: Layout) -> None:
        self._bands.expected = layout

    def warnings(self) -> list[str]:
        return self._with_usual_header.warnings + self._bands.warnings

    def _on_the_clock(self, run: Packets) -> Packets:
        readings_us = [round(1e6 * time_s) for time_s in run.time_s.tolist()]
        return Packets(run.layout, run.csi, self.clock.seconds(readings_us))

    def _add(self, datagram: pcap.Datagram) -> _Frame | None:
        """Takes a datagram, and gives the frame before it if it starts a new one."""
        reading_us, payload = datagram.time_us, datagram.payload
        try:
            origin, link = parse_header(payload[MAC], payload[CHANNEL_FIELDS], len(payload))
        except SkipError as skip:
            self.skipped[str(skip)] += 1
            return None
        sequence = payload[SEQUENCE]
        closed = None
        # Some firmware leaves the sequence number at zero, so a repeated link starts a frame too.
        if link in self._links or sequence != self._sequence or origin != self._origin:
            closed = self._close_frame()
            self._origin, self._sequence, self._reading_us = origin, sequence, reading_us
        self._links[link] = payload[HEADER_BYTES : HEADER_BYTES + 4 * origin.bins]
        return closed

    def _add_single_link_batch(self, datagrams: list[pcap.Datagram]) -> list[_Frame | None]:
        """A faster `_add` for datagrams that all share one link, so that each is a whole frame.

        It takes none and gives an empty list if they do not, or if they are few.
        """
        if len(datagrams) < _MIN_BATCH_DATAGRAMS:
            return []
        payloads = [datagram.payload for datagram in datagrams]
        headers = {(data[MAC], data[CHANNEL_FIELDS], len(data)) for data in payloads}
        try:
            parsed = {parse_header(*header) for header in headers}
        except SkipError:
            return []
        if len(parsed) > 1:
            return []
        origin, link = parsed.pop()
        kind, _ = _frame_kind(origin, link)
        bins = slice(HEADER_BYTES, HEADER_BYTES + 4 * origin.bins)
        # The first may belong to the open frame, and the last may get more datagrams, so those two
        # go through `_add`. Adding the last closes the first, which comes before those between.
        first, *between, last = datagrams
        frames = [_Frame(origin.mac, each.time_us, kind, each.payload[bins]) for each in between]
        return [self._add(first), self._add(last), *frames]

    def _close_frame(self) -> _Frame | None:
        """Ends the open frame and gives it. None if there is none, or if it lacks a datagram."""
        links, self._links = self._links, {}
        if not links:
            return None
        kind, order = _frame_kind(self._origin, *links)
        if order is None:
            self.skipped[INCOMPLETE] += 1
            return None
        data = b"".join([links[link] for link in order])
        return _Frame(self._origin.mac, self._reading_us, kind, data)


@lru_cache(maxsize=256)
def _frame_kind(origin: Origin, *links: Link) -> tuple[_Kind, list[Link] | None]:
    """A frame's kind, and its links in the order of the array; None if one is missing."""
    cores = tuple(sorted({core for core, _ in links}))
    streams = tuple(sorted({stream for _, stream in links}))
    kind = _Kind(cores, streams, origin.bins, origin.encoding)
    is_whole = len(links) == len(cores) * len(streams)
    return kind, (sorted(links) if is_whole else None)


def _unpack(kind: _Kind, frames: list[_Frame]) -> tuple[Layout, Complexes]:
    layout = layout_of(kind.cores, kind.streams, full_band(kind.bins))
    data = b"".join([frame.data for frame in frames])
    csi = unpack_bins(data, kind.bins, len(kind.cores) * len(kind.streams), kind.encoding)
    return layout, csi.reshape(-1, *layout.shape)
