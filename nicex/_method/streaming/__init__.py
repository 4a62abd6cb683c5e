"""A table of very many samples, seen one block of samples × features at a time."""
