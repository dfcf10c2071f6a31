"""The loop of `rfcrate run`."""
