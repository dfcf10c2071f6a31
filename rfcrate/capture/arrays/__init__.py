""".npy, .npz and .mat files from any radio."""
