"""The writing of a store's metadata, which creates, grows or replaces the store. Workers write the chunks.

`derived_values` writes the chunks of derived variables, for a worker or for a rewrite.
"""
