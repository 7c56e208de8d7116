"""Bytes in a folder or a bucket, and the lease under which they are written."""
