"""Prompts for each take, counts down, and keeps the take or asks for it again."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence

from rfcrate.errors import InputError
from rfcrate.io.console import first_few, note, printable, warn
from rfcrate.signal.wifi.motion import MAKE_MOTION_SEEN
from rfcrate.task import IDLE
from rfcrate_runtime.recording.prompts import HINTS
from rfcrate_runtime.recording.quality import Quality
from rfcrate_runtime.recording.take_writer import TakeFolder
from rfcrate_runtime.recording.timed_source import TimedSource

ATTEMPTS = 3
MAX_CLOCK_SPEED = 3.0  # a stream this many times faster than real time must be a replay


class Prompter:
    """One line of standard error for each take, written a word at a time."""

    def __init__(self) -> None:
        self._line_open = False
        self._warned: set[str] = set()

    def show(self, text: str, *, alert: bool = False) -> None:
        text = printable(text)
        if alert and sys.stderr.isatty():  # the person may stand too far away to read
            text = f"\a\x1b[7m{text}\x1b[0m"  # the bell, and inverse video
        separator = " " if self._line_open else ""
        print(separator + text, end="", file=sys.stderr, flush=True)
        self._line_open = True

    def end_line(self) -> None:
        if self._line_open:
            note("")
        self._line_open = False

    def warn(self, text: str) -> None:
        self.end_line()
        warn(text)

    def warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self.warn(text)


class Recorder:
    def __init__(
        self,
        timed: TimedSource,
        folder: TakeFolder,
        prompter: Prompter,
        take_s: float,
        countdown_s: int,
    ) -> None:
        folder.check_radio(timed.radio)
        self._timed = timed
        self._folder = folder
        self._prompter = prompter
        self._take_s = take_s
        self._countdown_s = countdown_s
        self._first_rate_hz = 0.0
        self._motionless_takes: list[str] = []  # that were saved, other than rest
        self._still_labels: set[str] = set()  # whose latest take is one of those

    def record(self, labels: Sequence[str]) -> None:
        """Records one take for each label, in the order given."""
        minutes = math.ceil(len(labels) * (self._take_s + self._countdown_s) / 60)
        note(f"Recording {len(labels)} takes from {self._timed.radio}: about {minutes} min.")
        note("At GO, make the gesture once and then keep still. Ctrl-C keeps finished takes.")
        try:
            for number, label in enumerate(labels, start=1):
                self._record_take(f"[{number}/{len(labels)}]", label)
        finally:
            self._warn_of_motionless_takes()

    def _record_take(self, progress: str, label: str) -> None:
        """A gesture in which nothing moved is asked for again, but not for ever: the class may be
        a still one, or nobody may be reading the prompts."""
        attempts = 1 if label in self._still_labels else ATTEMPTS
        for attempt in range(1, attempts + 1):
            take, quality, waited_s = self._whole_take(progress, label)
            lacks_motion = quality.is_motionless and label != IDLE
            if not lacks_motion or attempt == attempts:
                break
            self._prompter.show("not saved: nothing moved. Once more, after GO.")
            self._prompter.end_line()
        name = self._folder.add(take, self._timed.suffix, label)
        remark = ", but nothing moved" if lacks_motion else ""
        self._prompter.show(f"saved: {quality.packets} packets, {quality.rate_hz:.0f} Hz{remark}")
        self._prompter.end_line()
        if lacks_motion:
            self._motionless_takes.append(name)
            self._still_labels.add(label)
            self._prompter.warn_once("still", f"the radio sees no motion. {MAKE_MOTION_SEEN}")
        else:
            self._still_labels.discard(label)
        self._warn_about(quality, waited_s)

    def _whole_take(self, progress: str, label: str) -> tuple[bytes, Quality, float]:
        """A take with no break in its packets, its quality, and the seconds it took to arrive."""
        source = self._timed.source
        for _ in range(ATTEMPTS):
            self._count_down(progress, label)
            reconnects = source.reconnects
            began_s = time.monotonic()
            take = self._timed.read_seconds(self._take_s)
            waited_s = time.monotonic() - began_s
            quality = Quality.of(take, source.name, self._timed.options)
            interrupted = source.reconnects != reconnects
            flaw = "the link was lost" if interrupted else quality.flaw(self._take_s)
            if flaw is None:
                return take, quality, waited_s
            self._prompter.show(f"not saved: {flaw}")
            self._prompter.end_line()
        cause = f"{ATTEMPTS} takes in a row were broken (in the last, {flaw})"
        raise InputError(source.name, cause, "Have the transmitter send at a steady rate.")

    def _warn_of_motionless_takes(self) -> None:
        if names := self._motionless_takes:
            self._prompter.warn(
                f"nothing moved in {len(names)} of the saved takes ({first_few(names)}). "
                "Unless they are meant to be still, delete their rows from the manifest"
            )

    def _count_down(self, progress: str, label: str) -> None:
        self._prompter.show(f"{progress} {label}{HINTS.get(label, '')}:")
        for left_s in range(self._countdown_s, 0, -1):
            self._timed.skip_backlog()
            self._prompter.show(str(left_s))
            self._timed.read_seconds(1.0)
        self._timed.skip_backlog()
        self._prompter.show("STILL" if label == IDLE else "GO", alert=label != IDLE)

    def _warn_about(self, quality: Quality, waited_s: float) -> None:
        self._first_rate_hz = self._first_rate_hz or quality.rate_hz
        concerns = quality.concerns(self._first_rate_hz)
        concerns |= {warning: warning for warning in self._timed.parser.warnings}
        if self._take_s > MAX_CLOCK_SPEED * waited_s:
            concerns["fast"] = (
                f"a take of {self._take_s:g} s arrived in {waited_s:.1f} s. "
                "If this is a replay and not a live radio, its labels mean nothing."
            )
        for kind, text in concerns.items():
            self._prompter.warn_once(kind, text)
