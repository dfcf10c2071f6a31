"""Keeps one transmitter: packets from different places do not describe the same channel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

OTHER_TRANSMITTER = "other transmitter"
ELECTION_PACKETS = 50  # a stream's first packets wait until this many can be compared
TAKEOVER_RATIO = 2  # later, one that has sent this many times as many takes over
MAX_TRACKED = 1024
MAX_ANNOUNCED = 16


class Sent(Protocol):
    @property
    def mac(self) -> str: ...


Record = TypeVar("Record", bound=Sent)


class Transmitters:
    """Every decision is taken at a packet, never at a chunk, so chunking cannot change it."""

    def __init__(self, wanted: str | None, skipped: Counter[str]) -> None:
        self.wanted = wanted
        self.heard: Counter[str] = Counter()
        self.election_packets: float = ELECTION_PACKETS
        self._skipped = skipped
        self._kept = wanted
        self._preferred: list[str] = []  # each that was kept while others were heard
        self._waiting: list[Any] = []

    def keep(self, records: list[Record], final: bool) -> list[Record]:
        macs = {record.mac for record in records}
        if len(self.heard) == 1 and macs == self.heard.keys():  # the usual case, kept short
            self.heard[macs.pop()] += len(records)
            self._waiting += records
            return self._release() if final or self._is_decided() else []
        kept: list[Record] = []
        for record in records:
            self._hear(record.mac)
            self._waiting.append(record)
            if self._is_decided():
                kept += self._release()
        return kept + self._release() if final and self._waiting else kept

    def concerns(self) -> Iterator[str]:
        for mac in self._preferred:
            yield f"several transmitters: keeping {mac}, the most frequent; --mac chooses another"
        others = self._skipped[OTHER_TRANSMITTER]
        if self.wanted and self.wanted not in self.heard and others >= ELECTION_PACKETS:
            yield f"nothing from {self.wanted} so far, only from other transmitters; check --mac"

    def _is_decided(self) -> bool:
        return self._kept is not None or len(self._waiting) >= self.election_packets

    def _hear(self, mac: str) -> None:
        if len(self.heard) >= MAX_TRACKED and mac not in self.heard:
            self.heard = Counter(dict(self.heard.most_common(MAX_TRACKED // 2)))
        self.heard[mac] += 1
        is_elected = self._kept is not None and self.wanted is None
        if is_elected and self.heard[mac] > TAKEOVER_RATIO * self.heard[str(self._kept)]:
            self._kept = mac

    def _release(self) -> list[Any]:
        self._kept = self._kept or self.heard.most_common(1)[0][0]
        is_news = self.wanted is None and len(self.heard) > 1 and self._kept not in self._preferred
        if is_news and len(self._preferred) < MAX_ANNOUNCED:
            self._preferred.append(self._kept)
        waiting, self._waiting = self._waiting, []
        kept = [record for record in waiting if record.mac == self._kept]
        if len(kept) < len(waiting):
            self._skipped[OTHER_TRANSMITTER] += len(waiting) - len(kept)
        return kept
