"""The two-group model of the correlations, and the thresholds that follow from it."""
