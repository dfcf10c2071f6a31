"""Keeps one transmitter: packets from different places do not describe the same channel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

OTHER_TRANSMITTER = "other transmitter"
PACKETS_TO_COMPARE = 50  # a live stream holds back this many before it chooses the most frequent
TAKEOVER_RATIO = 2  # later, one that has sent this many times as many as the chosen one takes over
MAX_TRACKED = 1024  # past this many transmitters, the rarer half is forgotten
MAX_ANNOUNCED = 16  # bounds the warnings


class HasMac(Protocol):
    @property
    def mac(self) -> str: ...


Record = TypeVar("Record", bound=HasMac)


class Transmitters:
    """Keeps the records of the `wanted` MAC address, or else those of the most frequent one.

    The choice is reviewed after each record, so it does not depend on how they are batched.
    """

    def __init__(self, wanted: str | None, skipped: Counter[str]) -> None:
        self.wanted = wanted
        self.heard: Counter[str] = Counter()  # records, by MAC address
        self.packets_to_compare: float = PACKETS_TO_COMPARE
        self._skipped = skipped
        self._chosen = wanted
        self._announced: list[str] = []  # each that was chosen over others gets a warning
        self._waiting: list[Any] = []  # records that are held back until the choice is made

    @property
    def chosen(self) -> str | None:
        return self._chosen

    def keep(self, records: list[Record], final: bool) -> list[Record]:
        """The chosen transmitter's records, with any that were held back and can now go."""
        macs = {record.mac for record in records}
        if len(self.heard) == 1 and macs == self.heard.keys():  # the usual case: there is only one
            self.heard[macs.pop()] += len(records)
            self._waiting += records
            return self._release() if final or self._is_decided() else []
        kept: list[Record] = []
        for record in records:
            self._count(record.mac)
            self._waiting.append(record)
            if self._is_decided():
                kept += self._release()
        if final and self._waiting:
            kept += self._release()
        return kept

    def warnings(self) -> Iterator[str]:
        for mac in self._announced:
            yield f"several transmitters: keeping {mac}, the most frequent; --mac chooses another"
        others = self._skipped[OTHER_TRANSMITTER]
        if self.wanted and self.wanted not in self.heard and others >= PACKETS_TO_COMPARE:
            yield f"nothing from {self.wanted} so far, only from other transmitters; check --mac"

    def _is_decided(self) -> bool:
        return self._chosen is not None or len(self._waiting) >= self.packets_to_compare

    def _count(self, mac: str) -> None:
        if len(self.heard) >= MAX_TRACKED and mac not in self.heard:
            self.heard = Counter(dict(self.heard.most_common(MAX_TRACKED // 2)))
        self.heard[mac] += 1
        may_change = self.wanted is None and self._chosen is not None
        if may_change and self.heard[mac] > TAKEOVER_RATIO * self.heard[str(self._chosen)]:
            self._chosen = mac

    def _release(self) -> list[Any]:
        """Chooses if that is still open, and gives the waiting records of the chosen one."""
        if self._chosen is None:
            self._chosen, _ = self.heard.most_common(1)[0]
        had_choice = self.wanted is None and len(self.heard) > 1
        is_new = self._chosen not in self._announced
        if had_choice and is_new and len(self._announced) < MAX_ANNOUNCED:
            self._announced.append(self._chosen)
        waiting, self._waiting = self._waiting, []
        kept = [record for record in waiting if record.mac == self._chosen]
        if len(kept) < len(waiting):
            self._skipped[OTHER_TRANSMITTER] += len(waiting) - len(kept)
        return kept
