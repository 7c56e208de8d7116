"""From a sweep file to a checked plan of blocks. `plan.load_plan` goes through all the steps.

1. `reading` turns the YAML of a file into a dict.
2. `checking` turns a dict into a `Sweep`.
3. `trial` runs a few replicates of a model that does not declare its outputs, its cost or its lengths.
4. `plan` checks every point of a sweep, collects the model's `caveats`, and cuts the sweep into `blocks`.

`provenance` identifies the code, the data files and the libraries that a sweep's results depend on.
"""
