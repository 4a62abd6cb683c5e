"""What a notebook or a browser shows: the summary, the explorer and the report."""
