"""From bytes to records. Nothing here knows a radio."""
