"""Statistics of replicates that can be computed in parts and then merged."""
