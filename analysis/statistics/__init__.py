"""Statistics over the replicates of a sweep: moments, quantiles, effects, sensitivity and the stopping rule."""
