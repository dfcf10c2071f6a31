"""The .rfc file. This module imports no numpy, so that a verb's --help can name the precisions."""

from typing import Literal

Precision = Literal["fp32", "fp16", "int8"]
