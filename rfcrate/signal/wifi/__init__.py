"""From WiFi CSI to Doppler tokens."""
