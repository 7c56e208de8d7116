"""Rewriting a store whose sweep has gained an output or an axis. docs/changing.md describes it for users.

The new store is made whole in a workspace, and then takes the old one's place.

- `driver`: the steps of a rewrite, and what the next run does after a kill.
- `job`: the plans, the metadata and the refusals of one rewrite. Making one only reads.
- `placement`: where each replicate of the old store lies in the new one.
- `filling`: giving the new store what it still lacks of the old one.
- `copying`: copying replicates, failures, version numbers and derived values.
- `resimulator`: the worker that simulates stored replicates again, for their added outputs.
- `workspace`: where the new store is made, and how that place is cleared.
- `swapping`: the two ways in which the new store takes the old one's place.
- `own_files`: which files in a store's location are crowdsweep's.
"""
