"""Calibrated INT8: QuantizeLinear and DequantizeLinear around each product with weights."""

from rfcrate_export.precision.int8.search import Int8Search

__all__ = ["Int8Search"]
