"""Readers of the files that users give: geometry as WKT, and measured trajectories."""
