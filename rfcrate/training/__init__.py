"""Training RF-CRATE with SSR. This imports nothing, so that inputs.py loads no torch."""
