"""The real-valued graph that the passes work on."""
