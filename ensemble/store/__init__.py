"""The Zarr store that holds a sweep's results. docs/store.md describes its format.

Each part imports only the parts that are listed after it:

- `growth`: how a new sweep fits the store of an earlier one.
- `writing` and `reading`: the creation of a store's metadata; its status, caveats and decisions.
- `integrity` and `provenance`: the checks for damage; the record of the code and data that made the replicates.
- `store`: the class `Store`, which knows the sweep's axes and outputs.
- `arrays` and `chunks`: the reading and writing of values.
- `advice`, `derivations`, `attributes` and `paths`: hints for users, the record of derived variables, and
  the names that the format fixes.
"""
