"""One file for each WiFi chip, and a table in detect.py that tells them apart."""
