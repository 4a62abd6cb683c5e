"""The labelled pipeline: from an xarray object to a result, and back to arrays."""
