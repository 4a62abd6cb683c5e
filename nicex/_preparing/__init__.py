"""Preparing a table: the treatments of counts, cells, intensities and compositions."""
