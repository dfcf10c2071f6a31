"""Classifiers that read the graph's outputs."""
