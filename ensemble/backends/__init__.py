"""Backends, which hold the bytes of a store, and the lease that lets only one run at a time write to a store.

- `backend`: the class `Backend`, with the operations that every backend has.
- `lease`: the protocol `Lease`, and the rules that the leases of all backends share.
- `registry`: which backend a path or a URL means, and which lease that backend uses.
- `folder`, `folder_lease`, `network_cache`: a folder on a local disk or on a network share.
- `exchange`: exchanging two folders in one step.
- `bucket`, `bucket_lease`, `providers`: a bucket of S3 or of Google Cloud Storage.
- `zarr_adapter`: any backend behind the interface that Zarr needs.
- `concurrency`: making several requests at the same time.
- `temporary`: temporary folders that are removed even after a kill.

To add a backend:

1. Subclass `backend.Backend`.
2. Write its lease: a class that follows `lease.Lease`, and the functions `claim` and `holder_of`, as in `bucket_lease`.
3. Add a branch for it to each of the three functions in `registry`. In `backend_at`, it must come before that of
   buckets, which takes every URL. If your URLs can hold a password, keep that out of `__str__`, which messages show.
4. Give it a remedy in `executors/ray/node_checks.py`, for a node that cannot see the store, and catch its errors
   there. If a user may be unable to read the folders above a store, allow for that in
   `store/writing/commit.py`.

An object store that works like S3 needs no new class or lease, but an entry in `providers.PROVIDERS`. Its URLs must be
like scheme://BUCKET/NAME, without a host or a user. Its fsspec client must take `timeout=`, make no retries of its own,
list an "ETag" or an "md5Hash" for each object, and create an object only if it is absent with `mode="create"`.

In either case, name the extra in pyproject.toml after the scheme, and add the scheme to the messages and the help that
name s3:// and gs://. The tests of buckets try every provider. So first give them a local server for the new one, and
turn off its search for credentials, or they would contact the real service.
"""
