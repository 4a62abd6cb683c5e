"""Files and folders that are no grid of cells."""
