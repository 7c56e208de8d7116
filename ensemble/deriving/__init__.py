"""`derive`: applying a user's function to every replicate of a store, and saving its variables in that store.

- `driver`: the steps, from the check of the function to the new statistics.
- `job`: what the values depend on, and the outputs that have to be computed again.
- `devices`: the checks of the device on which replicates are simulated again, and of the workers' GPU.
- `trying`: declaring the variables from a trial, in the driver or on a worker with a GPU.
- `trial`: the first calls of the function.
- `deriver`: the worker, which derives one block after another.
- `declaration`: from the function's first result to the store's record, and from each result to arrays.
- `batches`: the Datasets that the function is given.
"""
