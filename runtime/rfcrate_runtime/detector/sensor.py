"""What the pipeline needs of anything that turns signal into results, with a model or without."""

from __future__ import annotations

from rfcrate.capture import Packets
from rfcrate.signal.hops import Hops
from rfcrate_runtime.detector.events import Result


class Sensor:
    """A subclass overrides the method for the input that it reads: packets, hops, or both.

    Neither input is ever empty. It is `stale` when the loop has fallen behind, and a sensor should
    then skip its costly work.
    """

    # `StreamStats` describes these counts, and holds their sums over a pipeline's sensors.
    events = 0
    inferences = 0
    rejected = 0
    rejected_unknown = 0
    dropped_windows = 0

    @property
    def is_in_motion(self) -> bool:
        """Whether a motion has begun whose last result is still to come."""
        return False

    def push_packets(self, packets: Packets, stale: bool = False) -> list[Result]:  # noqa: ARG002
        """Takes the parser's next packets, and returns the results that they complete."""
        return []

    def push(self, hops: Hops, stale: bool = False) -> list[Result]:  # noqa: ARG002
        """Takes the front end's next hops, and returns the results that they complete."""
        return []

    def finish(self) -> list[Result]:
        """The results that the end of the stream completes."""
        return []

    def stall(self, time_s: float) -> list[Result]:  # noqa: ARG002
        """The packets have stopped at this stream time. Any later ones do not continue them."""
        return self.finish()
