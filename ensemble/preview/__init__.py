"""Showing how the plans of a sweep were understood, before it is run."""
