"""The digests and checks by which damage to a store is found, so that it is never read as data."""
