"""The parts of the published method that the default replaces."""
