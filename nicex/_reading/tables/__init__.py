"""Step 2: from a grid of cells to a table of labelled measurements."""
