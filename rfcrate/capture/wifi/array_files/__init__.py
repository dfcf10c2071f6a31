"""WiFi CSI that a program has saved in a .npy, .npz or .mat file."""
