"""What a study's design means for its values, its permutations and its sample size."""
