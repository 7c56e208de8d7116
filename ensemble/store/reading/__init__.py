"""What readers get from a store: its status, its caveats and the decisions of `until`."""
