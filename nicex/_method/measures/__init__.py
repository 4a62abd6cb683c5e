"""Measures of association, and the vectors whose products give them."""
