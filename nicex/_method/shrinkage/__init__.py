"""A positive definite estimate of the correlation matrix, guided by the network."""
