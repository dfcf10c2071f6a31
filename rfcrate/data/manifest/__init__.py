"""manifest.csv: the table of a data set's recordings."""
