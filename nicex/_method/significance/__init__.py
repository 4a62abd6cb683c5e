"""How strong a candidate is, and data in which none is real."""
