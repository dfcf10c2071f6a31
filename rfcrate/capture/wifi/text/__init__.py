"""CSI as text, a line for each packet: an ESP32's log, or a table from someone's own logger."""
