"""The released path of Impairments, kept for the programs that import it."""

from rfcrate.simulate.radio.impairments import Impairments

__all__ = ["Impairments"]
