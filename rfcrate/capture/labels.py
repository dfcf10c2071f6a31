"""The labels that a log or table carries in a column, as stretches of time."""

from __future__ import annotations

import codecs
import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from rfcrate.array_types import Floats
from rfcrate.capture.framing.blocks import file_blocks, file_head
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.parser import BLOCK_BYTES
from rfcrate.capture.wifi.clock import PAUSE_US, Clock
from rfcrate.capture.wifi.text.decoder import SIGNATURES, TextDecoder
from rfcrate.capture.wifi.transmitters import Transmitters
from rfcrate.errors import InputError
from rfcrate.io.files import sniff_encoding


class Stretch(NamedTuple):
    """Consecutive packets with one label. A pause or a new number of the take ends it too."""

    label: str
    start_s: float
    end_s: float


def labelled_stretches(path: Path, options: CaptureOptions) -> list[Stretch]:
    """In the times that a parser with these `options` gives. Empty if the file has no labels."""
    blocks = _utf8_blocks(path)
    head = next(blocks, b"")
    if not any(pattern.search(head) for pattern, _ in SIGNATURES):
        return []
    skipped = Counter[str]()
    clock, transmitters = Clock(options.rate_hz), Transmitters(options.mac, skipped)
    transmitters.packets_to_compare = math.inf
    decoder, stretches = TextDecoder(skipped, clock, transmitters), _Stretches()
    decoder.source, decoder.options, decoder.on_labels = str(path), options, stretches.add
    for block in chain([head], blocks):
        decoder.decode(block, final=False)
    decoder.decode(b"", final=True)
    if stretches.found and clock.is_stuck(final=True):
        fix = "Give the rate at which they were sent, as in --rate 100."
        raise InputError(path, "its clock is stuck or missing, so its packets have no times", fix)
    return stretches.found


class _Stretches:
    def __init__(self) -> None:
        self.found: list[Stretch] = []
        self._labels: tuple[str, ...] = ()  # of the packet before

    def add(self, labels_of_packets: list[tuple[str, ...]], times_s: Floats) -> None:
        for labels, time_s in zip(labels_of_packets, times_s.tolist(), strict=True):
            if labels and labels == self._labels and not self._pauses_before(time_s):
                self.found[-1] = self.found[-1]._replace(end_s=time_s)
            elif labels:
                self.found.append(Stretch(labels[0].strip(), time_s, time_s))
            self._labels = labels

    def _pauses_before(self, time_s: float) -> bool:
        return time_s - self.found[-1].end_s > PAUSE_US / 1e6


def _utf8_blocks(path: Path) -> Iterator[bytes]:
    """A live parser keeps only the ASCII of UTF-16, but a label may be in any script."""
    encoding = sniff_encoding(file_head(path, BLOCK_BYTES))
    if "16" not in encoding:
        return iter(file_blocks(path))
    return (text.encode() for text in codecs.iterdecode(file_blocks(path), encoding, "replace"))
