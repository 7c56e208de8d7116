"""What a sweep's results depend on, apart from the sweep itself: the model's code, its data files and its libraries.

A store records these digests and versions, so the way in which they are computed must not change.

- `current`: the class `Provenance`, and `provenance_of`, which gathers the parts below.
- `imports`: the user's modules and the libraries that a model imports.
- `class_digest`: the digest of a model that has no file, such as a class in a notebook.
- `data_files`: the digests of the files that parameters name.
"""
