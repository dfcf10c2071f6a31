"""What a sender's sequence numbers tell: which packets were lost, and which came twice."""

from __future__ import annotations

from collections import Counter, deque

LOST = "lost on the way"
DUPLICATE = "duplicate"
MEMORY_PACKETS = 32  # how late a packet or its copy may come and still be known for that
MAX_LOST_IN_A_ROW = 2**15  # a longer jump is a sender that has restarted


class SequenceCheck:
    """Follows one sender, whose numbers start again at `modulus`."""

    def __init__(self, modulus: int, skipped: Counter[str]) -> None:
        self._modulus = modulus
        self._skipped = skipped
        self._newest: int | None = None
        self._seen: deque[tuple[int, bytes]] = deque(maxlen=MEMORY_PACKETS)
        self._missing: deque[int] = deque(maxlen=MEMORY_PACKETS)

    def is_new(self, number: int, content: bytes) -> bool:
        """False for a copy. Its content must match too, since a restart repeats the numbers."""
        if (number, content) in self._seen:
            self._skipped[DUPLICATE] += 1
            return False
        self._seen.append((number, content))
        step = 1 if self._newest is None else (number - self._newest) % self._modulus
        is_behind = step >= self._modulus - MEMORY_PACKETS
        if is_behind and number in self._missing:  # it was only late
            self._missing.remove(number)
            self._skipped -= Counter({LOST: 1})
            return True
        if is_behind or step > MAX_LOST_IN_A_ROW:
            self._missing.clear()
        elif step > 1:
            self._skipped[LOST] += step - 1
            lost = range(number - step + 1, number)[-MEMORY_PACKETS:]
            self._missing.extend(each % self._modulus for each in lost)
        self._newest = number
        return True
