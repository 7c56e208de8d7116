"""The writing of a store's metadata, which creates, grows or replaces the store. Workers write the chunks."""
