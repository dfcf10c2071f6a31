"""The contract of a parser: bytes in, packets out, however the bytes are cut into chunks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping

from rfcrate.capture.cutting import Cutter
from rfcrate.capture.packets import Layout, Packets

BLOCK_BYTES = 2**16  # read and decoded at a time, so that scratch arrays stay in the CPU's cache

# Reasons in `Parser.skipped` that every format shares.
CUT = "cut short"
DAMAGED = "damaged"
NOT_CSI = "not CSI"
UNSUPPORTED = "unsupported"  # followed by the name of the layout or chip


class SkipError(ValueError):
    """A record gives no packet. The message is the reason that it is counted under."""


def describe_skipped(skipped: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {count:,}" for reason, count in sorted(skipped.items()))


class Parser(ABC):
    """Reads one stream. Not for use by two threads at once."""

    clock_stuck: bool = False  # once true, packet times mean nothing
    clock_restarts: int = 0  # steps back of a WiFi radio's clock, as after a reboot

    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()  # records, lines or stretches of junk, by reason
        self.warnings: list[str] = []  # only ever appended to, and bounded

    @abstractmethod
    def feed(self, data: bytes) -> list[Packets]:
        """The packets that `data` completes, in order, as runs of one layout."""

    @abstractmethod
    def finish(self) -> list[Packets]:
        """Ends the input and gives what was held back. InputError if there never was a packet."""

    def expect(self, layout: Layout) -> None:  # noqa: B027
        """Names a model's layout before the first bytes, for a parser that must choose a kind."""

    def resume(self) -> None:  # noqa: B027
        """Call when the source has reconnected, and its next bytes start a new stream.

        A parser whose records have a signature finds the next one by itself, and does nothing here.
        """

    def cutter(self) -> Cutter | None:
        """How to cut this stream into files, once it has given a packet. None if it cannot be."""
        return None

    def read_all(self, blocks: Iterable[bytes]) -> list[Packets]:
        """The packets of a whole recording at once."""
        runs = [run for block in blocks for run in self.feed(block)]
        return runs + self.finish()

    def _add_warnings(self, warnings: Iterable[str]) -> None:
        """Adds those that have not been given yet."""
        self.warnings += [warning for warning in warnings if warning not in self.warnings]
