"""The white box: what the paper derives, measured on a trained network and drawn on one page.

This imports nothing, so that api.py can refuse bad input before torch is loaded.
"""
