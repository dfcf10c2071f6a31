"""Rows of bare numbers, from a table or an array, to CSI."""
