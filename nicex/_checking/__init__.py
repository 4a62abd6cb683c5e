"""What may mislead in a table: its samples, the dependence between them, and its units."""
