"""One file for each KIND of `rfcrate simulate`."""
