"""From a radar's frames to tokens."""
