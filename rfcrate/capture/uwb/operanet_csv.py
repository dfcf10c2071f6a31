"""The CSV text of an OPERAnet log, as rows with a time and a link."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from rfcrate.capture import unsupported
from rfcrate.capture.framing.lines import LineSplitter
from rfcrate.capture.options import link_name
from rfcrate.capture.parser import CUT, DAMAGED
from rfcrate.errors import InputError
from rfcrate.io.files import sniff_encoding

NEEDED_COLUMNS = ("timestamp", "tx_id", "rx_id", "cir1")
MAX_LINE_BYTES = 2**17  # a DW1000's whole response, of 1,016 taps, takes about 20,000
MAX_DISORDER_US = 10**6  # a row may be this much older than the one before; more is a clock step
_HOUR_US = 3600 * 10**6
_DAY_US = 24 * _HOUR_US
# Hours, minutes and seconds. A date before them is ignored.
_TIMESTAMP = re.compile(r"(?:.*[ T])?([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d*)?)", re.ASCII)
_WHOLE_LINE = re.compile(rb"[\r\n\0]*[^\r\n\0][^\r\n]*[\r\n]")


class Row(NamedTuple):
    time_s: float  # from the first row of the file, whatever its link
    link: str
    cells: list[str]  # those before the taps, then all the taps in one


class RowReader:
    """Bytes to rows. The taps are left as text, since most rows are of links that are not kept."""

    def __init__(self, source: str, skipped: Counter[str]) -> None:
        self.columns: dict[str, int] = {}
        self.taps = 0
        self.steps_back = False
        self._source, self._skipped = source, skipped
        self._head = b""
        self._lines: LineSplitter | None = None
        self._clock_us: int | None = None  # the latest time of day
        self._elapsed_us = 0

    def rows(self, data: bytes, final: bool = False) -> Iterator[Row]:
        if self._lines is None:
            self._head += data
            self._lines = self._open_splitter(final)
            if self._lines is None:
                return
            data, self._head = self._head, b""
        if final:
            data += b"\n"  # the last line may lack its line end
        for line in filter(None, self._lines.split(data)):
            text = line.decode(errors="replace")
            if not self.columns:
                self._read_header(text)
            elif final and not text.rstrip('") ').endswith(("i", "j")):
                # A cut tap such as 3.1+2 could pass for a number, but a whole one ends in i or j.
                self._skipped[CUT] += 1
            elif (row := self._parse_row(text)) is not None:
                yield row
            elif "timestamp" not in text.lower():  # joining two files repeats the header
                self._skipped[DAMAGED] += 1
        if not self.columns and final:
            raise self._not_a_log("no header")

    def text(self, row: Row, column: str) -> str:
        if column not in self.columns:
            raise InputError(self._source, f"has no column {column}", "Label it in a manifest.")
        return row.cells[self.columns[column]].strip()

    def _open_splitter(self, final: bool) -> LineSplitter | None:
        """None until the head of the file shows its encoding and holds the header's whole line."""
        head = self._head
        if len(head) < unsupported.HEAD_BYTES and not final:
            return None
        if known := unsupported.identify(head[: unsupported.HEAD_BYTES]):
            raise self._not_a_log(known[0])
        has_line = _WHOLE_LINE.match(head, 0, MAX_LINE_BYTES)
        if not has_line and len(head) >= MAX_LINE_BYTES:
            raise self._not_a_log("no header")
        if not (has_line or final):
            return None
        is_utf16 = sniff_encoding(head).startswith("utf-16")
        return LineSplitter(b"\n", is_utf16, MAX_LINE_BYTES, self._skipped)

    def _read_header(self, text: str) -> None:
        # A byte-order mark arrives as U+FEFF from UTF-8, and as U+FFFD from UTF-16.
        names = [name.strip('\ufeff\ufffd" ').lower() for name in text.split(",")]
        if missing := [name for name in NEEDED_COLUMNS if name not in names]:
            raise self._not_a_log(f"no column {missing[0]} in its first line")
        first_tap = names.index("cir1")
        self.taps = len(names) - first_tap
        if names[first_tap:] != [f"cir{tap + 1}" for tap in range(self.taps)]:
            raise self._not_a_log("other columns among or after the taps")
        self.columns = {name: index for index, name in enumerate(names[: first_tap + 1])}

    def _parse_row(self, text: str) -> Row | None:
        first_tap = self.columns["cir1"]
        if '"' in text:
            cells = next(csv.reader([text.replace("\0", "")]))
            cells[first_tap:] = [",".join(cells[first_tap:])]
        else:
            cells = text.split(",", first_tap)
        if len(cells) <= first_tap or cells[-1].count(",") + 1 != self.taps:
            return None
        stamp = _TIMESTAMP.fullmatch(cells[self.columns["timestamp"]].strip())
        link = link_name(cells[self.columns["tx_id"]], cells[self.columns["rx_id"]])
        if stamp is None or link is None:
            return None
        hours, minutes, seconds = stamp.groups()
        time_of_day_s = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        self._advance_clock(round(1e6 * time_of_day_s))
        return Row(self._elapsed_us / 1e6, link, cells)

    def _advance_clock(self, clock_us: int) -> None:
        """Adds the step to this time of day to the elapsed time, which never decreases."""
        latest_us = clock_us if self._clock_us is None else self._clock_us
        step_us = (clock_us - latest_us) % _DAY_US
        if step_us >= _DAY_US - MAX_DISORDER_US:  # a row out of order: time stands still
            return
        passes_midnight = clock_us < latest_us and step_us < _HOUR_US
        if clock_us >= latest_us or passes_midnight:
            self._elapsed_us += step_us
        else:
            self.steps_back = True
        self._clock_us = clock_us

    def _not_a_log(self, found: str) -> InputError:
        cause = (
            f"expected a UWB log with the columns {', '.join(NEEDED_COLUMNS)}, ..., found {found}"
        )
        return InputError(self._source, cause, "Give a CSV file in OPERAnet's format.")
