"""The parser that callers get: it tells the format from content, then hands over to a decoder."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rfcrate.capture import unsupported
from rfcrate.capture.arrays.containers import holds_arrays
from rfcrate.capture.cutting import Cutter
from rfcrate.capture.framing import pcap, pcapng
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import BLOCK_BYTES, UNSUPPORTED, Parser, describe_skipped
from rfcrate.capture.wifi import atheros, espectre, feitcsi, intel5300, picoscenes
from rfcrate.capture.wifi.array_files.decoder import ArrayFileDecoder
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.datagrams import PcapDecoder, PcapngDecoder
from rfcrate.capture.wifi.decoder import Decoder
from rfcrate.capture.wifi.text import decoder as text
from rfcrate.capture.wifi.transmitters import Transmitters
from rfcrate.errors import InputError

MAX_PREAMBLE_BYTES = 4 * 2**20  # of boot messages and the like, before the first CSI record


class _Signature(NamedTuple):
    pattern: re.Pattern[bytes]
    span_bytes: int  # from the start of a match to the last byte that it looks at
    decoder: type[Decoder]


_SIGNATURES = [
    _Signature(intel5300.SIGNATURE, intel5300.HEADER_BYTES - 2, intel5300.IntelDecoder),
    *(_Signature(*each, text.TextDecoder) for each in text.SIGNATURES),
    *(_Signature(*each, text.Utf16TextDecoder) for each in text.UTF16_SIGNATURES),
    _Signature(pcap.STREAM_SIGNATURE, pcap.STREAM_SIGNATURE_BYTES, PcapDecoder),
    _Signature(pcapng.SIGNATURE, pcapng.SIGNATURE_BYTES, PcapngDecoder),
    _Signature(espectre.SIGNATURE, espectre.SIGNATURE_BYTES, espectre.EspectreStreamDecoder),
    _Signature(picoscenes.SIGNATURE, picoscenes.SIGNATURE_BYTES, picoscenes.PicoScenesDecoder),
    _Signature(feitcsi.SIGNATURE, feitcsi.SIGNATURE_BYTES, feitcsi.FeitCsiDecoder),
    _Signature(atheros.SIGNATURE, atheros.SIGNATURE_BYTES, atheros.AtherosDecoder),
    _Signature(atheros.NO_CSI_SIGNATURE, atheros.HEADER_BYTES, atheros.AtherosDecoder),
]


def open_parser(source: str, options: CaptureOptions | None = None) -> Parser:
    """A parser for whichever format the bytes turn out to have. `source` names them in errors."""
    return RecognisingParser(source, options or CaptureOptions())


def has_wifi_signature(head: bytes) -> bool:
    """Whether these bytes hold the start of a record of any chip in the table."""
    return any(signature.pattern.search(head) for signature in _SIGNATURES)


class RecognisingParser(Parser):
    def __init__(self, source: str, options: CaptureOptions) -> None:
        super().__init__()
        self._source, self._options = source, options
        self._clock = Clock(options.rate_hz)
        self._transmitters = Transmitters(options.mac, self.skipped)
        self._decoder: Decoder | None = None
        self._expected: Layout | None = None
        self._preamble = bytearray()  # all that has come while the format is unknown
        self._searched_bytes = 0

    def expect(self, layout: Layout) -> None:
        self._expected = layout

    def feed(self, data: bytes) -> list[Packets]:
        blocks = (data[at : at + BLOCK_BYTES] for at in range(0, len(data), BLOCK_BYTES))
        return [run for block in blocks for run in self._decode(bytes(block), final=False)]

    def finish(self) -> list[Packets]:
        runs = self._decode(b"", final=True)
        if self._decoder is None:
            raise self._unrecognised()
        if not self._clock.packets:
            raise self._no_packets(self._decoder)
        return runs

    def cutter(self) -> Cutter | None:
        return self._decoder.cutter() if self._decoder else None

    def resume(self) -> None:
        if self._decoder:
            self._decoder.resume()

    def read_all(self, blocks: Iterable[bytes]) -> list[Packets]:
        # No one waits for the first packets, so the transmitter is chosen from the whole file.
        self._transmitters.packets_to_compare = math.inf
        return super().read_all(blocks)

    def _decode(self, data: bytes, final: bool) -> list[Packets]:
        if self._decoder is None:
            room_bytes = MAX_PREAMBLE_BYTES + BLOCK_BYTES - len(self._preamble)
            self._preamble += data[:room_bytes]
            self._decoder = self._recognise(final)
            if self._decoder is None:
                return []
            self._decoder.source, self._decoder.options = self._source, self._options
            if self._expected:
                self._decoder.expect(self._expected)
            data, self._preamble = bytes(self._preamble), bytearray()
        runs = self._decoder.decode(data, final)
        self.clock_stuck = self._clock.is_stuck(final)
        self.clock_restarts = self._clock.steps_back
        self._add_warnings(self._current_warnings())
        return runs

    def _recognise(self, final: bool) -> Decoder | None:
        """The decoder for the preamble's format, or None if it takes more bytes to tell."""
        head = bytes(self._preamble[: unsupported.HEAD_BYTES])
        if len(head) < unsupported.HEAD_BYTES and not final:
            return None
        if holds_arrays(head):
            return ArrayFileDecoder(self.skipped, self._clock, self._transmitters)
        is_first_look = self._searched_bytes == 0
        if is_first_look and (known := unsupported.identify(head)):
            name, fix = known
            raise InputError(self._source, f"is {name}, not a WiFi capture that rfcrate reads", fix)
        kind = PcapDecoder if head[:4] in pcap.MAGICS else self._search_signatures()
        if kind is None and len(self._preamble) >= MAX_PREAMBLE_BYTES:
            raise self._unrecognised()
        if kind is intel5300.IntelDecoder and self._transmitters.wanted:
            cause = "is an Intel 5300 log, whose CSI records do not name their transmitter"
            raise InputError(self._source, cause, "Leave out --mac.")
        return kind(self.skipped, self._clock, self._transmitters) if kind else None

    def _search_signatures(self) -> type[Decoder] | None:
        """The decoder whose signature ends first, so that the size of the chunks cannot matter."""
        earliest, limit = None, MAX_PREAMBLE_BYTES
        for pattern, span_bytes, decoder in _SIGNATURES:
            start = max(self._searched_bytes - span_bytes, 0)  # a match may straddle two chunks
            if match := pattern.search(self._preamble, start, limit):
                earliest, limit = decoder, match.start() + span_bytes
        self._searched_bytes = len(self._preamble)
        return earliest

    def _current_warnings(self) -> Iterator[str]:
        yield from self._transmitters.warnings()
        if self._decoder:
            yield from self._decoder.warnings()
        if self._clock.steps_back:
            yield "the clock steps back; time carries on from the packet before"
        for reason in self.skipped:
            if reason.startswith(UNSUPPORTED):
                yield f"skipping packets: {reason}"

    def _unrecognised(self) -> InputError:
        if not self._preamble:
            return InputError(self._source, "is empty", "Check that the radio was sending.")
        size = min(len(self._preamble), MAX_PREAMBLE_BYTES)
        cause = (
            f"is not a WiFi capture that rfcrate knows: no CSI record in its first {size:,} bytes"
        )
        return InputError(self._source, cause, unsupported.SUPPORTED)

    def _no_packets(self, decoder: Decoder) -> InputError:
        wanted, heard = self._transmitters.wanted, self._transmitters.heard
        if wanted and heard:
            choices = ", ".join(f"{mac} ({count})" for mac, count in heard.most_common(5))
            fix = f"Give --mac one of: {choices}."
            return InputError(self._source, f"has no packet from {wanted}", fix)
        reasons = describe_skipped(self.skipped)
        cause = f"holds no whole {decoder.title} packet" + (f" ({reasons})" if reasons else "")
        return InputError(self._source, cause, decoder.advice)
