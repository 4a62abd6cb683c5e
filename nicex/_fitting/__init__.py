"""Running a fit: labels in, the steps of the method in order, labels out."""
