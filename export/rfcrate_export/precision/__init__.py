"""From an FP32 graph to FP16 or INT8."""
