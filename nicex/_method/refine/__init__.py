"""From the search's candidates to communities."""
