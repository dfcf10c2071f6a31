"""Where the loop's events go: JSON lines, the terminal, a live page, MQTT and Home Assistant."""
