"""Propagation, and the faults of real receivers."""
