"""Calibrated INT8: symmetric Q/DQ around the products with weights."""

from rfcrate_export.precision.int8.quantiser import Quantiser
from rfcrate_export.precision.int8.search import Int8Search

__all__ = ["Int8Search", "Quantiser"]
