"""Finds out how old the packets are that come after a stall.

A packet whose time has not moved on with the wall clock is either fresh from a radio that has
restarted, or has waited in a buffer. Only what follows tells which: a buffer empties faster than
real time. So such packets are held until the stream has come back to its own speed.
"""

from __future__ import annotations

from collections import deque

from rfcrate.capture import Packets

PROBE_S = 0.5  # the stream's speed is taken over this much of the wall clock
MAX_SPEED = 1.5  # times real time. A faster stream is still emptying a buffer
ON_TIME_S = 0.25


class Backlog:
    """`origin_s` is the wall-clock time of stream time zero, as it was before the stall.

    Only the newest `keep_s` of signal is kept.
    """

    def __init__(self, origin_s: float, keep_s: float) -> None:
        self.has_new_clock = False  # if so, the packets' times say nothing about the stall
        self.held: deque[Packets] = deque()
        self.arrived_s = 0.0  # when the newest packet came, by the wall clock
        self._origin_s, self._keep_s = origin_s, keep_s
        self._probe: tuple[float, float] | None = None  # the wall clock and the stream's time

    @property
    def newest_s(self) -> float:
        return float(self.held[-1].time_s[-1])

    @property
    def due_s(self) -> float:
        """When the newest packet is taken to have been sent, if no more are to be waited for."""
        if self.has_new_clock:
            return self.arrived_s
        return min(self.arrived_s, self._origin_s + self.newest_s)

    def hold(self, packets: Packets, now_s: float) -> int:
        """Returns how many packets this has made too old to keep."""
        if not len(packets):
            return 0
        self.held.append(packets)
        self.arrived_s = now_s
        oldest_s = self.newest_s - self._keep_s
        dropped = 0
        while self.held[0].time_s[-1] < oldest_s:
            dropped += len(self.held.popleft())
        too_old = int(self.held[0].time_s.searchsorted(oldest_s))
        self.held[0] = self.held[0][too_old:]
        return dropped + too_old

    def has_caught_up(self, now_s: float) -> bool:
        """Whether the newest packet may be taken for a fresh one."""
        if not self.held:
            return False
        if self.arrived_s - (self._origin_s + self.newest_s) < ON_TIME_S:
            return True
        if self._probe is None:
            self._probe = now_s, self.newest_s
        began_s, stream_began_s = self._probe
        if now_s - began_s < PROBE_S:
            return False
        self._probe = now_s, self.newest_s
        speed = (self.newest_s - stream_began_s) / (now_s - began_s)
        # A burst that ends in silence may be only the oldest part of a buffer.
        return speed < MAX_SPEED and (speed > 0 or self.has_new_clock)
