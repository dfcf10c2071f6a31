"""The capture formats of radars."""
