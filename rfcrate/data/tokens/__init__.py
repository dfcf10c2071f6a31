"""From recordings to cached, augmented tokens."""
