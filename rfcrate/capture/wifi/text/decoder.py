"""Cuts text into lines, tells an ESP32's log from a table by the first of them, and reads it."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator

from rfcrate.array_types import Floats
from rfcrate.capture.cutting import Cutter, PatternCutter
from rfcrate.capture.framing.integer_rows import int16_rows
from rfcrate.capture.framing.lines import LineSplitter
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import CUT, DAMAGED, NOT_CSI, SkipError
from rfcrate.capture.rows.row_format import SAMPLE_ROWS
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder, runs_of
from rfcrate.capture.wifi.text.cells import as_text
from rfcrate.capture.wifi.text.esp32_lines import MARKER, Esp32Lines, Line
from rfcrate.capture.wifi.text.numbers import is_wide
from rfcrate.capture.wifi.text.reader import NO_MAC, LineReader, Record
from rfcrate.capture.wifi.text.table_rows import TableRows
from rfcrate.capture.wifi.text.wrapped_lists import WrappedLists
from rfcrate.capture.wifi.transmitters import Transmitters
from rfcrate.errors import InputError

MAX_LINE_BYTES = 2**16  # an ESP32's longest has about 3,200; 256 complex literals have 11,000
_MAX_HELD_LINES = 1024  # while it is open which of the two the text is
_MIN_ROW_BYTES = 40
# What shows text of either kind: an ESP32's marker or header, a list of NumPy 2's scalars, or a
# stretch of nothing but numbers.
_WORDS = (MARKER, b",mac,rssi,rate,", b"local_timestamp", b"sig_mode", b"), np.")
_NUMBERS = rb"[-+0-9.,;| \t()\[\]\"eEij]"
# Each pattern, and the number of bytes that it matches.
SIGNATURES = [
    *((re.compile(re.escape(word)), len(word)) for word in _WORDS),
    (re.compile(rb"\d%s{%d}" % (_NUMBERS, _MIN_ROW_BYTES - 1)), _MIN_ROW_BYTES),
]
UTF16_SIGNATURES = [
    *(
        (re.compile(re.escape(word.decode().encode("utf-16-le")[:-1])), 2 * len(word) - 1)
        for word in _WORDS
    ),
    (re.compile(rb"\d(?:\0%s){%d}" % (_NUMBERS, _MIN_ROW_BYTES - 1)), 2 * _MIN_ROW_BYTES - 1),
]


class TextDecoder(Decoder):
    title = "ESP32"
    advice = (
        "Check the baud rate (usually 921600). Keep the numbers as the firmware prints them, and "
        "the header if columns have changed. For lines of your own design, give --values."
    )
    is_utf16 = False

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self.on_labels: Callable[[list[tuple[str, ...]], Floats], None] | None = None
        self._lines = LineSplitter(MARKER, self.is_utf16, MAX_LINE_BYTES, skipped)
        self._rows = WrappedLists(MAX_LINE_BYTES)
        self._reader: LineReader | None = None
        self._held: deque[bytes] = deque()
        self._wide_lines = 0
        self._probe = Esp32Lines(Counter(), None)
        self._clockless_lines: list[Line] = []  # of an ESP32's log without local_timestamp
        self._has_macs: bool | None = None  # None until the first packet
        self._lacks_times = False

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        found = self._records(self._rows.join(self._lines.split(data), final=False), DAMAGED)
        if final:
            found += self._last_records()
        records = self._of_one_transmitter(found, final)
        if not (records and self._reader):
            return []
        time_s = self.clock.seconds(self._readings_us(records))
        if self.on_labels:
            self.on_labels([record.labels for record in records], time_s)
        return runs_of([record.kind for record in records], records, time_s, self._reader.unpack)

    def cutter(self) -> Cutter | None:
        """Only for lines as an ESP32 prints them: a take would lack the header that others need."""
        if not isinstance(self._reader, Esp32Lines):
            return None
        header = self._reader.header
        if header and header.columns and not header.is_as_printed:
            return None
        line_start = "CSI_DATA,".encode("utf-16-le" if self.is_utf16 else "ascii")
        return PatternCutter(".csv", re.compile(line_start))

    def warnings(self) -> Iterator[str]:
        if self._reader and self._reader.warning:
            yield self._reader.warning
        if isinstance(self._reader, Esp32Lines) and self.options.values not in (None, "qi"):
            yield f"an ESP32 log explains itself, so --values {self.options.values} is not used"
        if self._lacks_times:
            yield "no column gives each packet's time in a known unit, as time_s or time_ms would"

    def _of_one_transmitter(self, records: list[Record], final: bool) -> list[Record]:
        if self._has_macs is None and records:
            self._has_macs = records[0].mac != NO_MAC
        if self._has_macs is not False:
            return self.transmitters.keep(records, final)
        if self.transmitters.wanted:
            cause = "has no column of MAC addresses, so it does not name its transmitter"
            raise InputError(self.source, cause, "Leave out --mac.")
        return records

    def _records(self, lines: list[bytes], reason_if_broken: str) -> list[Record]:
        if self._reader is None:
            for count, line in enumerate(lines, start=1):
                self._reader = self._hold(line)
                if self._reader:
                    lines = [*self._held, *lines[count:]]
                    self._held.clear()
                    break
        if self._reader is None:
            return []
        self.clock.wrap_us = self._reader.wrap_us
        return self._reader.records(lines, reason_if_broken)

    def _last_records(self) -> list[Record]:
        """The last line may lack its line end, and the text may be too short to have been told."""
        last = self._rows.join(self._lines.split(b"\n"), final=True)
        records = []
        if self._reader is None:
            whole = list(self._held)
            for line in last:
                self._reader = self._reader or self._hold(line)
            self._reader = self._reader or self._choose_reader()
            records = self._records(whole, DAMAGED)
        return records + self._records(last, CUT)

    def _hold(self, line: bytes) -> LineReader | None:
        """Keeps a line for later, and gives the reader as soon as the lines so far show it."""
        self._held.append(line)
        if len(self._held) > _MAX_HELD_LINES:
            self._held.popleft()
            self.skipped[NOT_CSI] += 1
        parsed = self._as_esp32_line(line)
        if parsed and parsed.columns.timestamp is not None:
            return Esp32Lines(self.skipped, self.options.label_column)
        if parsed:
            self._clockless_lines.append(parsed)
        self._wide_lines += bool(parsed) or is_wide(as_text(line))
        return self._choose_reader() if self._wide_lines > SAMPLE_ROWS else None

    def _as_esp32_line(self, text: bytes) -> Line | None:
        line = None
        try:
            if line := self._probe.parse(text):
                self._probe.record(line, int16_rows([line.listed])[0])
        except SkipError:
            return None if self.options.values else line
        except ValueError:
            return None
        return line

    def _choose_reader(self) -> LineReader:
        esp32 = Esp32Lines(self.skipped, self.options.label_column)
        if self._clockless_lines and self._probe.header:
            esp32.use_other_clock(self._probe.header, self._clockless_lines)
            return esp32
        # A damaged log is no table, though its lines hold lists. Names or --values would show one.
        may_be_log = self._probe.header is not None or any(MARKER in line for line in self._held)
        try:
            table = TableRows(list(self._held), self.source, self.options, self.skipped)
        except InputError:
            if may_be_log and not self.options.values:
                return esp32
            raise
        self.title, self.advice = "CSI", "Check that the rows are alike, and hold plain numbers."
        return table

    def _readings_us(self, records: list[Record]) -> list[int]:
        """Packets with no time come at the fallback rate. With none, the clock is stuck."""
        readings_us = [record.reading_us for record in records]
        if None not in readings_us:
            return [reading_us or 0 for reading_us in readings_us]
        rate_hz = self.options.rate_hz or self.options.fallback_rate_hz
        self._lacks_times = rate_hz is None
        interval_us = 1e6 / rate_hz if rate_hz else 0
        return [
            round(count * interval_us) if reading_us is None else reading_us
            for count, reading_us in enumerate(readings_us, start=self.clock.packets)
        ]


class Utf16TextDecoder(TextDecoder):
    is_utf16 = True
