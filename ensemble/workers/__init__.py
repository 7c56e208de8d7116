"""Ray, and the simulators that run on it."""
