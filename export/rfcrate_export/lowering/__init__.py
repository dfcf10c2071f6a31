"""From complex PyTorch modules to the real-valued graph."""
