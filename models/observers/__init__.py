"""Stepping a kernel, and recording trajectories, maps and films while it runs."""
