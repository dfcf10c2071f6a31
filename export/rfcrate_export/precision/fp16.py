"""FP16 where it cannot overflow: in the blocks' matrix products, which hold nearly all the work.

Their inputs are a norm's outputs, or weighted means of those, so no recording can make them
large. The norms, moduli, softmax and the sums between blocks stay in FP32, and so does the
embedding unless a norm comes before it.
"""

from __future__ import annotations

import numpy as np
from onnx import TensorProto

from rfcrate_export.graph.complex_linear import Product, replace_products
from rfcrate_export.graph.values import Graph, Value


def to_fp16(graph: Graph) -> Graph:
    return replace_products(graph, _in_fp16)


def _in_fp16(z: Value, product: Product, _layer: str) -> Value:
    if product.keep_fp32 or not product.bounded:
        return product(z)
    rows = product.rows(z).apply("Cast", to=TensorProto.FLOAT16)
    result = rows @ product.matrix.astype(np.float16)
    return result.apply("Cast", to=TensorProto.FLOAT)
