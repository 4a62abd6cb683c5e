"""The parts of a result, and how to read one back into arrays."""
