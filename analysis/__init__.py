"""Analysis of results and trajectories, as plain functions of arrays and datasets.

The names that a module lists in `__all__` are public, and docs/python.md has a table of them. The packages `formats`,
`measuring` and `statistics` hold the private parts that the public modules and the rest of crowdsweep share.
"""
