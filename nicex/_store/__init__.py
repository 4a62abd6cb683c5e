"""nicex's own saved format."""
