"""From finished blocks to a store's `summary` and `effects`, and to the results of a user's own reducer."""
