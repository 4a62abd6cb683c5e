"""Tiles and permutations as Dask tasks."""
