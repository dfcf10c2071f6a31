"""Measures every variant of a model on every back end."""
