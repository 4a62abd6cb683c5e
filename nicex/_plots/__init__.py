"""Matplotlib figures. Nothing here changes a global setting."""
