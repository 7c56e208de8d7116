"""Backends, which hold the bytes of a store, and the lease that lets only one run at a time write to a store.

- `backend`: the class `Backend`, with the operations that every backend has.
- `lease`: the protocol `Lease`, and the rules that the leases of all backends share.
- `registry`: which backend a path or a URL means, and which lease that backend uses.
- `folder`, `folder_lease`, `network_cache`: a folder on a local disk or on a network share.
- `bucket`, `bucket_lease`, `providers`: a bucket of S3 or of Google Cloud Storage.
- `zarr_adapter`: any backend behind the interface that Zarr needs.
- `concurrency`: making several requests at the same time.
- `temporary`: temporary folders that are removed even after a kill.

To add a backend:

1. Subclass `backend.Backend`.
2. Write its lease: a class that follows `lease.Lease`, and the functions `claim` and `holder_of`, as in `bucket_lease`.
3. Add a branch for it to each of the three functions in `registry`.

Another object store that has an fsspec client needs only an entry in `providers.PROVIDERS`.
"""
