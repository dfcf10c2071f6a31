"""Fits and scores a bundle on labelled takes. Nothing that runs live imports it."""
