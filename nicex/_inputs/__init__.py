"""What the user gave: a labelled table, its annotations, its study design, and the size limits."""
