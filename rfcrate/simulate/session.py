"""The released path and name of LiveSimulation, kept for the programs that import them."""

from rfcrate.simulate.live import LiveSimulation as Session

__all__ = ["Session"]
