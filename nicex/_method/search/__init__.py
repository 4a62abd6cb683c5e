"""From tiles to a sparse network, and from that to a partition."""
